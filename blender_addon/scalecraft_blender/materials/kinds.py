"""What a material can be used for, which buttons must know without loading the core."""

from typing import Any

from ..nodes.tags import finished_node, has_texture_nodes
from ..scatter.tags import scatter_nodes
from ..untiling import tags as untiling


def is_untiled(material: Any) -> bool:
    return material is not None and bool(untiling.is_untiled(material))


def is_mapped(material: Any) -> bool:
    """Whether it is made of the artist's images: untiled, or scattered."""
    return is_untiled(material) or (material is not None and bool(scatter_nodes(material)))


def is_procedural(material: Any) -> bool:
    return finished_node(material) is not None or has_texture_nodes(material)


def can_bake_maps(material: Any) -> bool:
    return is_procedural(material) or is_untiled(material)
