"""Showing the baked light. The objects' own materials and slots are never touched.

A modifier swaps in copies of the materials, whose diffuse part glows with its colour times the
lightmap. Switching back removes the modifier and the copies.
"""

from collections.abc import Iterable
from typing import Any

import bpy

from .. import compat
from ..trees import add_node
from . import data
from .data import UV_MAP, lightmap_of, modifiers_of

PREVIEW = "lightmap preview"


def preview_lightmaps(show: bool = True, objects: Iterable[Any] | None = None) -> None:
    """Show the baked light in the materials, or go back.

    Parameters
    ----------
    show
        False gives the objects their own materials again.
    objects
        By default all those of the scene.
    """
    objects = bpy.context.scene.objects if objects is None else objects
    chosen = [obj for obj in objects if not obj.library]
    for obj in chosen:
        for modifier in modifiers_of(obj, PREVIEW):
            data.remove_modifier(obj, modifier)
    if not show:
        return
    depsgraph = bpy.context.evaluated_depsgraph_get()
    slots = {
        obj: data.materials_of(obj.evaluated_get(depsgraph))
        for obj in chosen
        if obj.type == "MESH" and lightmap_of(obj)
    }
    copies: dict[tuple[Any, Any], Any] = {}
    for obj, materials in slots.items():
        group, geometry = data.new_geometry_group(f"{obj.name} Lightmap Preview", PREVIEW)
        index = add_node(group, "GeometryNodeInputMaterialIndex", {}).outputs[0]
        # A face that has been given its copy has an index past the slots, and is not met again.
        for slot, material in reversed(list(enumerate(materials))):
            key = material, lightmap_of(obj)
            if key not in copies:
                copies[key] = lit_copy(material, lambda tree, image=key[1]: _lightmap(tree, image))
            operation = "COMPARE" if slot < len(materials) - 1 else "GREATER_THAN"
            operands = {0: index, 1: slot if operation == "COMPARE" else slot - 0.5}
            selection = add_node(group, "ShaderNodeMath", operands, operation=operation).outputs[0]
            inputs = {"Geometry": geometry, "Selection": selection, "Material": copies[key]}
            geometry = add_node(group, "GeometryNodeSetMaterial", inputs).outputs[0]
        add_node(group, "NodeGroupOutput", {0: geometry})
        data.add_modifier(obj, "Lightmap Preview", group)


def is_previewed(obj: Any) -> bool:
    return bool(modifiers_of(obj, PREVIEW))


def lit_copy(material: Any, light: Any) -> Any:
    """A copy of a material, or of the default for None, lit by the socket ``light(tree)``."""
    if material is not None and compat.uses_nodes(material):
        copy = material.copy()
    else:
        copy = compat.new_material("Default")
        if material is not None:
            compat.principled(copy).inputs["Base Color"].default_value = material.diffuse_color
    copy.name = f"{material.name if material else 'Default'} (baked)"
    copy.use_fake_user = False
    if hasattr(copy, "cycles") and not (material and _glows(copy.node_tree)):
        copy.cycles.emission_sampling = "NONE"
    _relight(copy.node_tree, light)
    return data.mark(copy)


def _glows(tree: Any) -> bool:
    return any(
        node.type == "EMISSION"
        or (node.type == "BSDF_PRINCIPLED" and node.inputs["Emission Strength"].default_value > 0)
        for node in tree.nodes
    )


def _lightmap(tree: Any, image: Any) -> Any:
    uv = add_node(tree, "ShaderNodeUVMap", {}, uv_map=UV_MAP).outputs[0]
    return add_node(tree, "ShaderNodeTexImage", {0: uv}, image=image, extension="EXTEND").outputs[0]


def _relight(tree: Any, light: Any) -> None:
    for node in list(tree.nodes):
        gives_shader = any(socket.type == "SHADER" for socket in node.outputs)
        if node.type == "GROUP" and node.node_tree and gives_shader:
            node.node_tree = data.mark(node.node_tree.copy())
            node.node_tree.use_fake_user = False
            _relight(node.node_tree, light)
        elif node.type in ("BSDF_DIFFUSE", "BSDF_PRINCIPLED") and not node.mute:
            _relight_shader(tree, node, light(tree))


def _relight_shader(tree: Any, node: Any, light: Any) -> None:
    """Take the diffuse part out of a shader, and add an emission in its place."""

    def given(name: str | int) -> Any:
        socket = node.inputs[name]
        if socket.is_linked:
            return socket.links[0].from_socket
        return socket.default_value[:3] if socket.type == "RGBA" else socket.default_value

    def math(operation: str, a: Any, b: Any) -> Any:
        return add_node(tree, "ShaderNodeMath", {0: a, 1: b}, operation=operation).outputs[0]

    targets = [link.to_socket for link in node.outputs[0].links]
    colour = given(0)
    lit = add_node(tree, "ShaderNodeVectorMath", {0: colour, 1: light}, operation="MULTIPLY")
    shader = add_node(tree, "ShaderNodeEmission", {0: lit.outputs[0]})
    if node.type == "BSDF_PRINCIPLED":
        shares = (math("SUBTRACT", 1, given(name)) for name in ("Metallic", "Transmission Weight"))
        diffuse = math("MULTIPLY", *shares)
        tree.links.new(math("MULTIPLY", diffuse, given("Alpha")), shader.inputs["Strength"])
        operands = {0: colour, 3: math("SUBTRACT", 1, diffuse)}
        rest = add_node(tree, "ShaderNodeVectorMath", operands, operation="SCALE")
        tree.links.new(rest.outputs[0], node.inputs[0])
        shader = add_node(tree, "ShaderNodeAddShader", {0: node.outputs[0], 1: shader.outputs[0]})
    for target in targets:
        tree.links.new(shader.outputs[0], target)
