"""What differs between Blender 4.2 and 5.3."""

from typing import Any

import bpy

#: The options of a path property. From 4.5 on, it has to say that it may start with "//".
RELATIVE_PATH = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


def eevee_engine() -> str:
    """EEVEE's name for ``scene.render.engine``."""
    return "BLENDER_EEVEE" if bpy.app.version >= (5, 0) else "BLENDER_EEVEE_NEXT"


def ensure_nodes(owner: Any) -> Any:
    """The node tree of a material, world or light. From 5.0 on they always use one."""
    if bpy.app.version < (5, 0) or owner.node_tree is None:
        owner.use_nodes = True
    return owner.node_tree


def uses_nodes(owner: Any) -> bool:
    """Whether a material, world or light is rendered from its node tree."""
    return owner.node_tree is not None and (bpy.app.version >= (5, 0) or owner.use_nodes)


def new_material(name: str) -> Any:
    """A material with a Principled BSDF wired to its output."""
    material = bpy.data.materials.new(name)
    ensure_nodes(material)
    return material


def principled(material: Any) -> Any:
    """A material's first Principled BSDF, or None. Node names follow the user's language."""
    return next((node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED"), None)


def socket(sockets: Any, name: str) -> Any:
    """A node's socket by name, where ``Fac`` also finds 5.0's ``Factor``."""
    return sockets["Factor" if name == "Fac" and name not in sockets else name]


def folder_property(tooltip: str, default: str) -> Any:
    """A folder, which may be relative to the .blend file."""
    facts = {"name": "Folder", "description": tooltip, "default": default}
    return bpy.props.StringProperty(subtype="DIR_PATH", options=RELATIVE_PATH, **facts)


def compositor(scene: Any) -> Any:
    """The node tree that a scene composites with, or None. From 5.0 on it is a group."""
    if bpy.app.version >= (5, 0):
        return scene.compositing_node_group
    return scene.node_tree if scene.use_nodes else None


def set_file_format(settings: Any, name: str) -> None:
    """Of a render's output. From 5.0 on, a media type decides which formats can be set."""
    if hasattr(settings, "media_type"):
        settings.media_type = "MULTI_LAYER_IMAGE" if name.endswith("MULTILAYER") else "IMAGE"
    settings.file_format = name
