"""Adding single nodes to any kind of tree. `nodes.builder` is for trees of arithmetic."""

from typing import Any

import bpy


def add_node(tree: Any, kind: str, inputs: dict[Any, Any], **properties: object) -> Any:
    """A new node, to the right of the last. Each input is a socket to link or a value."""
    last = tree.nodes[-1].location if tree.nodes else (0, 0)
    node = tree.nodes.new(kind)
    node.location = last[0] + 200, last[1]
    for name, value in properties.items():
        setattr(node, name, value)
    for key, value in inputs.items():
        if isinstance(value, bpy.types.NodeSocket):
            tree.links.new(value, node.inputs[key])
        else:
            node.inputs[key].default_value = value
    return node
