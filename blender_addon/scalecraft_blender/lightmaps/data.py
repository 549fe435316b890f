"""What a bake leaves in a .blend, and small tools for reading and borrowing Blender's data."""

from contextlib import ExitStack, suppress
from typing import Any

import bpy
import numpy as np

from scalecraft.base import Array

from ..trees import add_node

UV_MAP = "Lightmap"
#: The object's custom property that holds its lightmap image.
LIGHTMAP = "scalecraft_lightmap"
#: The custom property by which an adaptive mesh knows the object that it stands in for.
LIT_SOURCE = "scalecraft_lit_source"
#: The custom property that says which of our modifiers a node group belongs to.
_ROLE = "scalecraft_role"


def lightmap_of(obj: Any) -> Any:
    """The image last baked for an object, or None."""
    image = obj.get(LIGHTMAP)
    return image if isinstance(image, bpy.types.Image) else None


def materials_of(evaluated: Any) -> list[Any]:
    """The original material in each slot. None stands for the default."""
    return [slot.material and slot.material.original for slot in evaluated.material_slots] or [None]


def read(collection: Any, name: str, width: int = 1, dtype: str = "f4") -> Array:
    """One property of every item, as (item,) or (item, width)."""
    values = np.empty(len(collection) * width, dtype)
    collection.foreach_get(name, values)
    return values.reshape(-1, width) if width > 1 else values


def borrow(undo: ExitStack, owner: Any, name: str, value: object) -> None:
    """Set a property until ``undo`` closes."""
    if getattr(owner, name) != value:
        undo.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)


def new_geometry_group(name: str, role: str) -> tuple[Any, Any]:
    """A node group for a modifier of ours, and the socket that its geometry comes from."""
    group = bpy.data.node_groups.new(name, "GeometryNodeTree")
    group[_ROLE] = role
    for side in ("INPUT", "OUTPUT"):
        group.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    return group, add_node(group, "NodeGroupInput", {}).outputs[0]


def add_modifier(obj: Any, name: str, group: Any) -> Any:
    """Append a Geometry Nodes modifier, and keep the active one active."""
    active = obj.modifiers.active
    modifier = obj.modifiers.new(name, "NODES")
    modifier.node_group = group
    modifier.show_expanded = modifier.show_in_editmode = False
    obj.modifiers.active = active or modifier
    return modifier


def modifiers_of(obj: Any, role: str) -> list[Any]:
    """An object's modifiers whose node group `new_geometry_group` made for this role."""
    return [
        modifier
        for modifier in obj.modifiers
        if modifier.type == "NODES"
        and modifier.node_group
        and modifier.node_group.get(_ROLE) == role
    ]


def remove_modifier(obj: Any, modifier: Any) -> None:
    """Remove a modifier of ours, with all that only it used."""
    group, active = modifier.node_group, obj.modifiers.active
    keep = active is not None and active != modifier
    obj.modifiers.remove(modifier)
    if keep:
        obj.modifiers.active = active
    discard(group)


def mark(block: Any) -> Any:
    """Say that a data-block is ours, and may go when nothing uses it."""
    block[_ROLE] = "part"
    return block


def discard(block: Any) -> None:
    """Remove a marked data-block that nothing uses, and then its marked parts."""
    if block is None or _ROLE not in block or block.users:
        return
    tree = block if isinstance(block, bpy.types.NodeTree) else getattr(block, "node_tree", None)
    parts = {block.data} if isinstance(block, bpy.types.Object) else set()
    parts.update(getattr(block, "materials", ()))
    for node in tree.nodes if tree else ():
        parts.add(getattr(node, "node_tree", None))
        parts.update(
            each.default_value for each in node.inputs if each.type in ("OBJECT", "MATERIAL")
        )
    bpy.data.batch_remove([block])
    for part in parts:
        with suppress(ReferenceError):  # it went with an earlier part
            discard(part)
