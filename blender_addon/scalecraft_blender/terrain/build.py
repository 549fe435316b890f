"""Building a terrain object, and building it again in place."""

import os
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

import scalecraft as sc
from scalecraft.base import Array, check
from scalecraft.io import Heightmap, normal_map_png
from scalecraft.meshing import grid_shape, placed_model, triangulate

from ..jobs import Call, Steps, run_blocking
from . import material as looks
from . import sources
from .geometry import replace_geometry
from .options import GENERATED, AddTerrainOptions
from .recipe import Recipe, is_terrain

# The custom property by which a normal map says what it was baked from.
_BAKED_FROM = "scalecraft_baked_from"


class _Parts(NamedTuple):
    """A terrain that is worked out, but not yet in the scene."""

    positions: Array
    faces: Array
    uvs: Array
    error: float
    samples: int
    #: The normal map's PNG file, if a new one is needed, and what it shows.
    png: bytes | None
    baked_from: str


def add_terrain(
    source: Any,
    max_error: float | None = None,
    *,
    max_triangles: int | None = None,
    method: str = AddTerrainOptions.method,
    spacing: float | tuple[float, float] | None = None,
    height_range: tuple[float, float] | None = None,
    encoding: str = AddTerrainOptions.encoding,
    columns: int | None = None,
    exaggeration: float = AddTerrainOptions.exaggeration,
    fill: bool = AddTerrainOptions.fill,
    detail: int = AddTerrainOptions.detail,
    seed: int = AddTerrainOptions.seed,
    camera: Any = None,
    view_distance: float | None = None,
    normal_map: bool = AddTerrainOptions.normal_map,
    material: bool = AddTerrainOptions.material,
    name: str | None = None,
    **options: Any,
) -> Any:
    """Add a terrain object at the 3D cursor, in metres, with x east and y north.

    Its origin is under the middle of the grid, at height 0. Its settings are kept in
    ``obj.scalecraft_terrain``, where changing one rebuilds the mesh.

    Parameters
    ----------
    source
        The path of a heightmap, a ``bpy.types.Image``, a 2D array with north in its first row,
        or ``"cascade"`` for generated mountains.
    max_error, max_triangles, method, fill, view_distance
        As for `scalecraft.triangulate`. The error is 1 m by default, before exaggeration.
    spacing, height_range, encoding, columns
        As for `scalecraft.io.read_heightmap`.
    exaggeration
        A factor on the heights.
    detail, seed
        Invent relief on a grid 2, 4 or 8 times finer with `scalecraft.magnify`. The seed
        also chooses generated land.
    camera
        An object. The tolerance grows with the distance from it.
    normal_map, material
        Whether to bake the full grid's normals, and to add a slope-and-height material.
    name
        The object's. By default that of the source.
    **options
        The other options of those two functions: ``nodata``, ``wavelet``, ``diagonal`` and
        ``denoise``. For ``"cascade"``: ``resolution``, ``size``, ``relief``, ``hurst``,
        ``intermittency`` and ``erosion``.

    Returns
    -------
    bpy.types.Object
        The terrain.
    """
    chosen = AddTerrainOptions.of_call(locals())
    is_generated = isinstance(source, str) and source == GENERATED
    chosen.check_source(is_generated)
    if camera is not None and not isinstance(camera, bpy.types.Object):
        raise sc.InputError(f"camera must be an object, not {check.shown(camera)}.")
    recipe = Recipe.of(chosen, camera)
    array = None
    if is_generated:
        recipe.source = "CASCADE"
    elif isinstance(source, str | os.PathLike):
        is_relative = os.fspath(source).startswith("//")
        recipe.filepath = os.fspath(source if is_relative else Path(source).absolute())
    elif isinstance(source, bpy.types.Image):
        recipe.source, recipe.image = "IMAGE", source
    else:
        array = check.real_array("source", source)
        grid_shape(array)
        recipe.source, array = "ARRAY", array.astype(check.float_type(array.dtype), copy=False)
    return run_blocking(add_steps(recipe, array, name, normal_map, material, guess=False))


def update_terrain(obj: Any) -> None:
    """Rebuild a terrain from its source and settings, as after moving its camera in a script.

    Parameters
    ----------
    obj
        An object that `add_terrain` or one of the operators made.
    """
    if not is_terrain(obj):
        raise sc.InputError(f"{check.shown(getattr(obj, 'name', obj))} is not a terrain.")
    run_blocking(update_steps(obj))


def add_steps(
    recipe: Recipe,
    array: Array | None,
    name: str | None,
    normal_map: bool,
    material: bool,
    guess: bool,
) -> Steps[Any]:
    """The job of `add_terrain`."""
    scene = bpy.context.scene
    metre = 1 / scene.unit_settings.scale_length
    placement = Matrix.Translation(scene.cursor.location) @ Matrix.Scale(metre, 4)
    land = yield from sources.heights_steps(recipe, array, guess)
    _settle(recipe)
    parts = yield from _parts_steps(recipe, land, placement, "" if normal_map else None)
    name = name or _name(recipe)
    obj = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    obj.matrix_world = placement
    if array is not None:
        sources.keep_array(obj, array)
    settings = obj.scalecraft_terrain
    _install(obj, recipe, parts)
    settings.auto_update = True
    if material:
        relief = np.ptp(parts.positions[:, 2]) / recipe.exaggeration
        obj.data.materials.append(looks.terrain_material(name, settings.normal_map, relief))
    bpy.context.collection.objects.link(obj)
    return obj


def update_steps(obj: Any) -> Steps[None]:
    """The job of `update_terrain`. If it fails, the old mesh stays."""
    if obj.data.is_editmode:
        raise sc.InputError("Leave Edit Mode to rebuild the terrain.")
    if obj.data.shape_keys:
        raise sc.InputError("Rebuilding would destroy the shape keys: remove them first.")
    recipe, old = Recipe.read(obj.scalecraft_terrain), obj.scalecraft_terrain.normal_map
    array = sources.kept_array(obj) if recipe.source == "ARRAY" else None
    land = yield from sources.heights_steps(recipe, array, guess=False)
    known = None if old is None else old.get(_BAKED_FROM, "")
    _settle(recipe)
    parts = yield from _parts_steps(recipe, land, obj.matrix_world.copy(), known)
    _install(obj, recipe, parts)


def _settle(recipe: Recipe) -> None:
    """Bring world matrices up to date, since a script may just have moved something."""
    if recipe.camera is not None:
        bpy.context.view_layer.update()


def _parts_steps(
    recipe: Recipe, land: Heightmap, placement: Matrix, already_baked: str | None
) -> Steps[_Parts]:
    """Mesh the land, and bake its normals unless they are not wanted (None) or unchanged."""
    heights, (down, across), stretch = land.heights, land.spacing, recipe.exaggeration
    middle = (np.array(heights.shape[::-1]) - 1) / 2
    options = recipe.meshing() | {"spacing": land.spacing}
    if eye := recipe.eye(placement):
        column, row = middle[0] + eye[0] / across, middle[1] - eye[1] / down
        options["viewpoint"] = column, row, eye[2] / stretch
    mesh = yield Call("Meshing", triangulate, heights, **options)
    positions, faces, uvs = placed_model(mesh, heights.shape, land.spacing, stretch)
    positions[:, :2] -= middle * (across, down)
    checksum = zlib.crc32(np.ascontiguousarray(heights).data)
    baked_from = f"{checksum} {down:.5g} {across:.5g} {stretch:.5g}"
    error, png = mesh.max_error, None
    positions, faces = positions.astype(np.float32), np.ascontiguousarray(faces)
    del mesh  # a large terrain should be in memory as few times as possible
    if already_baked not in (None, baked_from):
        png = bytes((yield Call("Baking normals", normal_map_png, heights, land.spacing, stretch)))
    return _Parts(positions, faces, uvs, error, heights.size, png, baked_from)


def _install(obj: Any, recipe: Recipe, parts: _Parts) -> None:
    settings = obj.scalecraft_terrain
    replace_geometry(obj.data, parts.positions, parts.faces, parts.uvs)
    if parts.png is not None:
        _replace_normal_map(obj, parts.png, parts.baked_from)
    settings.built_from = ""  # so that writing the recipe starts no rebuild
    recipe.write(settings)
    settings.triangles, settings.samples = len(parts.faces), parts.samples
    settings.error = parts.error
    settings.built_exaggeration, settings.fault = recipe.exaggeration, ""
    settings.built_from = Recipe.read(settings).signature(obj.matrix_world)


def _replace_normal_map(obj: Any, png: bytes, baked_from: str) -> None:
    """A duplicate of the terrain with a mesh of its own keeps the old map."""
    old = obj.scalecraft_terrain.normal_map
    new = obj.scalecraft_terrain.normal_map = looks.packed_normal_map(f"{obj.name} normals", png)
    new[_BAKED_FROM] = baked_from
    if old is None:
        return
    owners = (other for other in bpy.data.objects if other.scalecraft_terrain.normal_map == old)
    if any(other.data != obj.data for other in owners):
        looks.swap_image(obj, old, new)
    else:
        name = old.name
        old.user_remap(new)
        bpy.data.images.remove(old)
        new.name = name


def _name(recipe: Recipe) -> str:
    source = recipe.image.name if recipe.source == "IMAGE" else Path(recipe.filepath).name
    return source.partition(".")[0] or "Terrain"
