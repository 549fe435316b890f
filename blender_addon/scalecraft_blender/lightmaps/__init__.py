"""Baking lightmaps, showing them, and exporting them."""

import bpy

from ..registration import Additions
from . import operators, settings
from .data import SCALE


def register(add: Additions) -> None:
    add.classes(settings, operators)
    add.settings(bpy.types.Scene, "scalecraft_lightmaps", settings.SCALECRAFT_PG_lightmaps)
    add.attribute(bpy.types.Object, SCALE, settings.OBJECT_SCALE)
    add.entry(bpy.types.TOPBAR_MT_file_export, operators.export_entry)
