"""Real objects that look like baked ones, with their lightmap UVs, and are in no scene yet."""

from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np

from scalecraft import InputError

from . import data
from .rendered import instances, owner_of, reveal

_CARRIED = ("color", "pass_index", "visible_camera", "visible_diffuse", "visible_shadow")


def stand_ins(owners: list[Any]) -> dict[Any, list[Any]]:
    """For each baked mesh a copy, and for each collection instance its meshes and lamps.

    They are children of their owners.
    """
    parts: dict[Any, list[Any]] = {owner: [] for owner in owners}
    if not owners:
        return parts
    with ExitStack() as failure, ExitStack() as undo:
        failure.callback(lambda: remove_stand_ins([part for own in parts.values() for part in own]))
        places = []
        for instance in instances(reveal(undo, []) & set(owners)):
            obj, owner = instance.object, owner_of(instance)
            has_content = obj.type == "LIGHT" or len(obj.data.polygons)
            if has_content and instance.is_instance == (owner.type == "EMPTY"):
                parts[owner].append(part := _copy(obj, f"{owner.name} {obj.name}"))
                places.append(
                    (part, owner, owner.matrix_world.inverted_safe() @ instance.matrix_world)
                )
        for part, owner, matrix in places:
            part.parent, part.matrix_parent_inverse = owner, matrix
        for owner, own in parts.items():
            if owner.type == "EMPTY" and own:
                _give_uvs(owner, [part.data for part in own if part.type == "MESH"])
        failure.pop_all()
    return {owner: own for owner, own in parts.items() if own}


def remove_stand_ins(parts: list[Any]) -> None:
    """With their meshes, and any materials that were made for them."""
    meshes = {part.data for part in parts if part.type == "MESH"}
    materials = {material for mesh in meshes for material in mesh.materials}
    if parts:
        bpy.data.batch_remove([*parts, *meshes])
    for material in materials:
        data.discard(material)


def carry_over(source: Any, copy: Any) -> None:
    """Give a new object those settings of another that shaders and rays can tell."""
    for name in _CARRIED:
        setattr(copy, name, getattr(source, name))
    for name, value in source.original.items():
        if isinstance(value, int | float):
            copy[name] = value


def _copy(obj: Any, name: str) -> Any:
    if obj.type == "LIGHT":
        copy = bpy.data.objects.new(name, obj.data.original)
    else:
        mesh = bpy.data.meshes.new_from_object(obj)
        if not mesh.materials:
            mesh.materials.append(None)
        for slot, material in enumerate(data.materials_of(obj)[: len(mesh.materials)]):
            mesh.materials[slot] = material
        copy = bpy.data.objects.new(name, mesh)
    carry_over(obj, copy)
    return copy


def _give_uvs(owner: Any, meshes: list[Any]) -> None:
    uvs = np.array(owner.get(data.INSTANCE_UVS, ()), np.float32).reshape(-1, 2)
    ends = np.cumsum([0] + [len(mesh.loops) for mesh in meshes])
    if ends[-1] != len(uvs):
        raise InputError(
            f"The collection of {owner.name} has changed since it was baked: bake again."
        )
    for mesh, own in zip(meshes, np.split(uvs, ends[1:]), strict=False):
        data.write_uvs(mesh, own)
