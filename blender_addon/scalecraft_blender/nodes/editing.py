"""Adding a texture node, and changing its structure through its draft (`settings`)."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from scalecraft import InputError
from scalecraft.base import LUMINANCE, Array
from scalecraft.textures import (
    Cascade,
    DeadLeaves,
    Events,
    Layer,
    LogNormal,
    PowerUniform,
    Replication,
    Texture,
    element_from_image,
    random_rotation,
    shrink,
    stroke_element,
)
from scalecraft.textures import leaf_element as plain_leaf

from ..images import linear_pixels
from .groups import remove_if_unused, stored_texture, texture_node_group
from .replication import weight_name
from .settings import CHANCES, cell_names, fill_table
from .tags import KEY, SOLID

# A larger picture is shrunk to this, since the atlas holds it up to 18 times.
_LARGEST_PICTURE = 512
_PLAIN_CHANCES = (*CHANCES["Stamp"], *CHANCES["Combine"], "mirror")


def add_node(tree: Any, family: str, solid: bool) -> Any:
    """A new, active node with a texture that makes a good start, sized as Blender's own are."""
    group = texture_node_group(_starter(family), solid=solid)
    for other in tree.nodes:
        other.select = False
    node = tree.nodes.new("ShaderNodeGroup")
    node.node_tree, node.width, node.show_options = group, 180, False
    if family == "replication":
        node.inputs["Detail"].default_value = 3
    tree.nodes.active = node
    read_draft(node)
    return node


def read_draft(node: Any) -> None:
    """Make the draft say what the node is."""
    draft, texture = node.scalecraft, stored_texture(node.node_tree)
    draft.source, draft.solid, draft.image = node.node_tree[KEY], node.node_tree[SOLID], None
    if isinstance(texture, Cascade):
        draft.kernel, draft.log_normal = texture.kernel, isinstance(texture.multiplier, LogNormal)
    elif isinstance(texture, DeadLeaves):
        name = texture.leaf if isinstance(texture.leaf, str) else "image"
        draft.leaf = "disc" if name == "ellipse" else name
        draft.palette.clear()
        for color in texture.palette or ():
            draft.palette.add().color = color[:3]
    else:
        draft.smooth, draft.reverse = texture.smooth, texture.order == "reverse"
        set_layers(draft, texture.layers)
        for index, item in enumerate(draft.layers):
            item.origin = index


def set_layers(draft: Any, layers: Sequence[Layer]) -> None:
    draft.layers.clear()
    for layer in layers:
        item = draft.layers.add()
        item.level, item.weight = layer.level, layer.weight
        item.rows, item.columns = layer.table_shape
        fill_table(item)
        for names, row in zip(cell_names(item), layer.table, strict=True):
            for name, events in zip(names, row, strict=True):
                if events is not None:
                    _set_cell(item.cells[name], events)
    draft.layer = min(draft.layer, len(layers) - 1)


def apply_draft(node: Any) -> None:
    """Give the node the group of its draft. Its links and sliders stay."""
    draft, old_group = node.scalecraft, node.node_tree
    old = stored_texture(old_group)
    sliders = {s.name: s.default_value for s in node.inputs if s.type in ("VALUE", "INT")}
    if isinstance(old, Cascade):
        law = LogNormal() if draft.log_normal else PowerUniform()
        law = old.multiplier if type(law) is type(old.multiplier) else law
        new: Texture = dataclasses.replace(old, kernel=draft.kernel, multiplier=law)
    elif isinstance(old, DeadLeaves):
        new = _drafted_leaves(draft, old)
    else:
        new = _drafted_replication(node, old, sliders)
    _swap_group(node, texture_node_group(new, solid=draft.solid), sliders)
    read_draft(node)
    remove_if_unused(old_group)


def _starter(family: str) -> Texture:
    if family == "cascade":
        return Cascade(LogNormal(0.45), min_size=2**-8, max_size=1, hurst=0.25)
    if family == "dead_leaves":
        return DeadLeaves(2**-9, 0.5, exponent=2.5, grey="uniform")
    layers = random_rotation(12)
    fading = [dataclasses.replace(layer, weight=0.85**layer.level) for layer in layers]
    return Replication(stroke_element(128), fading, smooth=True)


def _set_cell(cell: Any, events: Events) -> None:
    cell.used = True
    for name in _PLAIN_CHANCES:
        setattr(cell, name, getattr(events, name))
    for name, chance in zip(CHANCES["Turn"], events.turns, strict=True):
        setattr(cell, name, chance)


def _events(cell: Any, layer: int) -> Events | None:
    if not cell.used:
        return None
    try:
        return Events(
            turns=[round(getattr(cell, name), 6) for name in CHANCES["Turn"]],
            **{name: round(getattr(cell, name), 6) for name in _PLAIN_CHANCES},
        )
    except InputError as error:
        row, column = (int(number) + 1 for number in cell.name.split())
        raise InputError(f"Layer {layer + 1}, row {row}, column {column}: {error}") from None


def _drafted_leaves(draft: Any, old: DeadLeaves) -> DeadLeaves:
    leaf: str | Array = draft.leaf
    if draft.leaf == "image" and draft.image is not None:
        leaf = _picture(draft.image).clip(0, 1)
        if leaf[..., 3].min() >= 0.5:  # no transparency, so it is a mask
            leaf = (leaf[..., :3] @ LUMINANCE > 0.2).astype(np.float32)
    elif draft.leaf == "image":
        leaf = plain_leaf() if old.picture is None else old.leaf
    palette = [tuple(item.color) for item in draft.palette] or None
    return dataclasses.replace(old, leaf=leaf, palette=palette)


def _drafted_replication(node: Any, old: Replication, sliders: dict[str, Any]) -> Replication:
    """Also fits ``sliders`` to the result."""
    draft, layers = node.scalecraft, []
    weights = [sliders.pop(weight_name(index)) for index in range(len(old.layers))]
    for index, item in enumerate(draft.layers):
        table = [[_events(item.cells[name], index) for name in row] for row in cell_names(item)]
        layer = Layer(table, item.level, weights[item.origin] if item.origin >= 0 else item.weight)
        if item.origin >= 0 and old.layers[item.origin].table_shape == layer.table_shape:
            layer = dataclasses.replace(layer, mask_shape=old.layers[item.origin].mask_shape)
        layers.append(layer)
    element, background = old.element, node.inputs["Background"].default_value
    background = tuple(background)[:3] if old.has_color else background
    if draft.image is not None:
        element, background = element_from_image(_picture(draft.image))
    order = "reverse" if draft.reverse else "forward"
    new = dataclasses.replace(
        old, element=element, layers=layers, background=background, order=order, smooth=draft.smooth
    )
    sliders.pop("Background", None)
    sliders["Scale"] *= len(new.square) / len(old.square)
    if {layer.level for layer in layers} != {layer.level for layer in old.layers}:
        del sliders["Detail"]  # or a new layer might be hidden
    return new


def _picture(image: Any) -> Array:
    pixels = linear_pixels(image)
    factor = min(-(-max(pixels.shape[:2]) // _LARGEST_PICTURE), *pixels.shape[:2])
    if factor == 1:
        return pixels
    pixels[..., :3] *= pixels[..., 3:]  # so that hidden colours do not bleed into the outline
    pixels = shrink(pixels, factor, channel_axis=2)
    pixels[..., :3] /= np.maximum(pixels[..., 3:], 1e-6)
    return pixels


def _swap_group(node: Any, group: Any, sliders: dict[str, Any]) -> None:
    """Blender matches sockets by position, so links and values are put back by name."""
    links = node.id_data.links
    sources = [(link.from_socket, link.to_socket.name) for link in links if link.to_node == node]
    targets = [(link.from_socket.name, link.to_socket) for link in links if link.from_node == node]
    node.node_tree = None
    node.node_tree = group
    for socket in node.inputs:
        item = group.interface.items_tree[socket.name]
        socket.default_value = sliders.get(socket.name, item.default_value)
    for source, name in sources:
        if name in node.inputs:
            links.new(source, node.inputs[name])
    for name, target in targets:
        links.new(node.outputs[name], target)
