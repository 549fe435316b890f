"""``scalecraft measure``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import scalecraft as sc

from ..base import InputError
from ..denoising import NoiseOptions
from .common.console import Overwrite, progress_bar
from .common.flags import flag_name, flags
from .common.images import SeriesOptions, read_series

_SHOWN_ROWS = 12


@flags(NoiseOptions, SeriesOptions)
def measure(
    source: Annotated[
        Path, typer.Argument(help="An image as it was recorded, or the .measure of a result.")
    ],
    output: Annotated[Path, typer.Argument(help="The table, as CSV.")],
    *,
    labels: Annotated[
        Path | None, typer.Option(help="An image of whole numbers, with 0 for the background.")
    ] = None,
    level: Annotated[
        float | None,
        typer.Option(help="The regions are the closed isolines around peaks at this value."),
    ] = None,
    circle: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROW,COLUMN,RADIUS", help="An aperture, in pixels from 0. Repeat it for more."
        ),
    ] = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Measure the size, centre, sum, mean and background of regions, with their errors."""
    from ..io import check_output, write_table
    from ..measures import calibration_of, titled

    if [labels, level, circle or None].count(None) != 2:
        raise InputError("Give the regions in one way: --labels, --level or --circle.")
    if output.suffix.lower() != ".csv":
        raise InputError(f"The table is CSV, and {output} should end in .csv.")
    check_output(output, overwrite)
    image = _read(source, SeriesOptions.among(options))
    regions, noise = (
        _regions(image, labels, level, circle),
        NoiseOptions.among(options).model(flag_name),
    )
    with progress_bar("Measuring") as progress:
        table = sc.measure_regions(image, regions, noise=noise, progress=progress)
    table = titled(table, calibration_of(image))
    write_table(output, table, overwrite)
    _show(table)
    typer.echo(f"Wrote {output}: {len(table['label']):,} rows.")


def _read(source: Path, chosen: SeriesOptions) -> Any:
    if source.suffix.lower() == ".measure":
        return sc.io.read_measure(source)
    first, *others = read_series(source, chosen)
    if others:
        raise InputError(
            f"{source} holds {len(others) + 1} images: choose one with --hdu or --series."
        )
    return first


def _regions(
    image: Any, labels: Path | None, level: float | None, circles: list[str] | None
) -> Any:
    import numpy as np

    from ..measures import calibration_of, circle

    if labels is not None:
        return sc.io.read_image(labels)
    if level is not None:
        is_measure = isinstance(image, sc.MeasureImage)
        values = image.mean() if is_measure else image
        if calibration_of(image).axes == "TYX":  # a region is the same throughout a film
            values = np.mean(values if is_measure else image.data, axis=0)
        lines = sc.isolines(
            values if isinstance(values, np.ndarray) else values.without_planes(), [level]
        )
        found = lines.measure()
        return lines[found["closed"] & found["peak"]]
    try:
        return [circle(*(float(word) for word in text.split(","))) for text in circles or ()]
    except (TypeError, ValueError):
        raise InputError(
            "--circle takes a row, a column and a radius over 0, as in 120,85.5,6."
        ) from None


def _show(table: dict[str, Any]) -> None:
    """The first rows' light over the background."""
    name, error = (key for key in table if key.startswith("net"))
    keys = [key for key in table if key.split()[0] in ("label", "channel", "time", "plane")]
    keys = [key for key in keys if f"{key}_error" not in table]
    for row in range(min(len(table[name]), _SHOWN_ROWS)):
        which = ", ".join(f"{key} {table[key][row]:g}" for key in keys)
        typer.echo(
            f"{which}: {name} {table[name][row]:.6g} +- {float(f'{table[error][row]:.2g}'):g}"
        )
