"""Giving objects a material: live nodes, or images baked by the core."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from mathutils import Matrix

from scalecraft import InputError
from scalecraft.io import load_texture
from scalecraft.textures import (
    Cascade,
    Mapped,
    Material,
    Texture,
    as_material,
    changed_texture,
)

from ..jobs import Steps, run_blocking
from ..nodes.groups import fills_space
from ..nodes.lean import LAID, is_isotropic_solid
from ..nodes.tags import FINISH, finished_node, takes_material
from . import meshes
from .baked import Wearer, baked_maps_steps, baked_values_steps
from .finished import BLEND, finished_material, has_relief
from .live import is_finished, open_material, viewport_color
from .options import MaterialOptions
from .pinning import keep_rest_positions, needs_pin, pin
from .placement import Placement
from .wiring import TILE_METRES

# With more sloping faces than this, even flat shading stands for a curved surface.
_FEW_FACES = 30


def add_material(
    obj: Any,
    texture: Texture | Material | str,
    baked: bool = MaterialOptions.baked,
    *,
    mapping: str = MaterialOptions.mapping,
    resolution: int = MaterialOptions.resolution,
    path: Any = None,
    overwrite: bool = False,
    sliders: Mapping[str, Any] | None = None,
) -> Any:
    """Give an object a new material: in its active slot, or in Edit Mode on the selected faces.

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
        "uv" for one tile in the UV square, or "object" for metres. "auto" takes "object" for a
        finished material, where the object has no UV map, and for any other live material that
        fills space or goes on a box.
    path, overwrite
        Where baked maps are saved, as for `scalecraft.io.write_maps`. By default they are packed.
    sliders
        Values by name, such as ``{"Rust Amount": 0.7, "Size": 3}``.

    Returns
    -------
    bpy.types.Material
        The new material.
    """
    options = MaterialOptions.among(locals())
    return run_blocking(material_steps([obj], texture, options, path, overwrite, sliders))


def material_steps(
    objects: Sequence[Any],
    source: Texture | Material | str,
    options: MaterialOptions,
    path: Any = None,
    overwrite: bool = False,
    sliders: Mapping[str, Any] | None = None,
) -> Steps[Any]:
    """The job that gives the objects one material, with the options of `add_material`."""
    check_objects(objects)
    if isinstance(source, str | os.PathLike):
        source = load_texture(os.fspath(source), prefer_material=True)
    source = changed_texture(source, {"sliders": sliders}) if sliders else source
    material, editing = as_material(source), in_edit_mode(objects)
    if material.metres:
        material = dataclasses.replace(material, metres=material.metres / meshes.unit_metres())
    with meshes.object_mode():
        faces = {obj: _chosen_faces(obj, obj in editing) for obj in objects}
        objects = [obj for obj in objects if obj not in editing or np.any(faces[obj])]
        if not objects:
            raise InputError("No faces are selected: select some, or leave Edit Mode.")
        solid = _is_in_space(objects, source, options)
        if not options.baked:
            made = [_live(objects, material, solid)] * len(objects)
        elif isinstance(source, Cascade) and path is None:
            made = [(yield from baked_values_steps(source, options.resolution, solid))] * len(
                objects
            )
        else:
            wearers = [Wearer(obj, faces[obj]) for obj in objects]
            made = yield from baked_maps_steps(
                material, wearers, _placement(material, solid), options.resolution, path, overwrite
            )
        for obj, each in zip(objects, made, strict=True):
            put_on(obj, each, obj in editing)
    return made[0]


def check_objects(objects: Sequence[Any]) -> None:
    for obj in objects:
        if not takes_material(obj):
            raise InputError(
                f"{getattr(obj, 'name', obj)} cannot take a material: use a local mesh or curve."
            )
        if obj.mode == "EDIT" and obj.type != "MESH":
            raise InputError(f"{obj.name} has no faces to select: leave Edit Mode.")


def in_edit_mode(objects: Sequence[Any]) -> list[Any]:
    return [obj for obj in objects if obj.mode == "EDIT"]


def put_on(obj: Any, material: Any, on_selection: bool) -> None:
    """In Object Mode: into the active slot, or into a slot of its own for the selected faces."""
    if not on_selection:
        obj.active_material = material
        return
    mesh = obj.data
    chosen = meshes.read(mesh.polygons, "select", dtype="?")
    if not chosen.any():
        return
    if not mesh.materials and not chosen.all():
        mesh.materials.append(None)
    indices = meshes.read(mesh.polygons, "material_index", dtype="i4")
    indices = np.where(chosen, len(mesh.materials), np.minimum(indices, len(mesh.materials) - 1))
    mesh.materials.append(material)
    mesh.polygons.foreach_set("material_index", indices.astype("i4"))
    obj.active_material_index = len(mesh.materials) - 1
    mesh.update()


def _chosen_faces(obj: Any, is_editing: bool) -> Any:
    """(polygon): those that the material goes on. None for what is not a mesh."""
    if obj.type != "MESH":
        return None
    if is_editing:
        return meshes.read(obj.data.polygons, "select", dtype="?")
    indices = meshes.read(obj.data.polygons, "material_index", dtype="i4")
    return np.minimum(indices, max(len(obj.material_slots) - 1, 0)) == obj.active_material_index


def _is_in_space(objects: Sequence[Any], source: Any, options: MaterialOptions) -> bool:
    """Whether the material is laid by position, and not by a UV map."""
    if options.mapping == "uv":
        for obj in objects:
            if obj.type == "MESH" and not obj.data.uv_layers:
                raise InputError(
                    f'{obj.name} has no UV map: unwrap it, or use the mapping "object".'
                )
    if options.mapping != "auto":
        return options.mapping == "object"
    if is_finished(as_material(source)):
        return True
    is_seamless = all(fills_space(coat.texture) for coat in as_material(source).coats)
    if (
        isinstance(source, Material)
        and not options.baked
        and (is_seamless or all(map(_is_boxy, objects)))
    ):
        return True
    return not all(getattr(obj.data, "uv_layers", None) for obj in objects)


def _placement(material: Material, in_space: bool) -> Placement:
    turn = float(np.radians(material.rotation))
    if not in_space:
        return Placement("uv", Matrix.Identity(4), turn)
    solid = all(is_isotropic_solid(coat.texture) for coat in material.coats)
    return Placement("metres", Matrix.Scale(1 / (material.metres or TILE_METRES), 4), turn, solid)


def _live(objects: Sequence[Any], material: Material, in_space: bool) -> Any:
    textures = [coat.texture for coat in material.coats]
    if any(isinstance(each, Mapped) and not isinstance(each, LAID) for each in textures):
        from ..scatter.recipes import mapped_material

        return mapped_material(material, objects)
    if is_finished(material):
        made = finished_material(material, not in_space, BLEND * any(map(_is_curved, objects)))
        if finished_node(made).node_tree[FINISH] == "box":
            for obj in objects:
                if needs_pin(obj, has_relief(material)):
                    pin(obj)
    else:
        made = open_material(material, in_space)
    keep_rest_positions(objects if in_space else ())
    made.diffuse_color = viewport_color(material)
    return made


def _is_curved(obj: Any) -> bool:
    """Whether the sides of a box projection may meet anywhere but along edges."""
    if obj.type != "MESH" or obj.modifiers:
        return True
    faces = obj.data.polygons
    slopes = np.count_nonzero(np.abs(meshes.read(faces, "normal", 3)).max(axis=1, initial=0) < 0.98)
    return slopes > _FEW_FACES or bool(meshes.read(faces, "use_smooth", dtype="?").any())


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
