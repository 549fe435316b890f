"""The operators that give objects a material. The core is loaded only when one of them runs."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

import scalecraft as sc

from ..compat import RELATIVE_PATH
from ..jobs import Call, JobOperator, Steps
from . import gallery
from .settings import KERNELS
from .tags import has_texture_nodes, image_node, takes_material

_MAPPING = EnumProperty(
    name="Mapping",
    description="How the material is laid on the object",
    items=(
        ("auto", "Automatic", "Object for 3D materials, on boxes and without a UV map. Else UV"),
        ("uv", "UV", "One tile in the UV square"),
        ("object", "Object", "In 3D, or projected from a box: one tile in two metres"),
    ),
)
_SEED = IntProperty(
    name="Seed", description="Another seed gives another picture", min=0, max=400_000
)
_RECIPES = StringProperty(default="*.json", options={"HIDDEN"})


class _OnSelection(JobOperator):
    """Gives one new material to every selected object that can take it."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a mesh, curve or text object")
        return bool(_selection(context))

    def assign(self, objects: list[Any], source: Any, **options: Any) -> Steps[str]:
        from .materials import material_steps

        material = yield from material_steps(objects, source, **options)
        return f"Added the material {material.name}"


class _OnMaterial(JobOperator):
    """Reads the active object's material."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("The active material needs a Scalecraft texture node")
        return takes_material(context.object) and has_texture_nodes(context.object.active_material)


class SCALECRAFT_OT_add_material(_OnSelection):
    """Give the selected objects this material, made of live nodes"""

    bl_idname = "scalecraft.add_material"
    bl_label = "Add Material"

    preset: EnumProperty(name="Material", description="The finished material", items=gallery.items)
    mapping: _MAPPING
    seed: _SEED

    def steps(self, context: Any) -> Steps[str]:
        from scalecraft.textures import preset_material

        material = preset_material(self.preset, self.seed)
        return self.assign(_selection(context), material, mapping=self.mapping)


class SCALECRAFT_OT_add_baked_cascade(_OnSelection):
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
    kernel: EnumProperty(name="Shape", description="What the cascade is made of", items=KERNELS)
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
    seed: _SEED

    def steps(self, context: Any) -> Steps[str]:
        cascade = sc.Cascade(
            sc.PowerUniform(self.intermittency),
            self.kernel,
            max_size=max(self.size * self.resolution, 2),
            hurst=self.hurst,
            seed=self.seed,
            anisotropy=self.anisotropy,
            angle=-math.degrees(self.angle),  # V runs up, where rows run down
        )
        return self.assign(_selection(context), cascade, baked=True, resolution=self.resolution)


class SCALECRAFT_OT_match_photo(_OnSelection, ImportHelper):
    """Give the selected objects a live material with the grain and colours of a photo"""

    bl_idname = "scalecraft.match_photo"
    bl_label = "Match Photo"

    filter_image: BoolProperty(default=True, options={"HIDDEN"})
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})
    family: EnumProperty(
        name="Texture",
        description="What the photo is made of",
        items=(
            ("auto", "Automatic", "Fit both and keep the closer"),
            ("cascade", "Cascade", "For cloudy, stained or rocky surfaces"),
            ("dead_leaves", "Dead Leaves", "For distinct pieces, such as gravel"),
        ),
    )

    def check(self, _context: Any) -> bool:
        return False

    def steps(self, context: Any) -> Steps[str]:
        from scalecraft.textures import match_photo

        from ..images import linear_pixels

        objects, path = _selection(context), Path(bpy.path.abspath(self.filepath))
        if not path.is_file():
            raise sc.InputError(f"{path} is not a file: choose a photo.")
        image = bpy.data.images.load(str(path))
        try:
            pixels = linear_pixels(image)
        finally:
            bpy.data.images.remove(image)
        material = yield Call("Matching", match_photo, pixels, self.family, linear=True)
        return (yield from self.assign(objects, dataclasses.replace(material, name=path.stem)))


class SCALECRAFT_OT_load_recipe(_OnSelection, ImportHelper):
    """Give the selected objects the texture or material of a recipe file, as live nodes"""

    bl_idname = "scalecraft.load_recipe"
    bl_label = "Load Recipe"

    filename_ext = ".json"
    filter_glob: _RECIPES
    mapping: _MAPPING

    def steps(self, context: Any) -> Steps[str]:
        from scalecraft.io import read_recipe

        described = read_recipe(bpy.path.abspath(self.filepath))
        return (yield from self.assign(_selection(context), described, mapping=self.mapping))


class SCALECRAFT_OT_save_recipe(_OnMaterial, ExportHelper):
    """Save the active material, with its sliders and ramps, as a small recipe file"""

    bl_idname = "scalecraft.save_recipe"
    bl_label = "Save Recipe"
    bl_options = {"REGISTER"}

    filename_ext = ".json"
    filter_glob: _RECIPES

    def steps(self, context: Any) -> Steps[str]:
        from scalecraft.io import write_recipe

        from .live import read_back

        yield from ()
        # In the file browser, Blender has warned of an existing file already.
        overwrite = self.options.is_invoke or not self.check_existing
        path = bpy.path.abspath(self.filepath)
        write_recipe(path, read_back(context.object.active_material), overwrite=overwrite)
        return f"Saved {path}"


class SCALECRAFT_OT_bake_maps(_OnMaterial):
    """Replace the active material by tileable image maps of it. The live one stays in the file"""

    bl_idname = "scalecraft.bake_maps"
    bl_label = "Bake Maps"

    resolution: IntProperty(
        name="Resolution",
        description="The side of each map: up to 8192",
        default=2048,
        min=16,
        max=8192,
        subtype="PIXEL",
    )
    output: EnumProperty(
        name="Output",
        description="Where the maps are kept",
        items=(
            ("packed", "Packed", "Inside the .blend file"),
            ("png", "PNG Files", "sRGB colour in 8 bits; height and normal in 16"),
            ("exr", "EXR Files", "Linear floats"),
        ),
    )
    folder: StringProperty(
        name="Folder",
        description="Where the files go. // is the folder of the .blend file",
        default="//textures",
        subtype="DIR_PATH",
        options=RELATIVE_PATH,
    )
    overwrite: BoolProperty(name="Overwrite", description="Replace files of the same names")

    def invoke(self, context: Any, _event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self, confirm_text="Bake")

    def draw(self, _context: Any) -> None:
        self.layout.use_property_split = True
        self.layout.prop(self, "resolution")
        self.layout.prop(self, "output")
        files = self.layout.column()
        files.enabled = self.output != "packed"
        files.prop(self, "folder")
        files.prop(self, "overwrite")

    def steps(self, context: Any) -> Steps[str]:
        from .live import read_back
        from .materials import material_steps

        obj, live = context.object, context.object.active_material
        material, path = read_back(live), None
        if self.output != "packed":
            path = _folder(self.folder) / f"{bpy.path.clean_name(live.name)}.{self.output}"
        yield from material_steps(
            [obj], material, True, "auto", self.resolution, path, self.overwrite
        )
        live.use_fake_user = live.use_fake_user or not live.users
        return f"Baked {live.name}" + (f" to {path.parent}" if path else "")


class SCALECRAFT_OT_enhance_texture(JobOperator):
    """Magnify the material's image texture with plausible, invented detail. The original is kept"""

    bl_idname = "scalecraft.enhance_texture"
    bl_label = "Enhance Texture"

    factor: EnumProperty(
        name="Factor",
        description="How many times as wide the image becomes",
        items=[(str(n), f"{n} Times", f"{n * n} times the pixels") for n in (2, 4, 8)],
    )
    seed: _SEED

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("The active material needs an Image Texture node with an image")
        return image_node(context) is not None

    def invoke(self, context: Any, _event: Any) -> Any:
        title = f"Enhance {image_node(context).image.name}"
        return context.window_manager.invoke_props_dialog(self, title=title, confirm_text="Enhance")

    def steps(self, context: Any) -> Steps[str]:
        from .enhance import enhance_steps

        image = yield from enhance_steps(image_node(context), int(self.factor), self.seed)
        return f"Made {image.name}, {image.size[0]} x {image.size[1]} pixels"


def _selection(context: Any) -> list[Any]:
    return list(filter(takes_material, context.selected_objects))


def _folder(text: str) -> Path:
    """The folder that a user typed, made if need be."""
    if not text.strip() or (text.startswith("//") and not bpy.data.is_saved):
        raise sc.InputError("Folder is empty or relative: save the .blend, or give a full path.")
    folder = Path(bpy.path.abspath(text))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise sc.InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    return folder


CLASSES = (
    SCALECRAFT_OT_add_material,
    SCALECRAFT_OT_add_baked_cascade,
    SCALECRAFT_OT_match_photo,
    SCALECRAFT_OT_load_recipe,
    SCALECRAFT_OT_save_recipe,
    SCALECRAFT_OT_bake_maps,
    SCALECRAFT_OT_enhance_texture,
)
