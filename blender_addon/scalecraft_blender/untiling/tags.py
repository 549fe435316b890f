"""Recognising untiled materials, which panels must do without loading the core."""

from typing import Any

#: On an Untile group: its pattern and what each output is, as JSON.
UNTILED = "scalecraft_untiled"
#: On a Scatter group: what it was built from, as JSON.
SCATTER = "scalecraft_scatter"
#: On an Image Texture node that an Untile node stands in for: that node's mark, and which of its
#: maps this is.
OWNER, SLOT = "scalecraft_untile_owner", "scalecraft_untile_slot"


def untile_nodes(tree: Any) -> list[Any]:
    """The Untile nodes of a tree, which may be None."""
    nodes = tree.nodes if tree is not None else ()
    return [node for node in nodes if UNTILED in (getattr(node, "node_tree", None) or ())]


def is_untiled(material: Any) -> bool:
    return material is not None and bool(untile_nodes(material.node_tree))
