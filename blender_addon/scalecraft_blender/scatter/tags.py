"""Recognising scatters, which panels must do without loading the core."""

from typing import Any

from ..untiling.tags import SCATTER as SCATTER


def scatter_nodes(material: Any) -> list[Any]:
    """The Scatter nodes of a material, which may be None, in the order in which they were added."""
    nodes = material.node_tree.nodes if material is not None and material.node_tree else ()
    return [node for node in nodes if SCATTER in (getattr(node, "node_tree", None) or ())]
