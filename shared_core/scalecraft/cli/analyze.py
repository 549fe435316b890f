"""``scalecraft analyze``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scalecraft as sc

from .common.console import ImageInput, Overwrite, complain, progress_bar
from .common.flags import flags
from .common.folders import Output, for_each_image, is_folder
from .common.images import SeriesOptions, beside, loaded, opened_series

if TYPE_CHECKING:
    from ..base import Planes
    from ..io import ImageFile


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
    extension: Annotated[
        str | None, typer.Option(help="For a folder: the results' format.", show_default="png")
    ] = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Measure how an image scales: H, tau(q), and whether it is scale-invariant."""
    from ..base import check
    from ..io import check_output
    from ..multifractal import scaling_planes

    chosen = SeriesOptions.among(options)

    def analyze_file(path: Path, target: Path | None) -> None:
        if target is not None:
            formats = (".png", ".svg", ".pdf", ".json")
            check.choice("The output's extension", target.suffix.lower(), formats)
            check_output(target, overwrite)
        if is_folder(source):
            typer.echo(f"{path.name}:")
        for image in opened_series(path, chosen):
            if image.series[1] > 1:
                typer.echo(f"Series {image.series[0]} {image.name}".rstrip() + ":")
            planes = scaling_planes(loaded(path, image if region is None else _cut(image, region)))
            _measure(path.name, planes, target and beside(target, image), overwrite)

    for_each_image(source, [Output(output, "png")], extension, analyze_file)


def _cut(image: "ImageFile", region: tuple[int, ...]) -> "ImageFile":
    top, bottom, left, right = region
    shape = tuple(image.data.shape[image.axes.index(axis)] for axis in "YX")
    if not (0 <= top < bottom <= shape[0] and 0 <= left < right <= shape[1]):
        raise sc.InputError(f"--region {region} is not within the image, of {shape}.")
    spans = {"Y": slice(top, bottom), "X": slice(left, right)}
    return image.cut([spans.get(axis, slice(None)) for axis in image.axes])


def _measure(name: str, planes: "Planes", output: Path | None, overwrite: bool) -> None:
    from ..base import Runner
    from ..io import writing
    from ..multifractal import quiet_estimate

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
