# SPDX-License-Identifier: GPL-3.0-or-later
"""Scalecraft for Blender: the extension, and the functions that its operators call."""

import atexit
import importlib
import pkgutil
from types import ModuleType
from typing import TYPE_CHECKING

from scalecraft._lazy import loader

if TYPE_CHECKING:
    from .contours.build import add_contours
    from .lightmaps.baking import bake_lightmaps
    from .lightmaps.preview import preview_lightmaps
    from .nodes.enhance import enhance_texture
    from .nodes.groups import texture_node_group
    from .nodes.materials import add_material
    from .terrain.build import add_terrain, update_terrain
else:
    __getattr__ = loader(
        __name__,
        {
            "contours.build": ["add_contours"],
            "lightmaps.baking": ["bake_lightmaps"],
            "lightmaps.preview": ["preview_lightmaps"],
            "nodes.enhance": ["enhance_texture"],
            "nodes.groups": ["texture_node_group"],
            "nodes.materials": ["add_material"],
            "terrain.build": ["add_terrain", "update_terrain"],
        },
    )

__all__ = [
    "add_contours",
    "add_material",
    "add_terrain",
    "bake_lightmaps",
    "enhance_texture",
    "preview_lightmaps",
    "register",
    "texture_node_group",
    "unregister",
    "update_terrain",
]
_registered: list[ModuleType] = []


def register() -> None:
    """Add the operators, panels and menus to Blender, unless they are there."""
    import bpy

    from . import storage

    storage.redirect_kernel_cache()
    if not _registered and not bpy.app.binary_path:
        # Blender 4's module crashes or hangs at exit if property groups are still registered.
        atexit.register(unregister)
    for feature in _features():
        if feature not in _registered:
            feature.register()
            _registered.append(feature)


def unregister() -> None:
    """Remove all that `register` added."""
    from . import jobs, storage

    atexit.unregister(unregister)
    jobs.stop_all()
    while _registered:
        _registered.pop().unregister()
    storage.restore_kernel_cache()


def _features() -> list[ModuleType]:
    """The subpackages that have a ``register``."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.ispkg]
    modules = [importlib.import_module(f".{name}", __name__) for name in names]
    return [module for module in modules if hasattr(module, "register")]
