"""Baking lightmaps with the photon tracer, and showing them."""

import bpy

from .operators import CLASSES
from .settings import SCALECRAFT_PG_lightmaps


def register() -> None:
    for cls in CLASSES:
        bpy.utils.register_class(cls)
    bpy.types.Scene.scalecraft_lightmaps = bpy.props.PointerProperty(type=SCALECRAFT_PG_lightmaps)


def unregister() -> None:
    del bpy.types.Scene.scalecraft_lightmaps
    for cls in reversed(CLASSES):
        bpy.utils.unregister_class(cls)
