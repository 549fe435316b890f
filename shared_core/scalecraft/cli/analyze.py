"""``scalecraft analyze``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scalecraft as sc

from .common.console import ImageInput, Overwrite, complain, progress_bar
from .common.flags import flags
from .common.images import SeriesOptions, beside, loaded, opened_series

if TYPE_CHECKING:
    from ..base import Planes


@flags(SeriesOptions)
def analyze(
    source: ImageInput,
    output: Annotated[
        Path | None,
        typer.Argument(
            help="A plot (.png, .svg, .pdf) or the figures (.json).", show_default=False
        ),
    ] = None,
    *,
    region: Annotated[
        tuple[int, int, int, int] | None,
        typer.Option(metavar="TOP BOTTOM LEFT RIGHT", help="Use these rows and columns alone."),
    ] = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Measure how an image scales: H, tau(q), and whether it is scale-invariant."""
    from ..base import Planes, check
    from ..io import check_output

    if output is not None:
        check.choice(
            "The output's extension", output.suffix.lower(), (".png", ".svg", ".pdf", ".json")
        )
        check_output(output, overwrite)
    for image in opened_series(source, SeriesOptions.among(options)):
        if image.series[1] > 1:
            typer.echo(f"Series {image.series[0]} {image.name}".rstrip() + ":")
        planes = Planes(sc.io.on_sky(loaded(source, image)).data, image.channel_axis)
        _measure(source.name, planes, region, output and beside(output, image), overwrite)


def _measure(
    name: str,
    planes: "Planes",
    region: tuple[int, ...] | None,
    output: Path | None,
    overwrite: bool,
) -> None:
    from ..base import Planes, Runner
    from ..io import writing
    from ..multifractal import quiet_estimate

    if region is not None:
        top, bottom, left, right = region
        if not (0 <= top < bottom <= planes.shape[0] and 0 <= left < right <= planes.shape[1]):
            raise sc.InputError(f"--region {region} is not within the image, of {planes.shape}.")
        planes = Planes(planes.view[..., top:bottom, left:right])
    with progress_bar("Measuring") as progress:
        scaling = quiet_estimate(planes, Runner(1, progress))
    typer.echo(scaling.summary())
    if scaling.warning:
        complain(f"Warning: {scaling.warning}")
    if output is not None:
        with writing(output, overwrite) as path:
            if output.suffix.lower() == ".json":
                _write_figures(path, scaling)
            else:
                _write_plot(path, name, scaling, planes)
        typer.echo(f"Wrote {output}.")


def _write_figures(path: Path, scaling: "sc.Scaling") -> None:
    from ..multifractal import ORDERS

    names = ("hurst", "hurst_error", "slope", "noise", "fit_range", "quality", "warning")
    figures = {"format": "scalecraft-scaling", "version": 1}
    figures |= {name: getattr(scaling, name) for name in names}
    figures |= {"q": ORDERS.tolist(), "tau": scaling.exponents, "tau_error": scaling.errors}
    path.write_text(json.dumps(figures, indent=2), encoding="utf-8")


def _write_plot(path: Path, name: str, scaling: "sc.Scaling", planes: "Planes") -> None:
    from matplotlib.figure import Figure

    from ..multifractal import plot_scaling, power_spectrum

    figure = Figure(figsize=(10, 4.4), layout="constrained")
    plot_scaling(figure.subplots(1, 2), scaling, power_spectrum(planes))
    lines = [name, ";  ".join(scaling.summary().splitlines()), scaling.warning]
    figure.suptitle("\n".join(filter(None, lines)), fontsize=9, parse_math=False)
    figure.savefig(path, dpi=120)
