"""Letting Blender's module shut down when Python exits.

Blender shuts down when the module ``bpy`` is freed, and version 4 waits for ever if it is not.
Python empties only those modules that are still alive at its end. The namespace of any other stays
as it is while a function of it is held, as numba and add-ons do, and so keeps ``bpy``.
"""

import sys


def keep_users_of_bpy() -> None:
    """Keep alive each module that names ``bpy``, so that Python empties it."""
    bpy = sys.modules.get("bpy")
    if bpy is None or bpy.app.binary_path:  # the program shuts itself down
        return
    vars(sys)["_scalecraft_users_of_bpy"] = [
        module
        for module in list(sys.modules.values())
        if module is not bpy
        and any(item is bpy for item in getattr(module, "__dict__", {}).values())
    ]
