"""The settings, the operators and the panel for lightmaps."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from ..jobs import JobOperator, Steps
from ..ui import SidebarPanel
from .data import lightmap_of
from .preview import is_previewed, preview_lightmaps

_RELATIVE = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


class SCALECRAFT_PG_lightmaps(bpy.types.PropertyGroup):
    resolution: IntProperty(
        name="Size",
        description="Each lightmap's side",
        default=512,
        min=4,
        max=8192,
        subtype="PIXEL",
    )
    atlas: BoolProperty(name="One Atlas", description="Put all the selected objects in one image")
    new_uvs: BoolProperty(
        name="New UVs",
        description='Replace the UV map "Lightmap" even if you made or edited it. '
        "Where there is none, it is always made",
    )
    budget: EnumProperty(
        name="Stop At",
        description="When the bake ends",
        items=(
            ("SECONDS", "Time", "After a number of seconds"),
            (
                "PHOTONS",
                "Photons",
                "After a number of photons, which gives the same result each time",
            ),
        ),
    )
    seconds: FloatProperty(
        name="Seconds",
        description="The time to spend on the light. More gives finer detail in bounced light",
        default=10,
        min=0.1,
        soft_max=600,
        step=100,
        precision=1,
    )
    photons: FloatProperty(
        name="Millions",
        description="How many photons to send out, in millions",
        default=10,
        min=0.001,
        soft_max=1000,
        max=1e6,
        step=100,
    )
    method: EnumProperty(
        name="Smoothing",
        description="How photons become an image",
        items=(
            ("adaptive", "Adaptive", "Remove the noise and keep the edges"),
            ("pyramid", "Pyramid", "Pereberin's pyramid: wider filters where photons are few"),
            ("histogram", "None", "Leave the noise in, for another denoiser"),
        ),
    )
    seed: IntProperty(name="Seed", description="Another seed sends other photons", min=0)
    output: EnumProperty(
        name="Output",
        description="What the light is stored in",
        items=(
            ("PACKED", "Packed", "Float images, kept inside the .blend"),
            ("FILES", "EXR Files", "Float images, saved in a folder"),
            ("MESH", "Mesh", "A copy of each object, subdivided where the light changes, "
             "with the light in a colour attribute"),
        ),
    )  # fmt: skip
    folder: StringProperty(
        name="Folder",
        description="Where the EXR files go",
        default="//",
        subtype="DIR_PATH",
        options=_RELATIVE,
    )
    overwrite: BoolProperty(name="Overwrite", description="Replace EXR files of the same names")
    max_error: FloatProperty(
        name="Tolerance",
        description="How far the colours may depart from the light. Less takes more triangles",
        default=5,
        min=0.1,
        max=100,
        precision=1,
        subtype="PERCENTAGE",
    )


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
        baked = yield from bake_steps(
            [obj for obj in context.selected_objects if obj.type == "MESH"],
            settings.resolution,
            round(settings.photons * 1e6) if settings.budget == "PHOTONS" else None,
            settings.seconds if settings.budget == "SECONDS" else None,
            settings.seed,
            atlas=settings.atlas,
            new_uvs=settings.new_uvs,
            method=settings.method,
            output="mesh" if settings.output == "MESH" else "image",
            folder=(settings.folder or "//") if settings.output == "FILES" else None,
            overwrite=settings.overwrite,
            max_error=settings.max_error / 100,
        )
        what = (
            next(iter(baked.results))
            if len(baked.results) == 1
            else f"{len(baked.results)} objects"
        )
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
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        extras = {"PACKED": (), "FILES": ("folder", "overwrite"), "MESH": ("max_error",)}
        for names in (
            ("resolution", "atlas", "new_uvs"),
            ("budget", settings.budget.lower(), "method", "seed"),
            ("output", *extras[settings.output]),
        ):
            column = self.layout.column()
            for name in names:
                column.prop(settings, name)
        self.layout.operator(SCALECRAFT_OT_bake_lightmaps.bl_idname, icon="LIGHT")
        shown = any(map(is_previewed, context.scene.objects))
        self.layout.operator(
            SCALECRAFT_OT_preview_lightmaps.bl_idname, icon="SHADING_RENDERED", depress=shown
        )


CLASSES = (
    SCALECRAFT_PG_lightmaps,
    SCALECRAFT_OT_bake_lightmaps,
    SCALECRAFT_OT_preview_lightmaps,
    SCALECRAFT_PT_lightmaps,
)
