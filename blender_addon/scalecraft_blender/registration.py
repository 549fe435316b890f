"""Adding our features to Blender, and taking them out again."""

import atexit
import importlib
import pkgutil
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

import bpy

from . import jobs, storage


class Additions(ExitStack):
    """What a feature's ``register`` adds to Blender. Closing takes it all out, the last first."""

    def classes(self, *modules: ModuleType) -> None:
        """Blender's types that these modules define, in order. Private ones are only bases."""
        for module in modules:
            for name, item in vars(module).items():
                is_type = isinstance(item, type) and issubclass(item, bpy.types.bpy_struct)
                if is_type and item.__module__ == module.__name__ and not name.startswith("_"):
                    bpy.utils.register_class(item)
                    self.callback(bpy.utils.unregister_class, item)

    def attribute(self, owner: type, name: str, declaration: Any) -> None:
        setattr(owner, name, declaration)
        self.callback(delattr, owner, name)

    def settings(self, owner: type, name: str, group: type) -> None:
        self.attribute(owner, name, bpy.props.PointerProperty(type=group))

    def entry(self, menu: Any, function: Callable[[Any, Any], None]) -> None:
        menu.append(function)
        self.callback(menu.remove, function)


_added: list[Additions] = []


def register() -> None:
    """Add the operators, panels and menus to Blender, unless they are there."""
    if _added:
        return
    with Additions() as add:
        storage.redirect_kernel_cache(add)
        for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
            if module.ispkg:  # every subpackage is a feature
                importlib.import_module(f".{module.name}", __package__).register(add)
        add.callback(jobs.stop_all)
        if not bpy.app.binary_path:
            # Blender 4's module crashes or hangs at exit if property groups are still registered.
            add.callback(atexit.unregister, atexit.register(unregister))
        _added.append(add.pop_all())


def unregister() -> None:
    """Remove all that `register` added."""
    while _added:
        _added.pop().close()
