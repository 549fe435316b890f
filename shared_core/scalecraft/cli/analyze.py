"""``scalecraft analyze``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import scalecraft as sc

from .common.console import Hdu, ImageInput, Overwrite, complain, progress_bar

if TYPE_CHECKING:
    from ..base import Planes


def analyze(
    source: ImageInput,
    output: Annotated[
        Path | None,
        typer.Argument(
            help="A plot (.png, .svg, .pdf) or the figures (.json).", show_default=False
        ),
    ] = None,
    region: Annotated[
        tuple[int, int, int, int] | None,
        typer.Option(metavar="TOP BOTTOM LEFT RIGHT", help="Use these rows and columns alone."),
    ] = None,
    hdu: Hdu = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure how an image scales: H, tau(q), and whether it is scale-invariant."""
    from ..base import Planes, Runner, check
    from ..io import check_output, writing
    from ..multifractal import quiet_estimate

    if output is not None:
        check.choice(
            "The output's extension", output.suffix.lower(), (".png", ".svg", ".pdf", ".json")
        )
        check_output(output, overwrite)
    image = sc.io.read_image(source, hdu=hdu)
    planes = Planes(image.data, image.channel_axis)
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
                _write_plot(path, source.name, scaling, planes)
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
