"""``scalecraft isolines``."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import scalecraft as sc

from ..base import check
from ..contours import IsolineOptions
from ..io import HeightmapOptions, ImageFile, LineFileOptions
from .common.console import Hdu, Overwrite, Workers, progress_bar
from .common.flags import flags

_HEIGHTS_ONLY = (".asc", ".grd", ".hgt", ".hgt.zip", ".hgt.gz", ".r16", ".r32", ".raw")


@flags(IsolineOptions, LineFileOptions, HeightmapOptions, headings={HeightmapOptions: "Heightmaps"})
def isolines(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="An image or a heightmap.")],
    output: Annotated[Path, typer.Argument(help=".svg, .geojson, .csv or .reg (DS9).")],
    *,
    levels: Annotated[
        str | None,
        typer.Option(
            help="A count (10), a list (3,5,10), or one value with a decimal point (120.0).",
            show_default="10, or 3,5,10 by sigma",
        ),
    ] = None,
    plane: Annotated[
        int | None, typer.Option(help="One plane of a stack, from 0.", show_default="all")
    ] = None,
    heightmap: Annotated[
        bool, typer.Option("--heightmap", help="Read a PNG, EXR or npy file as terrain.")
    ] = False,
    table: Annotated[
        Path | None, typer.Option(help="Also write each line's length, area and flux to this CSV.")
    ] = None,
    hdu: Hdu = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Trace contour lines, smooth them without crossings, and measure them."""
    from ..contours import parse_levels
    from ..io import check_lines_output, check_output, source_of, with_units, write_table

    tracing, reading = IsolineOptions.among(options), HeightmapOptions.among(options)
    by, pixels = tracing.by, options["pixels"]
    check_lines_output(output, overwrite)
    if table is not None:
        if table.suffix.lower() != ".csv" or table.resolve() == output.resolve():
            raise sc.InputError(f"--table needs a .csv file of its own, not {table}.")
        check_output(table, overwrite)
    if levels is None and by == "interval":
        raise sc.InputError("--by interval needs the interval: give it as --levels.")
    wanted = parse_levels(levels or ("3,5,10" if by == "sigma" else "10"))
    image, values = _read(source, heightmap, reading, hdu, plane)
    check_lines_output(output, overwrite, values.shape)

    with progress_bar("Tracing") as progress:
        lines = sc.isolines(values, wanted, workers=workers, progress=progress, **vars(tracing))
    with progress_bar("Writing") as progress:
        sc.io.write_isolines(
            output, lines, image, pixels=pixels, overwrite=overwrite, progress=progress
        )
    if table is not None:
        described = source_of(image, lines.shape, pixels)
        write_table(table, with_units(described.table(lines), described.unit), overwrite)
    named = ", ".join(f"{level:.6g}" for level in lines.levels[:12])
    more = f" and {len(lines.levels) - 12} more" if len(lines.levels) > 12 else ""
    plural = "" if len(lines) == 1 else "s"
    typer.echo(f"Wrote {output}: {len(lines):,} line{plural}. Levels: {named or 'none'}{more}.")


def _read(
    path: Path, heightmap: bool, reading: HeightmapOptions, hdu: str | None, plane: int | None
) -> tuple[Any, Any]:
    """The file as the writers take it, and the values to trace."""
    if heightmap or reading != HeightmapOptions() or _is_terrain(path):
        if hdu is not None or plane is not None:
            raise sc.InputError(f"{path} is read as one heightmap: leave out --hdu and --plane.")
        terrain = sc.io.read_heightmap(path, **vars(reading))
        return terrain, terrain.heights
    image = _grey(sc.io.read_image(path, hdu=hdu))
    if plane is not None:
        image = _one_plane(image, plane)
    return image, image.data


def _is_terrain(path: Path) -> bool:
    """Whether a file is of a height format, or a TIFF that lies on a map."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        return path.name.lower().endswith(_HEIGHTS_ONLY)
    import tifffile

    with sc.io.reading(path, "TIFF"), sc.io.damage_raised(), tifffile.TiffFile(path) as file:
        return bool(file.is_geotiff)


def _grey(image: ImageFile) -> ImageFile:
    """A colour picture's brightness, with missing data where it is wholly transparent."""
    from ..textures import LUMINANCE

    if image.channel_axis is None:
        return image
    channels = np.moveaxis(image.data, image.channel_axis, -1)
    count = channels.shape[-1]
    grey = channels[..., :3] @ LUMINANCE if count >= 3 else channels[..., 0]
    if count in (2, 4):
        grey = np.where(channels[..., -1] == 0, np.nan, grey)
    return _with_axes(image, grey, [i for i, axis in enumerate(image.axes) if axis != "S"])


def _one_plane(image: ImageFile, plane: int) -> ImageFile:
    planes = image.data.reshape(-1, *image.data.shape[-2:])
    plane = check.integer("--plane", plane, minimum=0, maximum=len(planes) - 1)
    return _with_axes(image, planes[plane], [-2, -1])


def _with_axes(image: ImageFile, data: Any, kept: list[int]) -> ImageFile:
    axes = "".join(image.axes[axis] for axis in kept)
    scale, units = tuple(image.scale[i] for i in kept), tuple(image.units[i] for i in kept)
    return ImageFile(data, axes, scale, units, image.header)
