"""What the Lightmaps panel edits."""

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty

from ..compat import RELATIVE_PATH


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
        options=RELATIVE_PATH,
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
