"""The operators and the panel for textures."""

import math
from typing import Any

from bpy.props import EnumProperty, FloatProperty, IntProperty

import scalecraft as sc

from ..jobs import JobOperator, Steps
from ..ui import SidebarPanel
from .baked import baked_material_steps, takes_material

_KERNELS = (
    ("disc", "Disc", "Flat discs with hard edges"),
    ("diamond", "Diamond", "Flat diamonds with hard edges"),
    ("cosine", "Cosine", "Round domes"),
    ("bell", "Bell", "Soft blobs"),
    ("halo", "Halo", "Blobs with a faint ring"),
    ("ripple", "Ripple", "Concentric rings"),
    ("bump", "Bump", "Faint, flat-topped blobs"),
)


class SCALECRAFT_OT_add_baked_cascade(JobOperator):
    """Give the selected objects a material with a tileable, baked cascade texture"""

    bl_idname = "scalecraft.add_baked_cascade"
    bl_label = "Add Baked Cascade"

    resolution: IntProperty(
        name="Resolution",
        description="The image's side",
        default=1024,
        min=16,
        max=8192,
        subtype="PIXEL",
    )
    kernel: EnumProperty(name="Shape", description="What the cascade is made of", items=_KERNELS)
    size: FloatProperty(
        name="Size",
        description="The largest shapes, as a share of the image",
        default=0.25,
        min=0.01,
        max=1,
        subtype="FACTOR",
    )
    intermittency: FloatProperty(
        name="Intermittency",
        description="How unevenly the detail is spread",
        default=0.7,
        min=0,
        soft_max=2,
        max=8,
    )
    hurst: FloatProperty(
        name="Smoothness (H)",
        description="The Hurst exponent: 0 is gritty, 1 is smooth",
        default=0.3,
        min=0,
        soft_max=1,
        max=2,
    )
    anisotropy: FloatProperty(
        name="Stretch",
        description="The shapes' length over their width",
        default=1,
        min=1,
        soft_max=10,
        max=100,
    )
    angle: FloatProperty(name="Angle", description="The direction of the stretch", subtype="ANGLE")
    seed: IntProperty(name="Seed", description="Another seed gives another picture", min=0)

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a mesh, curve or text object")
        return any(map(takes_material, context.selected_objects))

    def steps(self, context: Any) -> Steps[str]:
        objects = list(filter(takes_material, context.selected_objects))
        cascade = sc.Cascade(
            sc.PowerUniform(self.intermittency),
            self.kernel,
            max_size=max(self.size * self.resolution, 2),
            hurst=self.hurst,
            seed=self.seed,
            anisotropy=self.anisotropy,
            angle=-math.degrees(self.angle),  # V runs up, where rows run down
        )
        material = yield from baked_material_steps(objects, cascade, self.resolution)
        return f"Added the material {material.name}"


class SCALECRAFT_PT_textures(SidebarPanel):
    bl_label = "Textures"
    bl_order = 0

    def draw(self, context: Any) -> None:
        self.layout.operator(SCALECRAFT_OT_add_baked_cascade.bl_idname, icon="TEXTURE")


CLASSES = (SCALECRAFT_OT_add_baked_cascade, SCALECRAFT_PT_textures)
