"""Textures as live shader nodes, and editing their structure."""

import bpy

from ..registration import Additions
from . import operators, panels, settings


def register(add: Additions) -> None:
    add.classes(settings, operators, panels)
    add.settings(bpy.types.ShaderNodeGroup, "scalecraft", settings.ScalecraftTexture)
    add.entry(bpy.types.NODE_MT_category_shader_texture, panels.draw_add_menu)
