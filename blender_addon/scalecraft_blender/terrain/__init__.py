"""Terrain objects that remember their heightmap."""

import bpy

from ..registration import Additions
from . import live, operators, panels, properties


def register(add: Additions) -> None:
    add.classes(properties, operators, panels)
    add.settings(bpy.types.Object, "scalecraft_terrain", properties.TerrainSettings)
    add.entry(bpy.types.TOPBAR_MT_file_import, panels.draw_import_entry)
    add.entry(bpy.types.VIEW3D_MT_mesh_add, panels.draw_add_entry)
    live.start()
    add.callback(live.stop)
