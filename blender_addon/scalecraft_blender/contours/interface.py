"""The contours' settings, operator and panel."""

from typing import Any

import bpy
from bpy.props import BoolProperty, FloatProperty, IntProperty

from ..jobs import JobOperator, Steps
from ..ui import SidebarPanel

#: The custom property of a contour object: what its terrain had been built from at the time.
TRACED_FROM = "scalecraft_traced_from"


def contours_of(ground: Any) -> Any:
    """A mesh object's contour object, or None."""
    return next(
        (child for child in ground.children if TRACED_FROM in child and child.type == "CURVE"), None
    )


def _ground(context: Any) -> Any:
    """The active mesh, or the one whose contours are active."""
    obj = context.object
    if obj is not None and TRACED_FROM in obj:
        obj = obj.parent
    return obj if obj is not None and obj.type == "MESH" else None


class ContourSettings(bpy.types.PropertyGroup):
    interval: FloatProperty(
        name="Interval (m)",
        description="The height between two lines, before exaggeration. 0 picks a round number",
        min=0,
        step=100,
    )
    smoothing: FloatProperty(
        name="Smoothing",
        description="0 follows every facet, and each step removes wiggles twice as long. "
        "Lines never cross",
        default=1.0,
        min=0,
        max=16,
        soft_max=6,
        step=10,
    )
    min_area: FloatProperty(
        name="Least Area",
        description="Leave out loops around fewer samples than this. The terrain is sampled "
        "1024 to 4096 times along its longer side",
        default=4.0,
        min=0,
        step=100,
        precision=0,
    )
    thickness: FloatProperty(
        name="Thickness (m)",
        description="The lines' diameter. 0 picks one that suits the terrain's size",
        min=0,
        step=10,
    )
    bold_every: IntProperty(
        name="Bold Every",
        description="Make every so many lines twice as thick, as on a map. 0 makes none bold",
        default=5,
        min=0,
        soft_max=10,
    )
    drape: BoolProperty(
        name="Drape",
        description="Lay the lines on the surface instead of keeping them level, "
        "so that strong smoothing does not bury them",
    )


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
        options = {name: getattr(settings, name) for name in ContourSettings.__annotations__}
        options.update(interval=settings.interval or None, thickness=settings.thickness or None)
        obj = yield from contour_steps(ground, resolution=None, **options)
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
        layout.use_property_split, layout.use_property_decorate = True, False
        for name in ContourSettings.__annotations__:
            layout.prop(ground.scalecraft_contours, name)
        obj = contours_of(ground)
        if obj is not None and obj[TRACED_FROM] != ground.scalecraft_terrain.built_from:
            layout.label(text="The terrain has changed", icon="TIME")
        text, icon = ("Add Contours", "ADD") if obj is None else ("Update Contours", "FILE_REFRESH")
        layout.operator(SCALECRAFT_OT_add_contours.bl_idname, text=text, icon=icon)


CLASSES = (ContourSettings, SCALECRAFT_OT_add_contours, SCALECRAFT_PT_contours)
