"""Working a terrain out, without touching the scene."""

import dataclasses
import warnings
import zlib
from typing import Any, NamedTuple

import bpy
import numpy as np
from mathutils import Matrix

from scalecraft import InputError
from scalecraft.base import Array
from scalecraft.io import Dressing, Heightmap, MapOrigin, Site, dressing, normal_map_png, site_of
from scalecraft.meshing import (
    WHOLE_DETAIL,
    Mesh,
    affordable_error,
    closeup_mesh,
    placed_model,
    triangulate,
)

from ..jobs import Call, Steps
from ..paths import resolved
from . import material
from .origin import scene_origin
from .recipe import Recipe

# Where nobody has chosen a tolerance, it is raised to keep to about this many triangles.
_COMFORTABLE = 6_000_000


class Place(NamedTuple):
    site: Site
    matrix: Matrix
    #: The scene's map origin, if the terrain lies on it.
    origin: MapOrigin | None


class Wanted(NamedTuple):
    """What is to be made besides the mesh."""

    #: None for no normal map. Else what the present one was baked from.
    normals: str | None
    #: None for no material's maps. Else the zones that the user has set.
    zones: dict[str, float] | None
    new_material: bool


class Parts(NamedTuple):
    positions: Array
    faces: Array
    uvs: Array
    attributes: dict[str, Array]
    error: float
    #: The normal map's PNG file, if a new one is needed, and what it shows.
    png: Array | None
    baked_from: str
    dressing: Dressing | None


def place_steps(recipe: Recipe, land: Heightmap) -> Steps[Place]:
    """Where a new terrain would lie: on the map, or at the cursor."""
    scene, on_map = bpy.context.scene, recipe.place == "map"
    if on_map and recipe.spacing:
        raise InputError("On the map a terrain has its true size: leave the spacing out.")
    if land.transform is None:
        site, origin = site_of(land, None, on_map)
    else:  # only the shape of the heights counts, so they need not cross to the worker
        outline = dataclasses.replace(land, heights=np.empty(land.heights.shape, "V0"))
        site, origin = yield Call("Placing", site_of, outline, scene_origin(scene), on_map)
    metre = 1 / scene.unit_settings.scale_length
    location = (*(metre * x for x in site.location), 0) if on_map else scene.cursor.location
    turned = Matrix.Translation(location) @ Matrix.Rotation(site.angle, 4, "Z")
    return Place(site, turned @ Matrix.Scale(metre, 4), origin if on_map else None)


def affordable_steps(recipe: Recipe, land: Heightmap) -> Steps[None]:
    """Raise the usual tolerance where it would fill the memory."""
    if 2 * land.heights.size > _COMFORTABLE and recipe.limit == "ERROR" and recipe.camera is None:
        usual = recipe.max_error
        recipe.max_error = yield Call(
            "Sampling", affordable_error, land.heights, usual, _COMFORTABLE
        )
        if recipe.max_error != usual:
            warnings.warn(
                f"An error of {usual:g} m would take over {_COMFORTABLE:,} triangles, so it is "
                f"{recipe.max_error:g} m: set Max Error for another.",
                stacklevel=1,
            )


def parts_steps(recipe: Recipe, land: Heightmap, place: Place, wanted: Wanted) -> Steps[Parts]:
    heights, (down, across), stretch = land.heights, land.spacing, recipe.exaggeration
    mesh, attributes = yield from _mesh_steps(recipe, land, place)
    positions, faces, uvs = placed_model(mesh, heights.shape, land.spacing, stretch)
    positions[:, :2] = place.site.local(mesh.vertices[:, :2])
    if wanted.zones is not None:
        attributes["height"] = mesh.vertices[:, 2].astype(np.float32)
    checksum = zlib.crc32(np.ascontiguousarray(heights).data)
    baked_from = f"{checksum} {down:.5g} {across:.5g} {stretch:.5g}"
    error, png, dressed = mesh.max_error, None, None
    positions, faces = positions.astype(np.float32), np.ascontiguousarray(faces)
    del mesh  # a large terrain should be in memory as few times as possible
    if wanted.normals not in (None, baked_from):
        png = yield Call("Baking normals", normal_map_png, heights, land.spacing, stretch)
    if wanted.zones is not None:
        photo = resolved(recipe.photo) if recipe.photo else None
        how = photo, wanted.zones, wanted.new_material and material.lacks_tiles()
        dressed = yield Call("Following the water", dressing, heights, place.site, uvs, *how)
        attributes |= dressed.attributes
    return Parts(positions, faces, uvs, attributes, error, png, baked_from, dressed)


def _mesh_steps(
    recipe: Recipe, land: Heightmap, place: Place
) -> Steps[tuple[Mesh, dict[str, Any]]]:
    options, factor = recipe.meshing() | {"spacing": land.spacing}, int(recipe.detail)
    if eye := recipe.eye(place.matrix):
        column, row = place.site.samples_at(np.array([eye[:2]]))[0].tolist()
        options["viewpoint"] = column, row, eye[2] / recipe.exaggeration
    if factor <= WHOLE_DETAIL:
        return (yield Call("Meshing", triangulate, land.heights, **options)), {}
    call = Call("Adding detail", closeup_mesh, land.heights, factor, recipe.seed, **options)
    mesh, octaves = yield call
    return mesh, {"invented": octaves}
