"""Refusing a core of another build. This module takes nothing from the core but its version.

After an update Blender loads the new add-on at once, while Python still holds the old core.
"""

import textwrap
import tomllib
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import scalecraft

_added = ExitStack()


def mismatch() -> str:
    """What to tell the user, or "" if the core is this add-on's own."""
    if not __name__.startswith("bl_ext."):  # pip installs the two as one
        return ""
    manifest = Path(__file__).with_name("blender_manifest.toml").read_text(encoding="utf-8")
    own = tomllib.loads(manifest)["version"]
    if own == scalecraft.__version__:
        return ""
    return (
        f"Restart Blender to finish updating Scalecraft. The add-on is {own}, and the core that is "
        f"loaded is {scalecraft.__version__}, from {Path(scalecraft.__file__).parent}."
    )


def register() -> None:
    """Add only the notice. An add-on that raised here would be left disabled after the restart."""
    import bpy

    def draw(panel: Any, context: Any) -> None:
        for number, line in enumerate(textwrap.wrap(mismatch(), 40)):
            panel.layout.label(text=line, icon="BLANK1" if number else "ERROR", translate=False)

    def refuse(arguments: list[str]) -> int:
        _say()
        return 2

    sidebar = {"bl_space_type": "VIEW_3D", "bl_region_type": "UI", "bl_category": "Scalecraft"}
    for name, base, facts in (
        ("SCALECRAFT_PT_restart", bpy.types.Panel, {"bl_label": "Restart Blender", **sidebar}),
        ("Preferences", bpy.types.AddonPreferences, {"bl_idname": __package__}),
    ):
        notice = type(name, (base,), {"draw": draw, **facts})
        bpy.utils.register_class(notice)
        _added.callback(bpy.utils.unregister_class, notice)
    command = bpy.utils.register_cli_command("scalecraft", refuse)
    _added.callback(bpy.utils.unregister_cli_command, command)
    _say()


def unregister() -> None:
    _added.close()


def _say() -> None:
    print(mismatch().encode("ascii", "backslashreplace").decode(), flush=True)
