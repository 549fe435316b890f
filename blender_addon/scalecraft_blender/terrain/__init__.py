"""Terrain objects that remember their heightmap."""

import bpy

from . import live, operators, panels, properties

_register_classes, _unregister_classes = bpy.utils.register_classes_factory(
    (properties.TerrainSettings, *operators.CLASSES, *panels.CLASSES)
)


def register() -> None:
    _register_classes()
    bpy.types.Object.scalecraft_terrain = bpy.props.PointerProperty(type=properties.TerrainSettings)
    bpy.types.TOPBAR_MT_file_import.append(panels.draw_import_entry)
    bpy.types.VIEW3D_MT_mesh_add.append(panels.draw_add_entry)
    live.start()


def unregister() -> None:
    live.stop()
    bpy.types.VIEW3D_MT_mesh_add.remove(panels.draw_add_entry)
    bpy.types.TOPBAR_MT_file_import.remove(panels.draw_import_entry)
    del bpy.types.Object.scalecraft_terrain
    _unregister_classes()
