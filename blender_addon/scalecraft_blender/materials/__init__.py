"""Finished materials: live or baked, matched to a photo, and enhanced."""

import bpy

from ..registration import Additions
from . import gallery, operators, panels


def register(add: Additions) -> None:
    add.callback(gallery.release)
    add.classes(operators, panels)
    add.attribute(bpy.types.WindowManager, "scalecraft_material", gallery.CHOICE)
