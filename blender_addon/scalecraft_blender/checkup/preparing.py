"""Compiling in the background, from when our sidebar is first looked at."""

import os
from typing import Any

import bpy

from scalecraft import checkup

from ..ui import SidebarPanel

_POLL_SECONDS = 0.5
_under_way: list["checkup.Preparation"] = []
_ended: list[bool] = []


class SCALECRAFT_PT_preparing(SidebarPanel):
    """Blender draws it only in our own tab, and that starts the work."""

    bl_label = "Getting Ready"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return not _ended

    def draw(self, context: Any) -> None:
        if not bpy.app.timers.is_registered(advance):
            bpy.app.timers.register(advance, persistent=True)
        for work in _under_way:
            self.layout.label(text=f"Compiled {len(work.outcomes)} of {work.total}", icon="TIME")


def advance() -> float | None:
    """A timer's step."""
    if not _under_way:
        ours = [name for name, feature in checkup.FEATURES.items() if feature.in_blender]
        names = checkup.unprepared(ours) if checkup.is_automatic() else []
        _under_way.append(checkup.Preparation(names, max((os.cpu_count() or 1) // 2, 1)))
    if not _under_way[0].advance():
        _under_way.clear()
        _ended.append(True)
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions if area.type == "VIEW_3D" else ():
                if region.type == "UI":
                    region.tag_redraw()
    return None if _ended else _POLL_SECONDS


def stop() -> None:
    if bpy.app.timers.is_registered(advance):
        bpy.app.timers.unregister(advance)
    while _under_way:
        _under_way.pop().close()
    _ended.clear()
