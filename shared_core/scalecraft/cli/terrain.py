"""``scalecraft terrain``."""

import functools
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..base import InputError, Progress
from .common.console import Overwrite, Workers, progress_bar

if TYPE_CHECKING:
    from ..io import Heightmap
    from ..meshing import Mesh


def _option(panel: str, text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, **more)


_reading = functools.partial(_option, "Reading")
_meshing = functools.partial(_option, "Meshing")
_nodes = functools.partial(_option, "The nodes method")
_writing = functools.partial(_option, "Writing")


def terrain(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help=".tif, .asc, .hgt, .png, .exr, .r16 or .npy.")
    ],
    output: Annotated[Path, typer.Argument(help=".glb, .gltf, .ply, .obj, or .stl for printing.")],
    max_error: Annotated[
        list[float] | None,
        _meshing(
            "The largest vertical error, in metres. Repeat it for levels of detail: NAME_lod0, ...",
            show_default="1",
        ),
    ] = None,
    max_triangles: Annotated[int | None, _meshing("A budget, instead of --max-error.")] = None,
    method: Annotated[
        str, _meshing("refined (fewest triangles), cells (fastest) or nodes.")
    ] = "refined",
    fill: Annotated[bool, _meshing("Span missing data, instead of leaving holes.")] = False,
    viewpoint: Annotated[
        tuple[float, float, float] | None,
        _meshing("Column, row and height. The tolerance grows with the distance from there."),
    ] = None,
    view_distance: Annotated[
        float | None,
        _meshing("Metres within which --max-error holds.", show_default="a tenth of the width"),
    ] = None,
    tile_size: Annotated[
        int | None,
        _meshing("Write tiles this many samples wide, NAME_r0_c0, ..., using little memory."),
    ] = None,
    spacing: Annotated[
        float | None, _reading("Metres between samples.", show_default="the file's")
    ] = None,
    height_range: Annotated[
        tuple[float, float] | None, _reading("Grey pictures: the heights of black and white.")
    ] = None,
    encoding: Annotated[str, _reading("auto, grey, terrain-rgb or terrarium.")] = "auto",
    nodata: Annotated[
        float | None, _reading("The value that means no data.", show_default="the file's")
    ] = None,
    columns: Annotated[int | None, _reading("The width of a raw file that is not square.")] = None,
    wavelet: Annotated[str, _nodes("linear, haar or d4.")] = "linear",
    diagonal: Annotated[
        str, _nodes("shortest, shortest_3d, contour, fixed, alternate or random.")
    ] = "shortest",
    denoise: Annotated[float, _nodes("The noise's standard deviation, in metres.")] = 0.0,
    exaggeration: Annotated[float, _writing("A factor on the heights.")] = 1.0,
    width: Annotated[
        float | None, _writing("Scale the model to this longer side, such as 150 (mm) to print.")
    ] = None,
    base: Annotated[
        float | None,
        _writing("STL: the underside's height in metres.", show_default="under the lowest point"),
    ] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn a heightmap into a light mesh that passes within --max-error of every sample."""
    from ..base import check
    from ..io import check_mesh_output, read_heightmap, write_mesh
    from ..meshing import target

    asked: Iterable[float | None] = max_error if max_error else (None,)
    tolerances = [target(value, max_triangles)[0] for value in asked]
    check.number("exaggeration", exaggeration, above=0)
    is_stl = check_mesh_output(output, overwrite or len(tolerances) > 1 or bool(tile_size)) == "stl"
    if tile_size is not None and max_triangles is not None:
        raise InputError("Tiles have to share one tolerance: give --max-error, not a budget.")
    land = read_heightmap(
        source,
        spacing=spacing,
        height_range=height_range,
        encoding=encoding,
        nodata=nodata,
        columns=columns,
        lazy=tile_size is not None and not fill,
    )
    _warn_of_missing_scale(source, land)
    shape = land.heights.shape
    longer = max((count - 1) * step for count, step in zip(shape, land.spacing, strict=True))
    scale = 1.0 if width is None else check.number("width", width, above=0) / longer
    levels = [f"_lod{index}" for index in range(len(tolerances))] if len(tolerances) > 1 else [""]
    for level in levels:
        for place in _tile_names(shape, tile_size).values():
            check_mesh_output(output.with_stem(output.stem + level + place), overwrite)
    if is_stl and tile_size is not None and base is None:
        base = _common_base(land, max(tolerances), exaggeration)
    options = {
        "method": method,
        "viewpoint": viewpoint,
        "view_distance": view_distance,
        "spacing": land.spacing,
        "wavelet": wavelet,
        "diagonal": diagonal,
        "denoise": denoise,
        "workers": workers,
    }
    with progress_bar("Meshing") as progress:
        if tile_size is None:
            meshes = _whole(land, levels, tolerances, max_triangles, fill, options, progress)
        else:
            meshes = _tiled(land, levels, tolerances, tile_size, fill, options, progress)
        for suffix, mesh in meshes:
            path = output.with_stem(output.stem + suffix)
            write_mesh(
                path,
                mesh,
                spacing=land.spacing,
                exaggeration=exaggeration,
                scale=scale,
                shape=shape,
                base=base,
                overwrite=overwrite,
            )
            error = f"{mesh.max_error:.4g}{' m' if land.white is None else ''}"
            typer.echo(f"Wrote {path}: {len(mesh.faces):,} triangles, largest error {error}.")


def _warn_of_missing_scale(source: Path, land: "Heightmap") -> None:
    if not land.has_spacing:
        message = f"{source.name} gives no scale, so samples are 1 apart: set --spacing."
        warnings.warn(message, stacklevel=1)
    if land.white is not None and land.white > 1:
        message = f"Heights are as stored, with white at {land.white:g}: set --height-range."
        warnings.warn(message, stacklevel=1)


def _tile_names(shape: tuple[int, int], size: int | None) -> dict[tuple[int, int], str]:
    if size is None:
        return {(0, 0): ""}
    if size < 16:
        raise InputError(f"--tile-size must be at least 16, not {size}.")
    down, across = (range(-(-(count - 1) // size)) for count in shape)
    return {(row, column): f"_r{row}_c{column}" for row in down for column in across}


def _common_base(land: "Heightmap", max_error: float, exaggeration: float) -> float:
    """One underside for all tiles, so that their prints stand level."""
    import numpy as np

    from ..io import thickness

    bands = (land.heights[top : top + 64] for top in range(0, land.heights.shape[0], 64))
    lowest = np.fmin.reduce([np.fmin.reduce(band, axis=None) for band in bands])
    return float(lowest) - max_error - thickness(land.heights.shape, land.spacing, exaggeration)


def _whole(
    land: "Heightmap",
    levels: list[str],
    tolerances: list[float],
    budget: int | None,
    fill: bool,
    options: dict[str, Any],
    progress: Progress,
) -> Iterable[tuple[str, "Mesh"]]:
    from ..meshing import Triangulator

    surface = Triangulator(land.heights, fill=fill, **options)
    if budget is not None:
        return [("", surface.mesh(max_triangles=budget, progress=progress))]
    return zip(levels, surface.levels(tolerances, progress=progress), strict=True)


def _tiled(
    land: "Heightmap",
    levels: list[str],
    tolerances: list[float],
    size: int,
    fill: bool,
    options: dict[str, Any],
    progress: Progress,
) -> Iterator[tuple[str, "Mesh"]]:
    from ..base import Runner
    from ..meshing import filled, triangulate_tiles

    heights = filled(land.heights) if fill else land.heights
    names = _tile_names(land.heights.shape, size)
    stages = Runner(progress=progress).stages(tolerances)
    for level, (tolerance, part) in zip(levels, stages, strict=True):
        for place, mesh in triangulate_tiles(
            heights, tolerance, tile_size=size, progress=part.report, **options
        ):
            yield level + names[place], mesh
