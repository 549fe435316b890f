"""Callbacks for properties. This module must not import bpy."""

import weakref
from collections.abc import Callable
from typing import Any, TypeAlias

Update: TypeAlias = Callable[[Any, Any], None]


def weakly(update: Update) -> Update:
    """An ``update`` callback that does not keep its module alive.

    Blender 4.2 never lets go of a property group. If a callback or a method of one leads to bpy,
    Blender's module cannot shut down, and the process crashes as it exits. So ours have no methods.
    """
    reference = weakref.ref(update)

    def forward(owner: Any, context: Any) -> None:
        if (function := reference()) is not None:
            function(owner, context)

    return forward
