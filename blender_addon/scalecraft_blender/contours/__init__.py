"""Contour curves on a terrain."""

import bpy

from ..registration import Additions
from . import interface, settings


def register(add: Additions) -> None:
    add.classes(settings, interface)
    add.settings(bpy.types.Object, "scalecraft_contours", settings.ContourSettings)
