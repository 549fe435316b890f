"""The contours' operator and panel."""

from typing import Any

from ..jobs import JobOperator, Steps
from ..properties import draw, values_of
from ..ui import SidebarPanel, prepared
from .options import ContourOptions
from .settings import CONTROLS, TRACED_FROM, contours_of


def _ground(context: Any) -> Any:
    """The active mesh, or the one whose contours are active."""
    obj = context.object
    if obj is not None and TRACED_FROM in obj:
        obj = obj.parent
    return obj if obj is not None and obj.type == "MESH" else None


class SCALECRAFT_OT_add_contours(JobOperator):
    """Trace the terrain's contour lines as a curve object, or trace them again"""

    bl_idname = "scalecraft.add_contours"
    bl_label = "Add Contours"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a terrain or another mesh, in Object Mode")
        return context.mode == "OBJECT" and _ground(context) is not None

    def steps(self, context: Any) -> Steps[str]:
        from .build import contour_steps

        ground = _ground(context)
        settings = ground.scalecraft_contours
        obj = yield from contour_steps(ground, ContourOptions(**values_of(settings, CONTROLS)))
        return f"{obj.name}: {len(obj.data.splines):,} lines, {settings.interval:g} m apart"


class SCALECRAFT_PT_contours(SidebarPanel):
    bl_label = "Contours"
    bl_order = 2
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout, ground = self.layout, _ground(context)
        if ground is None:
            layout.label(text="Select a terrain", icon="INFO")
            return
        draw(prepared(layout), ground.scalecraft_contours, *CONTROLS)
        obj = contours_of(ground)
        if obj is not None and obj[TRACED_FROM] != ground.scalecraft_terrain.built_from:
            layout.label(text="The terrain has changed", icon="TIME")
        text, icon = ("Add Contours", "ADD") if obj is None else ("Update Contours", "FILE_REFRESH")
        layout.operator(SCALECRAFT_OT_add_contours.bl_idname, text=text, icon=icon)
