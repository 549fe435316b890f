"""``scalecraft terrain``."""

import dataclasses
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import scalecraft as sc

from ..base import InputError, Runner, check
from ..io import HeightmapOptions, MeshFileOptions
from ..meshing import Mesh, MeshOptions, TerrainOptions, TileOptions
from .common.console import Overwrite, Workers, progress_bar
from .common.flags import flags

_LEVELS = "The largest vertical error. Repeat it for levels of detail: NAME_lod0, ..."
_TILES = "Write tiles this many samples wide, NAME_r0_c0, ..., using little memory."
_HEADINGS: dict[type, str] = {
    HeightmapOptions: "Reading",
    TerrainOptions: "The heights",
    MeshOptions: "Meshing",
    TileOptions: "Meshing",
    MeshFileOptions: "Writing",
}


@flags(
    *_HEADINGS,
    headings=_HEADINGS,
    max_error={"kind": list[float], "help": _LEVELS},
    tile_size={"default": None, "help": _TILES},
)
def terrain(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help=".tif, .asc, .hgt, .png, .exr, .r16 or .npy.")
    ],
    output: Annotated[Path, typer.Argument(help=".glb, .gltf, .ply, .obj, or .stl for printing.")],
    *,
    width: Annotated[
        float | None,
        typer.Option(help="The longer side, such as 150 (mm).", rich_help_panel="Writing"),
    ] = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Turn a heightmap into a light mesh that passes within --max-error of every sample."""
    from ..io import check_mesh_output

    if (ground := TerrainOptions.among(options)).detail > 1 and options["viewpoint"]:
        column, row, height = options["viewpoint"]
        options["viewpoint"] = (*((x + 0.5) * ground.detail - 0.5 for x in (column, row)), height)
    asked = [MeshOptions.among({**options, "max_error": e}) for e in options["max_error"] or [None]]
    how = {**vars(MeshFileOptions.among(options)), "exaggeration": ground.exaggeration}
    size = options["tile_size"]
    is_stl = check_mesh_output(output, overwrite or len(asked) > 1 or bool(size)) == "stl"
    if size is not None and options["max_triangles"] is not None:
        raise InputError("Tiles have to share one tolerance: give --max-error, not a budget.")
    if width is not None and how["scale"] != MeshFileOptions.scale:
        raise InputError("--width and --scale both set the model's size: give one of them.")
    land = _read(source, HeightmapOptions.among(options), ground, size is not None, workers)
    shape = land.heights.shape
    if width is not None:
        longer = max((count - 1) * step for count, step in zip(shape, land.spacing, strict=True))
        how["scale"] = check.number("width", width, above=0) / longer
    levels = [f"_lod{index}" for index in range(len(asked))] if len(asked) > 1 else [""]
    for level in levels:
        for place in _tile_names(shape, size).values():
            check_mesh_output(output.with_stem(output.stem + level + place), overwrite)
    if is_stl and size is not None and how["base"] is None:
        how["base"] = _common_base(land, max(each.tolerance for each in asked), ground.exaggeration)
    with progress_bar("Meshing") as progress:
        runner = Runner(workers, progress)
        for suffix, mesh in _meshes(land, dict(zip(levels, asked, strict=True)), size, runner):
            path = output.with_stem(output.stem + suffix)
            sc.io.write_mesh(
                path, mesh, spacing=land.spacing, shape=shape, overwrite=overwrite, **how
            )
            error = f"{mesh.max_error:.4g}{' m' if land.white is None else ''}"
            typer.echo(f"Wrote {path}: {len(mesh.faces):,} triangles, largest error {error}.")


def _read(
    path: Path, reading: HeightmapOptions, ground: TerrainOptions, tiled: bool, workers: int | None
) -> "sc.io.Heightmap":
    """The heights to be meshed."""
    from ..meshing import fill_holes

    lazy, factor = tiled and not ground.fill and ground.detail == 1, ground.detail
    land = sc.io.read_heightmap(path, lazy=lazy, **vars(reading))
    if not land.has_spacing:
        message = f"{path.name} gives no scale, so samples are 1 apart: set --spacing."
        warnings.warn(message, stacklevel=1)
    if land.white is not None and land.white > 1:
        message = f"Heights are as stored, with white at {land.white:g}: set --height-range."
        warnings.warn(message, stacklevel=1)
    heights, (down, across) = land.heights, land.spacing
    if ground.fill and (tiled or not np.isfinite(heights).all()):
        heights = fill_holes(heights)
    if factor > 1:
        from ..multifractal import invented_note

        heights = sc.magnify(heights, factor, seed=ground.seed, workers=workers)
        typer.echo(invented_note(factor))
    return dataclasses.replace(land, heights=heights, spacing=(down / factor, across / factor))


def _tile_names(shape: tuple[int, int], size: int | None) -> dict[tuple[int, int], str]:
    if size is None:
        return {(0, 0): ""}
    if size < 16:
        raise InputError(f"--tile-size must be at least 16, not {size}.")
    down, across = (range(-(-(count - 1) // size)) for count in shape)
    return {(row, column): f"_r{row}_c{column}" for row in down for column in across}


def _common_base(land: "sc.io.Heightmap", max_error: float, exaggeration: float) -> float:
    """One underside for all tiles, so that their prints stand level."""
    bands = (land.heights[top : top + 64] for top in range(0, land.heights.shape[0], 64))
    lowest = np.fmin.reduce([np.fmin.reduce(band, axis=None) for band in bands])
    thickness = sc.io.base_thickness(land.heights.shape, land.spacing, exaggeration)
    return float(lowest) - max_error - thickness


def _meshes(
    land: "sc.io.Heightmap", levels: dict[str, MeshOptions], size: int | None, runner: Runner
) -> Iterator[tuple[str, Mesh]]:
    """Each mesh, and what its file's name ends in."""
    first, tolerances = next(iter(levels.values())), [each.tolerance for each in levels.values()]
    how = {**first.analysis, "spacing": land.spacing, "workers": runner.workers}
    if size is None:
        surface = sc.Triangulator(land.heights, **how)
        if first.max_triangles is not None:
            yield "", surface.mesh(max_triangles=first.max_triangles, progress=runner.report)
        else:
            yield from zip(levels, surface.levels(tolerances, progress=runner.report), strict=True)
        return
    names = _tile_names(land.heights.shape, size)
    for level, (tolerance, part) in zip(levels, runner.stages(tolerances), strict=True):
        for place, mesh in sc.triangulate_tiles(
            land.heights, tolerance, tile_size=size, progress=part.report, **how
        ):
            yield level + names[place], mesh
