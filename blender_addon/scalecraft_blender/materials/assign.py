"""Giving objects a material: live nodes, or images baked by the core."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from scalecraft import InputError
from scalecraft.io import load_texture
from scalecraft.textures import Cascade, Material, Texture, as_material

from ..jobs import Steps, run_blocking
from ..nodes.groups import fills_space
from ..nodes.tags import takes_material
from .baked import baked_maps_steps, baked_values_steps
from .live import live_material
from .options import MaterialOptions


def add_material(
    obj: Any,
    texture: Texture | Material | str,
    baked: bool = MaterialOptions.baked,
    *,
    mapping: str = MaterialOptions.mapping,
    resolution: int = MaterialOptions.resolution,
    path: Any = None,
    overwrite: bool = False,
) -> Any:
    """Give an object a new material in its active slot.

    Parameters
    ----------
    obj
        A local mesh, curve or text object.
    texture
        A texture, a `scalecraft.Material`, or a preset's name, or a recipe's path.
    baked, resolution
        Use tileable images of ``resolution`` pixels a side instead of live nodes. A bare cascade
        that is packed becomes one image of its values, a pixel for each texture unit. All else
        becomes base colour, roughness, height and normal maps of one tile.
    mapping
        "uv", or "object" for coordinates that need no UV map. "auto" takes "object" where the
        object has no UV map, and for a live material that fills space or goes on a box.
    path, overwrite
        Where baked maps are saved, as for `scalecraft.io.write_maps`. By default they are packed.

    Returns
    -------
    bpy.types.Material
        The new material.
    """
    options = MaterialOptions.among(locals())
    return run_blocking(material_steps([obj], texture, options, path, overwrite))


def material_steps(
    objects: Sequence[Any],
    source: Texture | Material | str,
    options: MaterialOptions,
    path: Any = None,
    overwrite: bool = False,
) -> Steps[Any]:
    """The job that gives the objects one material, with the options of `add_material`."""
    for obj in objects:
        if not takes_material(obj):
            raise InputError(
                f"{getattr(obj, 'name', obj)} cannot take a material: use a local mesh or curve."
            )
    if isinstance(source, str | os.PathLike):
        source = load_texture(os.fspath(source), prefer_material=True)
    material = as_material(source)
    baked, solid = options.baked, options.mapping == "object"
    if options.mapping == "auto":
        seamless = all(fills_space(coat.texture) for coat in material.coats)
        suits = material is source and not baked and (seamless or all(map(_is_boxy, objects)))
        solid = suits or not all(getattr(obj.data, "uv_layers", None) for obj in objects)
    if not baked:
        made = live_material(material, solid)
    elif isinstance(source, Cascade) and path is None:
        made = yield from baked_values_steps(source, options.resolution, solid)
    else:
        made = yield from baked_maps_steps(material, options.resolution, solid, path, overwrite)
    for obj in objects:
        obj.active_material = made
    return made


def _is_boxy(obj: Any) -> bool:
    """Whether an object is mostly walls and floors, which a box projects on without distortion."""
    faces = getattr(obj.data, "polygons", ())
    if not faces:
        return False
    normals, areas = np.empty((len(faces), 3), np.float32), np.empty(len(faces), np.float32)
    faces.foreach_get("normal", normals.ravel())
    faces.foreach_get("area", areas)
    facing = areas @ (np.abs(normals) > 0.98)
    return bool(facing.sum() > 0.9 * areas.sum() and np.count_nonzero(facing) > 1)
