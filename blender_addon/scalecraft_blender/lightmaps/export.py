"""The evaluated scene as arrays for the tracer."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import bpy
import numpy as np

from scalecraft import InputError
from scalecraft.base import Array
from scalecraft.lightmaps import Scene, Surface, as_texture, require_bake_memory

from .data import LIT_SOURCE, UV_MAP, borrow, modifiers_of, read
from .preview import PREVIEW
from .shaders import Translator


def reveal(undo: ExitStack, baked: list[Any]) -> set[Any]:
    """Until ``undo`` closes, evaluate all that a render would show, and without the preview.

    Returns those objects. A ceiling that is hidden in the viewport still keeps the sky out.
    An adaptive mesh gives way to the object that it was made from.
    """
    bpy.context.view_layer.update()
    rendered: set[Any] = set()

    def visit(layer: Any) -> None:
        if not (layer.exclude or layer.collection.hide_render):
            borrow(undo, layer, "hide_viewport", False)
            borrow(undo, layer.collection, "hide_viewport", False)
            rendered.update(obj for obj in layer.collection.objects if not obj.hide_render)
            for child in layer.children:
                visit(child)

    visit(bpy.context.view_layer.layer_collection)
    for lit in [obj for obj in rendered if obj.get(LIT_SOURCE)]:
        rendered.remove(lit)
        rendered.add(lit[LIT_SOURCE])
    for obj in baked:
        if obj not in rendered:
            raise InputError(f"{obj.name} is not rendered in this view layer, so it gets no light.")
    for obj in rendered:
        borrow(undo, obj, "hide_viewport", False)
        if obj.hide_get():
            obj.hide_set(False)
            undo.callback(obj.hide_set, True)
    for obj in bpy.data.objects:
        for modifier in modifiers_of(obj, PREVIEW):
            borrow(undo, modifier, "show_viewport", False)
    return rendered


def triangle_corners(mesh: Any) -> tuple[Array, Array]:
    """(triangle, corner) of a mesh: the loop, and the xyz."""
    loops = read(mesh.loop_triangles, "loops", 3, "i4")
    vertices = read(mesh.loops, "vertex_index", dtype="i4")[loops]
    return loops, read(mesh.vertices, "co", 3).take(vertices, axis=0)


def export_scene(pages: list[list[Any]], rendered: set[Any]) -> Scene:
    """The scene, with the objects of each lightmap to be baked."""
    page_of = {obj: page for page, objects in enumerate(pages) for obj in objects}
    translator, lamps = Translator(), []
    surfaces: list[Surface] = []
    shapes: dict[tuple[int, ...], Surface] = {}
    triangles = 0
    for instance in _instances(rendered):
        obj, matrix = instance.object, np.array(instance.matrix_world)
        if obj.type == "LIGHT":
            if obj.visible_diffuse:
                lamps.append(translator.lamp(obj.data, matrix))
            continue
        page = None if instance.is_instance else page_of.pop(obj.original, None)
        materials = [slot.material for slot in obj.material_slots] or [None]
        key = (obj.data.as_pointer(), page is None, *map(translator.material, materials))
        glows = any(as_texture(translator.materials[index].emission).any() for index in key[2:])
        if page is None and not (obj.visible_shadow or glows):
            continue
        if key not in shapes:
            shapes[key] = _shape(obj, np.array(key[2:]), translator, page is not None)
        triangles += len(shapes[key].corners)
        if len(surfaces) % 256 == 0:
            require_bake_memory(triangles, 0, 0)
        surfaces.append(_placed(shapes[key], matrix)._replace(name=obj.name, page=page or 0))
    for obj in page_of:
        raise InputError(f"{obj.name} has no faces to bake: it shows only instances, or nothing.")
    world = translator.world(bpy.context.scene.world)
    for name, notes in translator.approximated.items():
        warnings.warn(f"The {name} is approximated: {', '.join(sorted(notes))}.", stacklevel=2)
    return Scene(surfaces, translator.materials, lamps, *world)


def _instances(rendered: set[Any]) -> Iterator[Any]:
    """Lamps and meshes. Curves, text and metaballs come as instances of their meshes."""
    for instance in bpy.context.evaluated_depsgraph_get().object_instances:
        obj = instance.object
        owner = (instance.parent if instance.is_instance else obj).original
        if obj.type not in ("MESH", "LIGHT") or owner not in rendered:
            continue
        if instance.is_instance:
            if not obj.original.hide_render or owner.instance_type != "COLLECTION":
                yield instance
        elif owner.show_instancer_for_render or not owner.is_instancer:
            yield instance


def _shape(obj: Any, materials: Array, translator: Translator, baked: bool) -> Surface:
    """An evaluated object's triangles, in its own space."""
    mesh = obj.data
    loops, corners = triangle_corners(mesh)
    if baked and not len(loops):
        raise InputError(f"{obj.name} has no faces to bake.")
    slots = read(mesh.loop_triangles, "material_index", dtype="i4")
    materials = materials[np.clip(slots, 0, len(materials) - 1)]
    uvs = None
    default = next((layer for layer in mesh.uv_layers if layer.active_render), None)
    for index in np.unique(materials):
        mapping = translator.mappings[index]
        layer = mapping and mesh.uv_layers.get(mapping[0], default)
        if mapping and layer:
            uvs = np.zeros((len(loops), 3, 2), np.float32) if uvs is None else uvs
            chosen, matrix = materials == index, np.array(mapping[1])
            plain = read(layer.uv, "vector", 2)[loops[chosen]]
            uvs[chosen] = plain @ matrix[:2, :2].T + matrix[:2, 3]
    lightmap_uvs = None
    if baked:
        if UV_MAP not in mesh.uv_layers:
            raise InputError(
                f"The modifiers of {obj.name} lose its UV map {UV_MAP!r}: have new UVs made."
            )
        lightmap_uvs = read(mesh.uv_layers[UV_MAP].uv, "vector", 2).take(loops, axis=0)
    normals = read(mesh.corner_normals, "vector", 3).take(loops, axis=0)
    return Surface(obj.name, corners, materials, normals, uvs, lightmap_uvs)


def _placed(shape: Surface, matrix: Array) -> Surface:
    """In the world. A mirroring matrix turns the corners' order, to keep the front outside."""
    linear = matrix[:3, :3]
    assert shape.normals is not None
    mirrored = np.linalg.det(linear) < 0
    cofactors = np.cross(np.roll(linear, -1, axis=0), np.roll(linear, -2, axis=0))
    normals = shape.normals.reshape(-1, 3) @ (-cofactors if mirrored else cofactors).T
    normals /= np.sqrt(np.einsum("ij,ij->i", normals, normals))[:, np.newaxis] + 1e-300
    corners = shape.corners.reshape(-1, 3) @ linear.T + matrix[:3, 3]
    order = slice(None, None, -1 if mirrored else 1)
    return shape._replace(
        corners=corners.reshape(-1, 3, 3)[:, order],
        normals=normals.astype(np.float32).reshape(-1, 3, 3)[:, order],
        uvs=None if shape.uvs is None else shape.uvs[:, order],
        lightmap_uvs=None if shape.lightmap_uvs is None else shape.lightmap_uvs[:, order],
    )
