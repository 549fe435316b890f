"""Reading meshes, writing their UV maps, and finding one that a bake can use."""

import contextlib
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np
from mathutils.bvhtree import BVHTree

from scalecraft import InputError
from scalecraft.base import Array

_MOST_UV_MAPS = 8
_PROBES = 4000
#: The share of a surface that may be lost in a bake: less is taken for slivers and rounding.
TOLERATED = 1e-3


def read(collection: Any, name: str, width: int = 0, dtype: str = "f4") -> Array:
    """A property of all items, as (item) or (item, width)."""
    values = np.empty((len(collection), width) if width else len(collection), dtype)
    collection.foreach_get(name, values.ravel())
    return values


def corner_points(obj: Any, mesh: Any) -> Array:
    """(loop, xyz) along the object's own axes, at the size that they have in the world."""
    points = read(mesh.vertices, "co", 3)[read(mesh.loops, "vertex_index", dtype="i4")]
    return np.asarray(points * axis_lengths(obj))


def axis_lengths(obj: Any) -> Array:
    return np.asarray(np.linalg.norm(np.array(obj.matrix_world)[:3, :3], axis=0))


def unit_metres() -> float:
    """How long one of the scene's units is."""
    units = bpy.context.scene.unit_settings
    return 1.0 if units.system == "NONE" else float(units.scale_length)


def triangle_loops(mesh: Any) -> Array:
    return read(mesh.loop_triangles, "loops", 3, "i4")


def areas(corners: Array) -> Array:
    """Of (triangle, corner, xyz)."""
    crosses = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return np.asarray(np.linalg.norm(crosses, axis=1) / 2)


def lost_share(obj: Any, mesh: Any, uv_map: str) -> float:
    """The share of the surface whose UVs overlap others, have no area, or leave the square."""
    loops = triangle_loops(mesh)
    sizes = areas(corner_points(obj, mesh)[loops])
    flat = np.pad(read(mesh.uv_layers[uv_map].uv, "vector", 2), ((0, 0), (0, 1))).astype(float)
    if not np.isfinite(flat).all() or not sizes.any():
        return 1.0
    corners = flat[loops]
    unusable = (np.abs(corners[..., :2] - 0.5) > 0.5001).any(axis=(1, 2)) | (areas(corners) < 1e-13)
    if (share := float(sizes @ unusable / sizes.sum())) > TOLERATED:
        return share
    # Points spread evenly over the surface, each of which should lie in one triangle alone.
    steps = (np.arange(_PROBES) + 0.5) / _PROBES
    probed = np.searchsorted(np.cumsum(sizes, dtype=float), steps * sizes.sum(dtype=float))
    weights = np.random.default_rng(0).dirichlet((3, 3, 3), _PROBES)
    points = np.einsum("pc,pcx->px", weights, corners[np.minimum(probed, len(sizes) - 1)])
    tree = BVHTree.FromPolygons(flat.tolist(), loops.tolist(), all_triangles=True)
    return share + float(np.mean([len(tree.find_nearest_range(p, 3e-7)) > 1 for p in points]))


def require_room(obj: Any, name: str) -> None:
    """Refuse a mesh that cannot be given the UV map of this name."""
    layers = obj.data.uv_layers
    if obj.data.library or obj.data.override_library:
        raise InputError(f"{obj.name} needs new UVs, but its mesh is linked: make it local.")
    if name not in layers and len(layers) >= _MOST_UV_MAPS:
        raise InputError(f"{obj.name} has no room for the UV map {name!r}: remove another.")


def write_uvs(mesh: Any, name: str, uvs: Array, loops: Any = slice(None)) -> None:
    """Set the UVs of some loops in a map, which is made if need be. The active maps stay so."""
    if name not in mesh.uv_layers:
        active = mesh.uv_layers.active_index
        mesh.uv_layers.new(name=name, do_init=False)
        mesh.uv_layers.active_index = max(active, 0)
    values = read(mesh.uv_layers[name].uv, "vector", 2)
    values[loops] = uvs[loops]
    mesh.uv_layers[name].uv.foreach_set("vector", values.ravel())
    mesh.update()


@contextlib.contextmanager
def object_mode() -> Iterator[None]:
    """Leave Edit Mode for a while, since a mesh's data is stale in it."""
    editing = bpy.context.mode.startswith("EDIT")
    if editing:
        bpy.ops.object.mode_set(mode="OBJECT")
    bpy.context.view_layer.update()
    try:
        yield
    finally:
        if editing:
            bpy.ops.object.mode_set(mode="EDIT")
