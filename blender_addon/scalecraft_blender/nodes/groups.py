"""Between a texture and its node group, in both directions."""

import dataclasses
import math
from types import ModuleType
from typing import Any

import bpy

from scalecraft import InputError
from scalecraft.io import from_text, to_text
from scalecraft.textures import (
    Cascade,
    DeadLeaves,
    LogNormal,
    PowerUniform,
    Replication,
    Texture,
    checked_texture,
    family_name,
    fingerprint,
    natural_size,
    power_for,
)

from . import cascade, common, leaves, replication
from .builder import Graph, group
from .tags import FAMILY, KEY, RECIPE, SOLID

_FAMILIES: dict[type, ModuleType] = {Cascade: cascade, DeadLeaves: leaves, Replication: replication}


def texture_node_group(texture: Texture, *, solid: bool = False) -> Any:
    """The shader node group of a texture. It needs no add-on to render, in Cycles or EEVEE.

    ``Vector.xy * Scale`` is (column, row) in texture units, and the output Value is what the
    texture's ``render`` gives: exactly for a replication, and in its statistics for the other
    two. The same texture always gives the same group, not a copy.

    Parameters
    ----------
    texture
        A cascade, dead leaves or a replication.
    solid
        Fill space, so that no UV map is needed. Textures that are images by nature, replications
        and leaves of an image, are projected from the six sides of a box instead.

    Returns
    -------
    bpy.types.ShaderNodeTree
        For the ``node_tree`` of a Group node.
    """
    family = _FAMILIES.get(type(checked_texture(texture)))
    if family is None:
        raise InputError(f"{type(texture).__name__} has no single node: give it to add_material.")
    name = family_name(texture)

    def build(graph: Graph) -> Any:
        common.mark_for_gltf(graph)
        return family.build(graph, texture, solid)

    tree = group(
        name + ((" 3D" if fills_space(texture) else " Box") if solid else ""),
        family.ports(texture, natural_size(texture)),
        family.OUTPUTS,
        build,
        fingerprint(texture),
    )
    if RECIPE not in tree:
        tree[RECIPE], tree[FAMILY], tree[SOLID] = to_text(texture), name, solid
        tree.description = (type(texture).__doc__ or "").partition("\n")[0].rstrip(".")
    return tree


def fills_space(texture: Texture) -> bool:
    """Whether the texture has a true 3D form."""
    return isinstance(texture, Cascade) or (
        isinstance(texture, DeadLeaves) and texture.picture is None
    )


def stored_texture(tree: Any) -> Cascade | DeadLeaves | Replication:
    """The texture that a group was built from."""
    texture = from_text(tree[RECIPE])
    if not isinstance(texture, Cascade | DeadLeaves | Replication):
        raise InputError(f"The group {tree.name} does not hold a texture's recipe.")
    return texture


def node_texture(node: Any) -> Texture:
    """The texture of a group node, as its sliders now stand."""
    texture = stored_texture(node.node_tree)
    at = {socket.name: socket.default_value for socket in node.inputs}
    seed = texture.seed if at["Seed"] == texture.seed % common.SEEDS else at["Seed"]
    if isinstance(texture, Cascade):
        variance = max(at["Intermittency"], 0)
        log_normal = isinstance(texture.multiplier, LogNormal)
        return dataclasses.replace(
            texture,
            seed=seed,
            multiplier=LogNormal(min(math.sqrt(math.log1p(variance)), 2))
            if log_normal
            else PowerUniform(min(power_for(-variance), 8)),
            min_size=texture.max_size / 2 ** max(at["Detail"], 0.01),
            hurst=max(0.0, -math.log2(max(at["Roughness"], 0.25))),
            anisotropy=min(max(at["Stretch"], 0.01), 100),
            angle=-math.degrees(at["Angle"]),
        )
    if isinstance(texture, DeadLeaves):
        return dataclasses.replace(
            texture,
            seed=seed,
            min_radius=texture.max_radius / at["Lacunarity"] ** at["Detail"],
            exponent=at["Exponent"],
            coverage=at["Coverage"],
            distortion=at["Distortion"],
            aspect=1 / at["Stretch"],
            sides=at.get("Sides", texture.sides),
            angle=-math.degrees(at["Angle"]),
            angle_spread=min(math.degrees(at["Spread"]), 360),
        )
    layers = []
    for index, layer in enumerate(texture.layers):
        shown = min(max(at["Detail"] - layer.level, 0), 1)
        weight = at[replication.weight_name(index)] * at["Contrast"] * shown
        layers.append(dataclasses.replace(layer, weight=weight))
    background = tuple(at["Background"])[:3] if texture.has_color else at["Background"]
    return dataclasses.replace(
        texture, seed=seed, layers=layers, background=background, stretch=at["Stretch"]
    )


def remove_if_unused(block: Any) -> None:
    """Delete one of our groups or images that nothing uses, and then what only it used."""
    if block.users or KEY not in block or block.library:
        return
    if isinstance(block, bpy.types.Image):
        bpy.data.images.remove(block)
        return
    parts = {
        getattr(node, "node_tree", None) or getattr(node, "image", None) for node in block.nodes
    }
    # By name, since one removal may take another along.
    held = [part.name for part in parts if part]
    bpy.data.node_groups.remove(block)
    for name in held:
        for collection in (bpy.data.node_groups, bpy.data.images):
            if name in collection:
                remove_if_unused(collection[name])
