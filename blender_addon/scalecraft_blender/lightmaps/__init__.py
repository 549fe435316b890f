"""Baking lightmaps with the photon tracer, and showing them."""

import bpy

from ..registration import Additions
from . import operators, settings


def register(add: Additions) -> None:
    add.classes(settings, operators)
    add.settings(bpy.types.Scene, "scalecraft_lightmaps", settings.SCALECRAFT_PG_lightmaps)
