"""Contour curves on a terrain."""

import bpy

from . import interface

_register_classes, _unregister_classes = bpy.utils.register_classes_factory(interface.CLASSES)


def register() -> None:
    _register_classes()
    bpy.types.Object.scalecraft_contours = bpy.props.PointerProperty(type=interface.ContourSettings)


def unregister() -> None:
    del bpy.types.Object.scalecraft_contours
    _unregister_classes()
