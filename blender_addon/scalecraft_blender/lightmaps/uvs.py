"""Giving objects their lightmap UVs, without touching any that a person made.

They go into the mesh where they can. The mesh cannot hold them for faces that a modifier makes,
or for linked duplicates that share an atlas. Such an object gets a modifier that writes them.
"""

import warnings
import zlib
from contextlib import ExitStack
from itertools import chain
from typing import Any, NamedTuple

import bpy
import numpy as np

from scalecraft import InputError
from scalecraft.base import Array
from scalecraft.lightmaps import Shell, unwrap_pages

from ..jobs import Call, Steps
from ..trees import add_node
from . import data
from .data import UV_MAP, borrow, lightmap_of, modifiers_of, read
from .export import reveal, triangle_corners
from .preview import PREVIEW

_UVS = "lightmap uvs"
#: The mesh's custom property with the checksum of the UVs that we wrote, and what they were for.
_STAMP = "scalecraft_lightmap_uvs"
_MOST_UV_MAPS = 8
#: These hand on sound UVs as sound UVs.
_HARMLESS = {
    *("ARMATURE", "CAST", "CLOTH", "COLLISION", "CORRECTIVE_SMOOTH", "CURVE", "DISPLACE"),
    *("EDGE_SPLIT", "HOOK", "LAPLACIANDEFORM", "LAPLACIANSMOOTH", "LATTICE", "MESH_DEFORM"),
    *("MULTIRES", "NORMAL_EDIT", "PARTICLE_SYSTEM", "SHRINKWRAP", "SIMPLE_DEFORM", "SMOOTH"),
    *("SUBSURF", "SURFACE_DEFORM", "TRIANGULATE", "WARP", "WAVE", "WEIGHTED_NORMAL"),
}


class NewUvs(NamedTuple):
    """(loop, uv) for an object."""

    obj: Any
    uvs: Array
    #: Where in the stack the modifier goes, or None if they go into the mesh.
    place: int | None
    purpose: str


def plan_steps(pages: list[list[Any]], resolution: int, anew: bool) -> Steps[list[NewUvs]]:
    """The UVs that the objects of these lightmaps lack. Nothing is changed."""
    baked = [obj for page in pages for obj in page]
    wanted: list[list[tuple[NewUvs, Array, Shell]]] = []
    with ExitStack() as undo:
        reveal(undo, baked)
        places = {obj: _hide_tail(undo, obj) for obj in baked}
        depsgraph = bpy.context.evaluated_depsgraph_get()
        claimed: set[Any] = set()
        for page in pages:
            meshes = {obj: obj.evaluated_get(depsgraph).data for obj in page}
            purpose = f"{resolution} {sorted(obj.name for obj in page) if page[1:] else ''}"
            if not anew and all(_is_ready(obj, meshes[obj], purpose) for obj in page):
                claimed.update(obj.data for obj in page)
                continue
            wanted.append([])
            for obj, mesh in meshes.items():
                plain = len(mesh.loops) == len(obj.data.loops)
                if plain and len(page) == 1 and obj.data in claimed and not modifiers_of(obj, _UVS):
                    continue
                own = plain and obj.data not in claimed and _may_write(obj, baked, anew)
                claimed.update([obj.data] * own)
                new = NewUvs(
                    obj, np.zeros((len(mesh.loops), 2), "f4"), None if own else places[obj], purpose
                )
                wanted[-1].append((new, *_shell(obj, mesh)))
    wanted = [page for page in wanted if page]
    if wanted:
        shells = [[shell for _, _, shell in page] for page in wanted]
        unwrapped = yield Call("Unwrapping", unwrap_pages, shells, resolution)
        for (new, loops, _), uvs in zip(chain(*wanted), chain(*unwrapped), strict=True):
            new.uvs[loops] = uvs
    return [new for new, _, _ in chain(*wanted)]


def lend(undo: ExitStack, plans: list[NewUvs]) -> None:
    """Give the objects their new UVs until ``undo`` closes."""
    for new in plans:
        for old in modifiers_of(new.obj, _UVS):
            borrow(undo, old, "show_viewport", False)
        if new.place is not None:
            undo.callback(data.remove_modifier, new.obj, _add_modifier(new))
            continue
        mesh = new.obj.data
        if UV_MAP in mesh.uv_layers:
            undo.callback(_write, mesh, read(mesh.uv_layers[UV_MAP].uv, "vector", 2))
        else:
            undo.callback(_remove, mesh)
        _write(mesh, new.uvs)


def keep(plans: list[NewUvs]) -> None:
    """Give the objects their new UVs for good."""
    for new in plans:
        stale = modifiers_of(new.obj, _UVS)
        if new.place is None:
            _write(new.obj.data, new.uvs)
            new.obj.data[_STAMP] = f"{_checksum(new.obj.data)} {new.purpose}"
        else:
            added = _add_modifier(new)
            _warn_of_levels(new.obj, new.place)
        for modifier in stale:
            data.remove_modifier(new.obj, modifier)
        if new.place is not None:
            added.name = "Lightmap UVs"


def _hide_tail(undo: ExitStack, obj: Any) -> int:
    """Switch off the harmless modifiers at the end of the stack, and return where they start."""
    ours = modifiers_of(obj, _UVS) + modifiers_of(obj, PREVIEW)
    place = 0
    for index, modifier in enumerate(obj.modifiers):
        group = getattr(modifier, "node_group", None)
        smooths = group is not None and group.name.startswith(("Smooth by Angle", "Auto Smooth"))
        is_harmless = modifier.type in _HARMLESS or smooths or modifier in ours
        if modifier.show_viewport and not is_harmless:
            place = index + 1
    for index, modifier in enumerate(obj.modifiers):
        if index >= place or modifier in ours:
            borrow(undo, modifier, "show_viewport", False)
    return place


def _checksum(mesh: Any) -> int:
    return zlib.crc32(read(mesh.uv_layers[UV_MAP].uv, "vector", 2).tobytes())


def _purpose(mesh: Any) -> str | None:
    """What we made a mesh's lightmap UVs for, or None if a person made or edited them."""
    checksum, _, purpose = str(mesh.get(_STAMP, "")).partition(" ")
    return purpose if checksum == str(_checksum(mesh)) else None


def _is_ready(obj: Any, evaluated: Any, purpose: str) -> bool:
    if modifiers_of(obj, _UVS):
        return False
    if UV_MAP not in obj.data.uv_layers:
        return UV_MAP in evaluated.uv_layers
    ours = _purpose(obj.data)
    return ours is None or (ours == purpose and len(evaluated.loops) == len(obj.data.loops))


def _may_write(obj: Any, baked: list[Any], anew: bool) -> bool:
    """Whether the mesh can take new lightmap UVs, and nobody will miss those that it has."""
    mesh = obj.data
    if mesh.library or mesh.override_library:
        return False
    if UV_MAP not in mesh.uv_layers:
        if len(mesh.uv_layers) >= _MOST_UV_MAPS:
            raise InputError(f"{obj.name} has no room for the UV map {UV_MAP!r}: remove another.")
        return True
    others = [other for other in bpy.data.objects if other.data == mesh and other not in baked]
    return (anew or _purpose(mesh) is not None) and not any(map(lightmap_of, others))


def _shell(obj: Any, mesh: Any) -> tuple[Array, Shell]:
    loops, corners = triangle_corners(mesh)
    polygons = read(mesh.loop_triangle_polygons, "value", dtype="i4")
    scale = np.linalg.norm(np.array(obj.matrix_world)[:3, :3], axis=0)
    return loops, Shell(obj.name, corners * scale, polygons)


def _write(mesh: Any, uvs: Array) -> None:
    if UV_MAP not in mesh.uv_layers:
        active = mesh.uv_layers.active_index
        mesh.uv_layers.new(name=UV_MAP, do_init=False)
        mesh.uv_layers.active_index = max(active, 0)
    mesh.uv_layers[UV_MAP].uv.foreach_set("vector", uvs.ravel())
    mesh.update()


def _remove(mesh: Any) -> None:
    mesh.uv_layers.remove(mesh.uv_layers[UV_MAP])


def _add_modifier(new: NewUvs) -> Any:
    """A modifier that copies each corner's UV from a point of a hidden mesh."""
    name = f"{new.obj.name} Lightmap UVs"
    points = data.mark(bpy.data.meshes.new(f".{name}"))
    points.vertices.add(len(new.uvs))
    points.vertices.foreach_set("co", np.pad(new.uvs, ((0, 0), (0, 1))).ravel())
    holder = data.mark(bpy.data.objects.new(f".{name}", points))
    group, geometry = data.new_geometry_group(name, _UVS)
    lookup = {
        "Geometry": add_node(group, "GeometryNodeObjectInfo", {0: holder}).outputs["Geometry"],
        "Value": add_node(group, "GeometryNodeInputPosition", {}).outputs[0],
        "Index": add_node(group, "GeometryNodeInputIndex", {}).outputs[0],
    }
    uv = add_node(group, "GeometryNodeSampleIndex", lookup, data_type="FLOAT_VECTOR").outputs[0]
    inputs = {"Geometry": geometry, "Name": UV_MAP, "Value": uv}
    store = add_node(
        group, "GeometryNodeStoreNamedAttribute", inputs, data_type="FLOAT2", domain="CORNER"
    )
    add_node(group, "NodeGroupOutput", {0: store.outputs[0]})
    modifier = data.add_modifier(new.obj, "Lightmap UVs", group)
    new.obj.modifiers.move(new.obj.modifiers.find(modifier.name), new.place)
    return modifier


def _warn_of_levels(obj: Any, place: int) -> None:
    for modifier in obj.modifiers[:place]:
        levels = {getattr(modifier, name, 0) for name in ("levels", "render_levels")}
        if len(levels) > 1 or modifier.show_viewport != modifier.show_render:
            warnings.warn(
                f"The lightmap of {obj.name} fits the viewport only: give its modifier "
                f"{modifier.name} the same settings in renders, and bake again.",
                stacklevel=2,
            )
