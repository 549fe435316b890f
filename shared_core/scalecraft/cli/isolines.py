"""``scalecraft isolines``."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import scalecraft as sc

from ..base import check
from ..contours import IsolineOptions
from ..io import Heightmap, HeightmapOptions, ImageFile, LineFileOptions
from .common.console import Overwrite, Workers, progress_bar
from .common.flags import flags
from .common.folders import Output, for_each_image
from .common.images import SeriesOptions, beside, loaded, opened_series

_HEIGHTS_ONLY: tuple[str, ...] = (
    ".asc",
    ".grd",
    ".hgt",
    ".hgt.zip",
    ".hgt.gz",
    ".r16",
    ".r32",
    ".raw",
)
_HEIGHTS_ONLY += (".bil", ".flt", ".dem", ".dt0", ".dt1", ".dt2", ".img", ".xyz", ".nc", ".vrt")


@flags(
    IsolineOptions,
    LineFileOptions,
    SeriesOptions,
    HeightmapOptions,
    headings={HeightmapOptions: "Heightmaps"},
)
def isolines(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="An image, a heightmap, or a folder of them.")
    ],
    output: Annotated[
        Path,
        typer.Argument(
            help=".svg, .geojson, .gpkg, .dxf, .csv, .reg (DS9) or .zip (ImageJ); .pdf or .png "
            "for a figure; .ply, .obj, .stl or .glb for the surfaces of a volume."
        ),
    ],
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
    figure: Annotated[
        Path | None, typer.Option(help="Also draw the image with its lines: .pdf, .svg or .png.")
    ] = None,
    over: Annotated[
        Path | None, typer.Option(help="In a figure, show this image under the lines, by its WCS.")
    ] = None,
    extension: Annotated[
        str | None, typer.Option(help="For a folder: the results' format.", show_default="svg")
    ] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Trace contour lines or surfaces, smooth them, measure them, and draw a figure."""
    from ..contours import parse_levels
    from ..io import (
        MESH_FORMATS,
        check_figure_output,
        check_lines_output,
        check_mesh_output,
        check_output,
    )

    tracing, reading = IsolineOptions.among(options), HeightmapOptions.among(options)
    if levels is None and tracing.by == "interval":
        raise sc.InputError("--by interval needs the interval: give it as --levels.")
    wanted = parse_levels(levels or ("3,5,10" if tracing.by == "sigma" else "10"))

    def trace_file(path: Path, output: Path, table: Path | None, figure: Path | None) -> None:
        is_mesh = output.suffix.lower() in MESH_FORMATS
        is_figure = output.suffix.lower() in (".pdf", ".png")
        figure = figure or (output if is_figure else None)
        if figure is not None:
            check_figure_output(figure, overwrite)
        elif over is not None:
            raise sc.InputError("--over is for a figure: write a .pdf or .png, or give --figure.")
        if is_mesh and (figure or tracing.min_area):
            raise sc.InputError("--figure and --min-area are for lines, and not for surfaces.")
        if not is_figure:
            (check_mesh_output if is_mesh else check_lines_output)(output, overwrite)
        if table is not None:
            if table.suffix.lower() != ".csv" or table.resolve() == output.resolve():
                raise sc.InputError(f"--table needs a .csv file of its own, not {table}.")
            check_output(table, overwrite)
        for image in _read(path, heightmap, reading, SeriesOptions.among(options), plane):
            target, figures = output, table
            values: Any = image
            if isinstance(image, ImageFile):
                target, figures = beside(output, image), table and beside(table, image)
                shape = [
                    n for axis, n in zip(image.axes, image.data.shape, strict=True) if axis != "S"
                ]
            else:
                values, shape = image.heights, list(image.heights.shape)
            if is_mesh:
                _write_surfaces(target, figures, values, wanted, tracing, overwrite)
                continue
            if not is_figure:
                check_lines_output(target, overwrite, tuple(shape))
            with progress_bar("Tracing") as progress:
                lines = sc.isolines(
                    values, wanted, workers=workers, progress=progress, **vars(tracing)
                )
            if figure is not None:
                own = beside(figure, image) if isinstance(image, ImageFile) else figure
                shown, source = (values, None) if over is None else (sc.io.read_image(over), values)
                sc.io.write_figure(own, shown, lines, source, overwrite=overwrite)
                typer.echo(f"Wrote {own}: the figure.")
            _write(
                None if is_figure else target, figures, lines, image, options["pixels"], overwrite
            )

    outputs = [Output(output, "svg"), Output(table, "csv"), Output(figure, "pdf")]
    for_each_image(source, outputs, extension, trace_file, _HEIGHTS_ONLY)


def _write_surfaces(
    output: Path,
    table: Path | None,
    volume: Any,
    levels: Any,
    tracing: IsolineOptions,
    overwrite: bool,
) -> None:
    from ..io import surface_table, write_table

    how = {name: getattr(tracing, name) for name in ("by", "blur", "noise", "background")}
    with progress_bar("Tracing") as progress:
        found = sc.isosurfaces(volume, levels, tracing.smoothing or 1, progress=progress, **how)
    sc.io.write_isosurfaces(output, found, overwrite=overwrite)
    if table is not None:
        write_table(table, surface_table(found), overwrite)
    typer.echo(f"Wrote {output}.")
    for one in found:
        figures = f"volume {one.volume:.6g} {one.unit}^3, area {one.area:.6g} {one.unit}^2"
        typer.echo(f"Level {one.level:.6g}: {figures}.")


def _write(
    output: Path | None,
    table: Path | None,
    lines: "sc.Isolines",
    image: ImageFile | Heightmap,
    pixels: bool,
    overwrite: bool,
) -> None:
    from ..io import source_of, with_units, write_table

    if output is not None:
        with progress_bar("Writing") as progress:
            how: dict[str, Any] = {"pixels": pixels, "overwrite": overwrite, "progress": progress}
            sc.io.write_isolines(output, lines, image, **how)
    if table is not None:
        described = source_of(image, lines.shape, pixels)
        write_table(table, with_units(described.table(lines), described.unit), overwrite)
    named = ", ".join(f"{level:.6g}" for level in lines.levels[:12])
    more = f" and {len(lines.levels) - 12} more" if len(lines.levels) > 12 else ""
    plural = "" if len(lines) == 1 else "s"
    start = "" if output is None else f"Wrote {output}: "
    typer.echo(f"{start}{len(lines):,} line{plural}. Levels: {named or 'none'}{more}.")


def _read(
    path: Path, heightmap: bool, reading: HeightmapOptions, chosen: SeriesOptions, plane: int | None
) -> Iterator[ImageFile | Heightmap]:
    """The heightmap, or each series."""
    if heightmap or reading != HeightmapOptions() or _is_terrain(path):
        if (chosen.hdu, chosen.series, plane) != (None, None, None):
            raise sc.InputError(
                f"{path} is read as one heightmap: leave out --hdu, --series and --plane."
            )
        yield sc.io.read_heightmap(path, **vars(reading))
        return
    for image in opened_series(path, chosen):
        yield loaded(path, image if plane is None else _one_plane(image, plane))


def _is_terrain(path: Path) -> bool:
    """Whether a file is of a height format, or a TIFF that lies on a map."""
    if path.suffix.lower() not in (".tif", ".tiff"):
        return path.name.lower().endswith(_HEIGHTS_ONLY)
    import tifffile

    with sc.io.reading(path, "TIFF"), sc.io.damage_raised(), tifffile.TiffFile(path) as file:
        return bool(file.is_geotiff)


def _one_plane(image: ImageFile, plane: int) -> ImageFile:
    sizes = [n for axis, n in zip(image.axes, image.data.shape, strict=True) if axis not in "YXS"]
    plane = check.integer("--plane", plane, minimum=0, maximum=math.prod(sizes) - 1)
    places = iter(np.unravel_index(plane, sizes or 1))
    return image.cut([slice(None) if axis in "YXS" else int(next(places)) for axis in image.axes])
