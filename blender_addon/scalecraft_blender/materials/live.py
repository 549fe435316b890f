"""Materials made of live texture nodes, and reading one back as its sliders and ramps stand."""

import dataclasses
from collections.abc import Callable
from typing import Any

import bpy
import numpy as np

from scalecraft import InputError
from scalecraft.io import from_text, to_text
from scalecraft.textures import BARE_COLOR, BARE_ROUGHNESS, Coat, Material, as_material

from .. import compat
from ..nodes.builder import Graph, Operand, Term
from ..nodes.groups import node_texture, texture_node_group
from ..nodes.tags import COATS, RECIPE, is_texture_node

#: The side of one tile in object space: that of Blender's own plane and cube.
TILE_METRES = 2.0
_TILES, _BUMP = "Scalecraft Tiles", "Scalecraft Bump"

Channels = dict[str, Operand]


def principled_material(name: str, build: Callable[[Graph], Channels]) -> Any:
    """A new material. ``build`` gives the inputs of its Principled BSDF, by name."""
    material = compat.new_material(name)
    try:
        material.node_tree.nodes.clear()
        graph = Graph(material.node_tree)
        channels = build(graph)
        surface = graph.add("ShaderNodeBsdfPrincipled")
        for socket, value in channels.items():
            graph.feed(surface.inputs[socket], value)
        graph.node("OutputMaterial", [Term(graph, surface.outputs[0])])
        graph.finish()
    except BaseException:
        bpy.data.materials.remove(material)
        raise
    return material


def coordinates(graph: Graph, solid: bool) -> Term:
    """The position in tiles, through a Mapping node for the artist."""
    with graph.frame("Tiles"):
        _, _, uv, in_object, *_ = graph.node("TexCoord")
        inputs: list[Operand] = [in_object, 0, 0, 1 / TILE_METRES] if solid else [uv]
        return graph.node("Mapping", inputs, name=_TILES)[0]


def bump(graph: Graph, height: Operand, distance: float) -> Term:
    node = graph.add("ShaderNodeBump", name=_BUMP)
    graph.feed(node.inputs["Height"], height)
    graph.feed(node.inputs["Distance"], distance)
    return Term(graph, node.outputs["Normal"])


def glow(material: Material, color: Operand) -> Channels:
    return {"Emission Color": color, "Emission Strength": material.glow} if material.glow else {}


def live_material(material: Material, solid: bool) -> Any:
    """A Blender material with a texture node for each coat, laid as `material_maps` lays them."""

    def build(graph: Graph) -> Channels:
        point = coordinates(graph, solid)
        surface: Channels = {
            "Base Color": (BARE_COLOR,) * 3,
            "Roughness": BARE_ROUGHNESS,
            "Metallic": 0.0,
            "Height": 0.0,
        }
        textures: dict[Any, dict[str, Term]] = {}
        for index, coat in enumerate(material.coats):
            with graph.frame(f"Coat {index + 1}"):
                key = (coat.texture, coat.scale)
                if key not in textures:
                    tree = texture_node_group(coat.texture, solid=solid)
                    inputs: Channels = {"Vector": point, "Scale": material.size * coat.scale}
                    textures[key] = graph.call(tree, inputs)
                _tag(textures[key]["Value"], index)
                surface = _laid(graph, surface, coat, textures[key], index, material.relief)
        height = surface.pop("Height")
        if isinstance(height, Term):
            surface["Normal"] = bump(graph, height, material.relief / material.size * TILE_METRES)
        return surface | glow(material, surface["Base Color"])

    made = principled_material(material.name, build)
    made[RECIPE], made.diffuse_color = to_text(material), viewport_color(material)
    # Else Cycles samples the whole surface as a lamp, which costs much and adds little.
    made.cycles.emission_sampling = "NONE"
    return made


def read_back(made: Any) -> Material:
    """What a Blender material shows, as far as the core can follow.

    Our own materials keep the artist's sliders, ramps and bump distance. Any other gives its
    active, or else its first, texture node.
    """
    nodes = list(made.node_tree.nodes) if made and made.node_tree else []
    textures = [node for node in nodes if is_texture_node(node)]
    if not textures:
        raise InputError("The material has no Scalecraft texture node: add a material or a node.")
    if RECIPE not in made:
        active = made.node_tree.nodes.active
        node = active if active in textures else textures[0]
        plain = as_material(node_texture(node))
        coat = dataclasses.replace(plain.coats[0], scale=_scale(node) / plain.size)
        return dataclasses.replace(plain, coats=[coat], name=made.name)
    material = as_material(from_text(made[RECIPE]))
    boost = 1.0
    if material.relief and (bumping := made.node_tree.nodes.get(_BUMP)):
        depth = bumping.inputs["Distance"].default_value * bumping.inputs["Strength"].default_value
        boost = abs(depth) / TILE_METRES * material.size / material.relief
    coats = []
    for index, coat in enumerate(material.coats):
        changes: dict[str, Any] = {"relief": coat.relief * boost}
        for node in (node for node in nodes if index in node.get(COATS, ())):
            if node in textures:
                changes |= {"texture": node_texture(node), "scale": _scale(node) / material.size}
            elif node.type == "VALTORGB":
                changes["colors"] = [(s.position, tuple(s.color)) for s in node.color_ramp.elements]
        if "texture" in changes:  # the artist has deleted the others
            coats.append(dataclasses.replace(coat, **changes))
    return dataclasses.replace(material, coats=coats, name=made.name)


def viewport_color(material: Material) -> Any:
    """Solid shading shows no nodes, so it gets the mean of the first coat's colours."""
    coat = material.coats[0]
    shades = [shade for _, shade in coat.ramp or ()] or getattr(coat.texture, "palette", None)
    return (*np.mean(shades or [(0.5, 0.5, 0.5)], axis=0)[:3], 1.0)


def _scale(node: Any) -> float:
    return abs(float(node.inputs["Scale"].default_value))


def _tag(term: Term, index: int) -> None:
    node = term.socket.node
    node[COATS] = [*node.get(COATS, ()), index]


def _laid(
    graph: Graph, below: Channels, coat: Coat, texture: dict[str, Term], index: int, relief: float
) -> Channels:
    """The surface with one more coat."""
    source = texture[coat.source.title()]
    tint, opacity = texture["Color"], None
    if getattr(coat.texture, "coverage", 1) < 1:
        opacity = texture["Mask"]
    if coat.ramp is not None:
        tint, alpha = graph.ramp(source, coat.ramp, "LINEAR")
        _tag(tint, index)
        if any(color[3] < 1 for _, color in coat.ramp):
            opacity = alpha if opacity is None else alpha * opacity

    def over(name: str, value: Operand) -> Operand:
        if opacity is None or value == below[name]:
            return value
        return graph.mix(below[name], value, opacity)

    above = dict(below)
    height: Operand = texture["Height"] * (coat.relief / relief) if coat.relief else 0.0
    if coat.blend == "multiply":
        above["Base Color"] = graph.mix(below["Base Color"], tint, opacity or 1.0, "MULTIPLY")
        if isinstance(height, Term):
            above["Height"] = height.times_plus(opacity or 1.0, below["Height"])
    else:
        covered = tint if opacity is None else graph.mix(below["Base Color"], tint, opacity, "MIX")
        above["Base Color"] = covered
        above |= {"Height": over("Height", height), "Metallic": over("Metallic", coat.metallic)}
    if coat.roughness_range is not None:
        low, high = coat.roughness_range
        above["Roughness"] = over("Roughness", low if low == high else graph.mix(low, high, source))
    return above
