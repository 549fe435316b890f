"""The operators and the panel for lightmaps."""

from typing import Any

import bpy

from ..jobs import JobOperator, Steps
from ..properties import draw
from ..ui import SidebarPanel, prepared
from .data import lightmap_of
from .preview import is_previewed, preview_lightmaps
from .settings import CONTROLS, options_of


class SCALECRAFT_OT_bake_lightmaps(JobOperator):
    """Bake the light that falls on the selected objects, with bounces and caustics"""

    bl_idname = "scalecraft.bake_lightmaps"
    bl_label = "Bake Lightmaps"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a mesh in Object Mode")
        return context.mode == "OBJECT" and any(o.type == "MESH" for o in context.selected_objects)

    def steps(self, context: Any) -> Steps[str]:
        from .baking import bake_steps

        settings = context.scene.scalecraft_lightmaps
        meshes = [obj for obj in context.selected_objects if obj.type == "MESH"]
        folder = (settings.folder or "//") if settings.output == "FILES" else None
        baked = yield from bake_steps(meshes, options_of(settings), folder, settings.overwrite)
        first, *others = baked.results
        what = f"{len(baked.results)} objects" if others else first
        return f"Baked {what} with {baked.photons:,} photons in {baked.seconds:.1f} s"


class SCALECRAFT_OT_preview_lightmaps(bpy.types.Operator):
    """Switch between the baked light and the materials as they are. \
It shows in Material Preview and in renders"""

    bl_idname = "scalecraft.preview_lightmaps"
    bl_label = "Preview Baked Light"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Bake lightmaps first")
        return any(lightmap_of(obj) or is_previewed(obj) for obj in context.scene.objects)

    def execute(self, context: Any) -> set[str]:
        show = not any(map(is_previewed, context.scene.objects))
        preview_lightmaps(show)
        shading = getattr(context.space_data, "shading", None)
        if show and shading is not None and shading.type in ("SOLID", "WIREFRAME"):
            self.report({"INFO"}, "Set the viewport to Material Preview to see the baked light")
        return {"FINISHED"}


class SCALECRAFT_PT_lightmaps(SidebarPanel):
    bl_label = "Lightmaps"
    bl_order = 3

    def draw(self, context: Any) -> None:
        settings = context.scene.scalecraft_lightmaps
        extras = {"PACKED": (), "FILES": ("folder", "overwrite"), "MESH": ("max_error",)}
        images = ("resolution", "atlas", "new_uvs")
        placed = (*images, "seconds", "photons", "output", "max_error")
        light = ("budget", settings.budget.lower(), *(n for n in CONTROLS if n not in placed))
        for names in (images, light, ("output", *extras[settings.output])):
            draw(prepared(self.layout).column(), settings, *names)
        self.layout.operator(SCALECRAFT_OT_bake_lightmaps.bl_idname, icon="LIGHT")
        shown = any(map(is_previewed, context.scene.objects))
        self.layout.operator(
            SCALECRAFT_OT_preview_lightmaps.bl_idname, icon="SHADING_RENDERED", depress=shown
        )
