"""Showing the baked light. The objects' own materials and slots are never touched.

A modifier swaps in copies of the materials, whose diffuse part glows with its colour times the
lightmap. Switching back removes the modifier and the copies. A collection instance cannot take a
modifier, so real objects stand in for it meanwhile.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import bpy

from .. import compat
from ..trees import add_node
from . import data
from .data import BACK, PREVIEW, STAND_IN, STOOD_IN_FOR, UV_MAP, lightmap_of, modifiers_of
from .stand_ins import remove_stand_ins, stand_ins

#: How much of the light on glass is taken as let through, where it cannot be shown as glass.
_GLASS_CLEARNESS = 0.8
_DIFFUSE = ("BSDF_DIFFUSE", "BSDF_PRINCIPLED")
_SHINY = ("BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC")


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
    chosen = [obj for obj in objects if not (obj.library or STAND_IN in obj)]
    _dismiss({obj for obj in chosen if STOOD_IN_FOR in obj})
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
    copies: dict[tuple[Any, ...], Any] = {}

    def lit(material: Any, obj: Any) -> Any:
        key = material, lightmap_of(obj), lightmap_of(obj, BACK)
        if key not in copies:
            copies[key] = lit_copy(material, partial(lightmap_socket, *key[1:]))
        return copies[key]

    _stand_in([obj for obj in chosen if data.is_collection_instance(obj) and lightmap_of(obj)], lit)
    for obj, materials in slots.items():
        group, geometry = data.new_geometry_group(f"{obj.name} Lightmap Preview", PREVIEW)
        index = add_node(group, "GeometryNodeInputMaterialIndex", {}).outputs[0]
        # A face that has been given its copy has an index past the slots, and is not met again.
        for slot, material in reversed(list(enumerate(materials))):
            operation = "COMPARE" if slot < len(materials) - 1 else "GREATER_THAN"
            operands = {0: index, 1: slot if operation == "COMPARE" else slot - 0.5}
            selection = add_node(group, "ShaderNodeMath", operands, operation=operation).outputs[0]
            inputs = {"Geometry": geometry, "Selection": selection, "Material": lit(material, obj)}
            geometry = add_node(group, "GeometryNodeSetMaterial", inputs).outputs[0]
        add_node(group, "NodeGroupOutput", {0: geometry})
        data.add_modifier(obj, "Lightmap Preview", group)


def is_previewed(obj: Any) -> bool:
    return STOOD_IN_FOR in obj or bool(modifiers_of(obj, PREVIEW))


def _stand_in(owners: list[Any], lit: Callable[[Any, Any], Any]) -> None:
    """Show lit copies of the parts of collection instances, in their place."""
    for owner, parts in stand_ins(owners).items():
        for part in parts:
            materials: Any = part.data.materials if part.type == "MESH" else ()
            for slot, material in enumerate(materials):
                materials[slot] = lit(material, owner)
            part[STAND_IN], part.hide_select, part.hide_render = owner, True, owner.hide_render
            for collection in owner.users_collection:
                collection.objects.link(part)
        owner[STOOD_IN_FOR], owner.instance_type = True, "NONE"


def _dismiss(owners: set[Any]) -> None:
    remove_stand_ins([obj for obj in bpy.data.objects if obj.get(STAND_IN) in owners])
    for owner in owners:
        owner.instance_type = "COLLECTION"
        del owner[STOOD_IN_FOR]


def lit_copy(material: Any, light: Any, matte: bool = False) -> Any:
    """A copy of a material, or of the default for None, lit by the socket ``light(tree)``.

    With ``matte``, metal and glass are lit like paint. Without a light, they all glow white.
    """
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
    _relight(copy.node_tree, light, matte)
    return data.mark(copy)


def _glows(tree: Any) -> bool:
    return any(
        node.type == "EMISSION"
        or (node.type == "BSDF_PRINCIPLED" and node.inputs["Emission Strength"].default_value > 0)
        for node in tree.nodes
    )


def lightmap_socket(front: Any, back: Any, tree: Any) -> Any:
    """New nodes that give the light of these images. The second may be None."""
    uv = add_node(tree, "ShaderNodeUVMap", {}, uv_map=UV_MAP).outputs[0]
    sides = [
        add_node(tree, "ShaderNodeTexImage", {0: uv}, image=image, extension="EXTEND").outputs[0]
        for image in (front, back)
        if image
    ]
    if not back:
        return sides[0]
    behind = add_node(tree, "ShaderNodeNewGeometry", {}).outputs["Backfacing"]
    return add_node(tree, "ShaderNodeMixRGB", dict(enumerate([behind, *sides]))).outputs[0]


def _relight(tree: Any, light: Any, matte: bool) -> None:
    for node in list(tree.nodes):
        gives_shader = any(socket.type == "SHADER" for socket in node.outputs)
        if node.type == "GROUP" and node.node_tree and gives_shader:
            node.node_tree = data.mark(node.node_tree.copy())
            node.node_tree.use_fake_user = False
            _relight(node.node_tree, light, matte)
        elif node.type in (_DIFFUSE + _SHINY if matte else _DIFFUSE) and not node.mute:
            _relight_shader(tree, node, light and light(tree), matte)


def _relight_shader(tree: Any, node: Any, light: Any, matte: bool) -> None:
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
    factors = {0: colour, 1: light} if light else {0: (1, 1, 1), 1: (1, 1, 1)}
    lit = add_node(tree, "ShaderNodeVectorMath", factors, operation="MULTIPLY")
    shader = add_node(tree, "ShaderNodeEmission", {0: lit.outputs[0]})
    if node.type == "BSDF_PRINCIPLED":
        shares = (math("SUBTRACT", 1, given(name)) for name in ("Metallic", "Transmission Weight"))
        diffuse = math("MULTIPLY", *shares)
        if matte:
            clear = math("MULTIPLY", given("Transmission Weight"), _GLASS_CLEARNESS)
            diffuse = math("SUBTRACT", 1, clear)
        tree.links.new(math("MULTIPLY", diffuse, given("Alpha")), shader.inputs["Strength"])
        operands = {0: colour, 3: math("SUBTRACT", 1, diffuse)}
        rest = add_node(tree, "ShaderNodeVectorMath", operands, operation="SCALE")
        tree.links.new(rest.outputs[0], node.inputs[0])
        shader = add_node(tree, "ShaderNodeAddShader", {0: node.outputs[0], 1: shader.outputs[0]})
    for target in targets:
        tree.links.new(shader.outputs[0], target)
