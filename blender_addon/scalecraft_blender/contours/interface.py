"""The contours' operator and panel."""

import warnings
from typing import Any

import bpy
from bpy.props import BoolProperty, StringProperty

from scalecraft import InputError

from ..jobs import JobOperator, Steps
from ..properties import draw, values_of
from ..terrain.origin import ORIGIN
from ..ui import SidebarPanel, prepared
from .options import ContourOptions
from .settings import CONTROLS, TRACED_FROM, contours_of

_COMMON = ("interval", "smoothing", "thickness")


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


class SCALECRAFT_OT_export_contours(bpy.types.Operator):
    """Write the contours as GeoJSON, in the coordinates of the terrain's map"""

    bl_idname = "scalecraft.export_contours"
    bl_label = "Export Contours"

    filepath: StringProperty(name="File", description="A .geojson file", subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.geojson", options={"HIDDEN"})
    overwrite: BoolProperty(
        name="Overwrite", description="Replace a file of that name", options={"SKIP_SAVE"}
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a terrain that has map coordinates, in Object Mode")
        return context.mode == "OBJECT" and ORIGIN in (_ground(context) or ())

    def invoke(self, context: Any, event: Any) -> Any:
        self.filepath = f"{bpy.path.clean_name(_ground(context).name)}_contours.geojson"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Any) -> set[str]:
        from .export import export_contours

        with warnings.catch_warnings(record=True) as caught:
            try:
                export_contours(_ground(context), self.filepath, self.overwrite)
            except InputError as error:
                self.report({"ERROR"}, str(error))
                return {"CANCELLED"}
        for item in caught:
            self.report({"WARNING"}, str(item.message))
        return {"FINISHED"}


class SCALECRAFT_PT_contours(SidebarPanel):
    bl_label = "Contours"
    bl_order = 2
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        layout, ground = self.layout, _ground(context)
        if ground is None:
            layout.label(text="Select a terrain", icon="INFO")
            return
        draw(prepared(layout), ground.scalecraft_contours, *_COMMON)
        obj = contours_of(ground)
        if obj is not None and obj[TRACED_FROM] != ground.scalecraft_terrain.built_from:
            layout.label(text="The terrain has changed", icon="TIME")
        text, icon = ("Add Contours", "ADD") if obj is None else ("Update Contours", "FILE_REFRESH")
        layout.operator(SCALECRAFT_OT_add_contours.bl_idname, text=text, icon=icon)
        if obj is not None:
            layout.operator(SCALECRAFT_OT_export_contours.bl_idname, icon="EXPORT")
        header, body = layout.panel("scalecraft_contours_more", default_closed=True)
        header.label(text="More")
        if body is not None:
            others = (name for name in CONTROLS if name not in _COMMON)
            draw(body, ground.scalecraft_contours, *others)
