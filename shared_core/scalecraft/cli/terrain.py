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
from ..io import HEIGHT_OUTPUTS, HeightmapOptions, LayerOptions, MeshFileOptions
from ..meshing import Mesh, MeshOptions, TerrainOptions, TileOptions
from .common.console import Overwrite, Workers, progress_bar
from .common.flags import flags

_LEVELS = "The largest vertical error. Repeat it for levels of detail: NAME_lod0, ..."
_TILES = "Write tiles this many samples wide, NAME_r0_c0, ..., using little memory."
_OUTPUT = ".glb, .gltf, .ply, .obj, or .stl for printing. Heights: .tif, .exr or .png."
_HEADINGS: dict[type, str] = {
    HeightmapOptions: "Reading",
    TerrainOptions: "The heights",
    MeshOptions: "Meshing",
    TileOptions: "Meshing",
    MeshFileOptions: "Writing",
    LayerOptions: "Writing",
}


@flags(
    *_HEADINGS,
    headings=_HEADINGS,
    max_error={"kind": list[float], "help": _LEVELS},
    tile_size={"default": None, "help": _TILES},
)
def terrain(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="A heightmap, or several that make one terrain."),
    ],
    output: Annotated[Path, typer.Argument(help=_OUTPUT)],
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

    reading, ground = HeightmapOptions.among(options), TerrainOptions.among(options)
    layer, is_near = LayerOptions.among(options).layer, ground.detail != ground.whole_detail
    if output.suffix.lower() in HEIGHT_OUTPUTS:
        _save_heights(sources, output, reading, ground, layer, workers, overwrite)
        return
    if layer != LayerOptions.layer:
        raise InputError(f"The {layer} is a picture: write .tif, .exr or .png.")
    if is_near and (not options["viewpoint"] or options["tile_size"]):
        raise InputError(
            f"--detail {ground.detail} grows towards a viewer, in one mesh: give --viewpoint "
            "and no --tile-size, or use 8 at most."
        )
    if (factor := ground.whole_detail) > 1 and options["viewpoint"]:
        column, row, height = options["viewpoint"]
        options["viewpoint"] = (*((x + 0.5) * factor - 0.5 for x in (column, row)), height)
    asked = [MeshOptions.among({**options, "max_error": e}) for e in options["max_error"] or [None]]
    how = {**vars(MeshFileOptions.among(options)), "exaggeration": ground.exaggeration}
    size = options["tile_size"]
    is_stl = check_mesh_output(output, overwrite or len(asked) > 1 or bool(size)) == "stl"
    if size is not None and options["max_triangles"] is not None:
        raise InputError("Tiles have to share one tolerance: give --max-error, not a budget.")
    if width is not None and how["scale"] != MeshFileOptions.scale:
        raise InputError("--width and --scale both set the model's size: give one of them.")
    land = _read(sources, reading, ground, size is not None, workers)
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
        named = dict(zip(levels, asked, strict=True))
        near = _near_meshes(land, named, ground, runner)
        for suffix, mesh in near if is_near else _meshes(land, named, size, runner):
            path = output.with_stem(output.stem + suffix)
            sc.io.write_mesh(
                path, mesh, spacing=land.spacing, shape=shape, land=land, overwrite=overwrite, **how
            )
            error = f"{mesh.max_error:.4g}{' m' if land.white is None else ''}"
            typer.echo(f"Wrote {path}: {len(mesh.faces):,} triangles, largest error {error}.")


def _read(
    paths: list[Path],
    reading: HeightmapOptions,
    ground: TerrainOptions,
    tiled: bool,
    workers: int | None,
) -> "sc.io.Heightmap":
    """The heights to be meshed."""
    from ..io import finer
    from ..meshing import eroded, fill_holes

    lazy = tiled and not ground.fill and not ground.erode and ground.detail == 1
    land = sc.io.read_heightmap(paths, lazy=lazy, **vars(reading))
    if not land.has_spacing:
        message = f"{paths[0].name} gives no scale, so samples are 1 apart: set --spacing."
        warnings.warn(message, stacklevel=1)
    if land.white is not None and land.white > 1:
        message = f"Heights are as stored, with white at {land.white:g}: set --height-range."
        warnings.warn(message, stacklevel=1)
    if ground.fill and (tiled or not np.isfinite(land.heights).all()):
        land = dataclasses.replace(land, heights=fill_holes(land.heights))
    if (factor := ground.whole_detail) > 1:
        land = finer(land, sc.magnify(land.heights, factor, seed=ground.seed, workers=workers))
    if ground.erode:
        land = dataclasses.replace(land, heights=eroded(land.heights, land.spacing, ground.erode))
    if note := ground.note:
        typer.echo(note)
    return land


def _save_heights(
    paths: list[Path],
    output: Path,
    reading: HeightmapOptions,
    ground: TerrainOptions,
    layer: str,
    workers: int | None,
    overwrite: bool,
) -> None:
    from ..io import check_heightmap_output, write_layer

    check_heightmap_output(output, overwrite)
    if ground.detail != ground.whole_detail:
        raise InputError(f"--detail {ground.detail} is for meshes: heights take 8 at most.")
    land = _read(paths, reading, ground, False, workers)
    land = dataclasses.replace(land, heights=land.heights * ground.exaggeration)
    typer.echo(f"Wrote {output}: {write_layer(output, land, layer, ground.note, overwrite)}.")


def _near_meshes(
    land: "sc.io.Heightmap", levels: dict[str, MeshOptions], ground: TerrainOptions, runner: Runner
) -> Iterator[tuple[str, Mesh]]:
    from ..meshing import closeup_mesh

    for (level, asked), part in runner.stages(levels.items()):
        how = ground.detail, ground.seed, land.spacing, runner.workers, part.report
        yield level, closeup_mesh(land.heights, *how, **vars(asked))[0]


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
