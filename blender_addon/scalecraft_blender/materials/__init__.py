"""Finished materials: live or baked, matched to a photo, and enhanced."""

import bpy

from ..registration import Additions
from . import bake_operators, gallery, operators, panels, surface_operators


def register(add: Additions) -> None:
    add.callback(gallery.release)
    add.classes(operators, surface_operators, bake_operators, panels)
    add.attribute(bpy.types.WindowManager, "scalecraft_material", gallery.CHOICE)
