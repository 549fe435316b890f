"""Textures as live shader nodes, and materials made of them."""

import bpy

from . import gallery, node_operators, operators, panels, settings

_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    (*settings.CLASSES, *operators.CLASSES, *node_operators.CLASSES, *panels.CLASSES)
)


def register() -> None:
    _register_classes()
    gallery.register()
    draft = bpy.props.PointerProperty(type=settings.ScalecraftTexture)
    bpy.types.ShaderNodeGroup.scalecraft = draft
    bpy.types.NODE_MT_category_shader_texture.append(panels.draw_add_menu)


def unregister() -> None:
    bpy.types.NODE_MT_category_shader_texture.remove(panels.draw_add_menu)
    del bpy.types.ShaderNodeGroup.scalecraft
    gallery.unregister()
    _unregister_classes()
