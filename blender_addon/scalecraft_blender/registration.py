"""Adding our features to Blender, and taking them out again."""

import atexit
import importlib
import pkgutil
from pathlib import Path
from types import ModuleType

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
    names = [
        module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.ispkg
    ]
    modules = [importlib.import_module(f".{name}", __package__) for name in names]
    return [module for module in modules if hasattr(module, "register")]
