"""``--errors``: a result's error plane and its measure."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ...io import ImageFile
    from ...measures import MeasureImage

Errors = Annotated[
    bool,
    typer.Option(
        help="Also work out the error against the truth, which takes several times as long. It is "
        "saved as a plane, and as NAME.measure for the command measure."
    ),
]


def error_files(output: Path) -> list[Path]:
    """The measure's; and the plane's, unless the result is FITS and holds that itself."""
    from ...io import format_of, stem_of

    endings = [".measure"] + ["_error.tif"] * (format_of(output) != "fits")
    return [output.with_name(stem_of(output) + ending) for ending in endings]


def check_error_files(output: Path, overwrite: bool) -> None:
    from ...io import check_output

    for path in error_files(output):
        check_output(path, overwrite)


def saved_errors(
    output: Path, result: "ImageFile", measure: "MeasureImage", overwrite: bool, weights: Any = None
) -> "ImageFile":
    """Write the files that lie beside ``output``, and give the result to write there."""
    from ...io import write_image, write_measure
    from ...measures import error_plane

    (path, *others), plane = error_files(output), error_plane(measure, result.data.shape)
    write_measure(path, measure, overwrite=overwrite)
    typer.echo(f"Wrote {path}: the error bars.")
    if not others:
        return result.with_errors(error=plane, weights=weights)
    image = result.with_errors().with_data(plane.astype("f4"), "This is its standard error.")
    write_image(others[0], dataclasses.replace(image, has_alpha=False), overwrite=overwrite)
    typer.echo(f"Wrote {others[0]}: each pixel's standard error.")
    return result
