"""Writing isolines in any of the formats, chosen by the file's extension."""

from pathlib import Path
from typing import Any

from ...base import InputError, PathLike, Progress, Runner, check
from ...contours import Isolines
from ..files import check_output, writing
from ..options import LineFileOptions
from . import ds9, dxf, geojson, geopackage, imagej, svg, tables
from .source import source_of

_WRITERS = {
    ".svg": svg.write,
    ".geojson": geojson.write,
    ".json": geojson.write,
    ".csv": tables.write,
    ".reg": ds9.write,
    ".dxf": dxf.write,
}
_BINARY_WRITERS = {".zip": imagej.write, ".gpkg": geopackage.write}
_ONE_PLANE = (".svg", ".reg", ".dxf")


def write_isolines(
    path: PathLike,
    lines: Isolines,
    source: Any = None,
    *,
    pixels: bool = LineFileOptions.pixels,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> None:
    """Write isolines as SVG, GeoJSON, GeoPackage, DXF, CSV, DS9 regions or a zip of ImageJ ROIs.

    Parameters
    ----------
    path
        The extension says the format.
    lines
        What `scalecraft.isolines` gave.
    source
        What they were traced on: an array, or the result of `read_image` or `read_heightmap`.
        It gives the flux, the size of a pixel, and sky or map coordinates.
    pixels
        Keep pixel coordinates and units, whatever the source has.
    overwrite
        Whether an existing file may be replaced.
    progress
        Called with the fraction done. Whatever it raises stops the work.
    """
    if not isinstance(lines, Isolines):
        raise InputError(f"lines must be the result of isolines(), not {check.shown(lines)}.")
    extension = check_lines_output(path, overwrite, lines.shape)
    described = source_of(source, lines.shape, pixels)
    runner = Runner(progress=progress)
    with writing(path, overwrite) as temporary:
        if extension in _BINARY_WRITERS:
            _BINARY_WRITERS[extension](temporary, lines, described, runner)
            return
        with temporary.open("w", encoding="utf-8", newline="") as file:
            _WRITERS[extension](file, lines, described, runner)


def check_lines_output(path: PathLike, overwrite: bool, shape: tuple[int, ...] = ()) -> str:
    """Refuse a path that cannot take the lines of an image of ``shape``. Returns its extension."""
    extension = Path(path).suffix.lower()
    if extension not in (known := (*_WRITERS, *_BINARY_WRITERS)):
        raise InputError(f"Cannot write lines to {path}: use one of {', '.join(known)}.")
    if extension in _ONE_PLANE and any(size > 1 for size in shape[:-2]):
        raise InputError(
            f"{extension} holds the lines of one plane, and this is a stack of shape {shape}: "
            "choose a plane (--plane), or write .csv or .geojson."
        )
    check_output(path, overwrite)
    return extension
