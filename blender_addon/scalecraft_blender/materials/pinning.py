"""Modifiers that a material asks of its object: normals that stay at rest, and enough faces."""

import math
from collections.abc import Iterable
from typing import Any

import bpy

from ..nodes.builder import find
from ..nodes.tags import FINISH, KEY, PIN, REST_NORMAL, finished_node
from ..trees import add_node
from . import meshes

_DEFORMING = {
    *("ARMATURE", "CAST", "CLOTH", "CURVE", "HOOK", "LAPLACIANDEFORM", "LATTICE", "MESH_CACHE"),
    *("MESH_DEFORM", "SIMPLE_DEFORM", "SOFT_BODY", "SURFACE_DEFORM", "WARP", "WAVE"),
}
_SUBDIVISION = "Scalecraft Displacement"
#: The most faces that subdividing makes, in renders and in the viewport.
_MOST_FACES = (1_100_000, 70_000)
# Edges need be no shorter than this share of a tile.
_FINEST = 1 / 600


def needs_pin(obj: Any, has_relief: bool) -> bool:
    """Whether a box projection would change sides as the object deforms, or show its facets."""
    if obj.type != "MESH" or _pins(obj):
        return False
    if has_relief and obj.data.normals_domain != "FACE":
        return True
    return _deforms(obj)


def slides(obj: Any) -> bool:
    """Whether the surface would move through its pattern, for want of a rest position."""
    return obj.type == "MESH" and not obj.add_rest_position_attribute and _deforms(obj)


def keep_rest_positions(objects: Iterable[Any]) -> None:
    """Have Blender store where each vertex lies before shape keys and modifiers move it."""
    for obj in objects:
        if obj.type == "MESH" and obj.library is None:
            obj.add_rest_position_attribute = True


def _deforms(obj: Any) -> bool:
    return bool(obj.data.shape_keys) or any(each.type in _DEFORMING for each in obj.modifiers)


def _pins(obj: Any) -> list[Any]:
    return [each for each in obj.modifiers if PIN in (getattr(each, "node_group", None) or ())]


def pin(obj: Any) -> None:
    """Store the normals that the object has before it first deforms, where materials read them."""
    keep_rest_positions([obj])
    if _pins(obj):
        return
    place = next((at for at, each in enumerate(obj.modifiers) if each.type in _DEFORMING), None)
    has_keys = bool(obj.data.shape_keys)
    if has_keys:  # they act before all modifiers
        place = 0
    modifier = obj.modifiers.new("Scalecraft Pin", "NODES")
    modifier.node_group = _pin_group(has_keys)
    if place is not None:
        obj.modifiers.move(obj.modifiers.find(modifier.name), place)


def _pin_group(from_rest: bool) -> Any:
    key = f"pin {from_rest}"
    if (tree := find(bpy.data.node_groups, key)) is not None:
        return tree
    tree = bpy.data.node_groups.new(".Pin Normals", "GeometryNodeTree")
    tree[KEY], tree[PIN] = key, True
    for side in ("INPUT", "OUTPUT"):
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")

    def add(kind: str, inputs: dict[Any, Any], **settings: Any) -> Any:
        return add_node(tree, f"GeometryNode{kind}", inputs, **settings).outputs[0]

    geometry = rest = add_node(tree, "NodeGroupInput", {}).outputs[0]
    vectors = {"data_type": "FLOAT_VECTOR"}
    if from_rest:
        position = add("InputNamedAttribute", {"Name": "rest_position"}, **vectors)
        rest = add("SetPosition", {"Geometry": geometry, "Position": position})
    flat, smooth = (
        add("FieldOnDomain", {0: add("InputNormal", {})}, domain=domain, **vectors)
        for domain in ("FACE", "POINT")
    )
    choice = {"Switch": add("InputShadeSmooth", {}), "False": flat, "True": smooth}
    lookup = {"Geometry": rest, "Value": add("Switch", choice, input_type="VECTOR")}
    normal = add(
        "SampleIndex", lookup | {"Index": add("InputIndex", {})}, domain="CORNER", **vectors
    )
    inputs = {"Geometry": geometry, "Name": REST_NORMAL, "Value": normal}
    stored = add("StoreNamedAttribute", inputs, domain="CORNER", **vectors)
    add_node(tree, "NodeGroupOutput", {0: stored})
    return tree


def set_displaced(obj: Any, material: Any, is_on: bool) -> float | None:
    """Let a finished material move the object's vertices, or not. Gives the metres of an edge."""
    material.displacement_method = "BOTH" if is_on else "BUMP"
    if obj.type != "MESH":
        return None
    if _SUBDIVISION in obj.modifiers:
        obj.modifiers.remove(obj.modifiers[_SUBDIVISION])
    if not is_on:
        return None
    keep_rest_positions([obj])
    node = finished_node(material)
    if node.node_tree[FINISH] == "box":  # else the slopes of the relief would choose the side
        pin(obj)
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    area = meshes.areas(meshes.corner_points(obj, mesh)[meshes.triangle_loops(mesh)]).sum()
    faces = max(len(mesh.loops) / 4, 1)
    wanted = area / (_FINEST * node.inputs["Size"].default_value) ** 2
    render, viewport = (
        max(math.floor(math.log(max(min(4 * wanted, most), 1) / faces, 4)), 0)
        for most in _MOST_FACES
    )
    if render:
        modifier = obj.modifiers.new(_SUBDIVISION, "SUBSURF")
        modifier.subdivision_type, modifier.uv_smooth = "SIMPLE", "NONE"
        modifier.render_levels, modifier.levels = render, viewport
    return math.sqrt(area / faces / 4**render) * meshes.unit_metres()
