"""The operators that give objects a material. The kernels load only when one of them runs."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, StringProperty
from bpy_extras.io_utils import ExportHelper, ImportHelper

import scalecraft as sc
from scalecraft.base import option, option_like
from scalecraft.textures import Cascade, MatchOptions, PowerUniform

from ..compat import folder_property
from ..jobs import Call, JobOperator, Steps
from ..nodes.tags import has_texture_nodes, image_node, takes_material
from ..properties import controls, draw, values_of, with_controls
from ..ui import prepared
from . import gallery
from .options import MaterialOptions

_MAPPING = controls(MaterialOptions, "mapping")
# Fewer seeds than a node's socket holds.
_SEED = controls(Cascade, "seed", seed={"minimum": 0, "maximum": 400_000, "usual": None})
# The sizes and the angle are Blender's own: a share of the image, and radians.
_CASCADE = controls(Cascade, without=("min_size", "max_size", "angle"), hurst={"default": 0.3})
_MATCHING = controls(MatchOptions) | _SEED
_OUTPUTS = (
    ("packed", "Packed", "Inside the .blend file"),
    ("png", "PNG Files", "sRGB colour in 8 bits; height and normal in 16"),
    ("exr", "EXR Files", "Linear floats"),
)
_RECIPES = StringProperty(default="*.json", options={"HIDDEN"})


@dataclasses.dataclass(frozen=True)
class _Grain:
    size: float = option(0.25, "The largest shapes' share of the image.", minimum=0.01, maximum=1)
    intermittency: float = option_like(PowerUniform, "power")


class _OnSelection(JobOperator):
    """Gives one new material to every selected object that can take it."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Select a mesh, curve or text object")
        return bool(_selection(context))

    def assign(self, objects: list[Any], source: Any, **options: Any) -> Steps[str]:
        from .assign import material_steps

        material = yield from material_steps(objects, source, MaterialOptions(**options))
        return f"Added the material {material.name}"


class _OnMaterial(JobOperator):
    """Reads the active object's material."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("The active material needs a Scalecraft texture node")
        return takes_material(context.object) and has_texture_nodes(context.object.active_material)


@with_controls(_MAPPING | _SEED)
class SCALECRAFT_OT_add_material(_OnSelection):
    """Give the selected objects this material, made of live nodes"""

    bl_idname = "scalecraft.add_material"
    bl_label = "Add Material"

    preset: EnumProperty(name="Material", description="The finished material", items=gallery.items)

    def steps(self, context: Any) -> Steps[str]:
        from scalecraft.textures import preset_material

        material = preset_material(self.preset, self.seed)
        return self.assign(_selection(context), material, mapping=self.mapping)


@with_controls(controls(MaterialOptions, "resolution") | controls(_Grain) | _CASCADE | _SEED)
class SCALECRAFT_OT_add_baked_cascade(_OnSelection):
    """Give the selected objects a material with a tileable, baked cascade texture"""

    bl_idname = "scalecraft.add_baked_cascade"
    bl_label = "Add Baked Cascade"

    angle: FloatProperty(name="Angle", description="The direction of the stretch", subtype="ANGLE")

    def steps(self, context: Any) -> Steps[str]:
        cascade = Cascade(
            PowerUniform(self.intermittency),
            max_size=max(self.size * self.resolution, 2),
            angle=-math.degrees(self.angle),  # V runs up, where rows run down
            **values_of(self, _CASCADE),
        )
        return self.assign(_selection(context), cascade, baked=True, resolution=self.resolution)


@with_controls(_MATCHING)
class SCALECRAFT_OT_match_photo(_OnSelection, ImportHelper):
    """Give the selected objects a live material with the grain and colours of a photo"""

    bl_idname = "scalecraft.match_photo"
    bl_label = "Match Photo"

    filter_image: BoolProperty(default=True, options={"HIDDEN"})
    filter_folder: BoolProperty(default=True, options={"HIDDEN"})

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
        options = values_of(self, _MATCHING)
        material = yield Call("Matching", match_photo, pixels, linear=True, **options)
        return (yield from self.assign(objects, dataclasses.replace(material, name=path.stem)))


@with_controls(_MAPPING)
class SCALECRAFT_OT_load_recipe(_OnSelection, ImportHelper):
    """Give the selected objects the texture or material of a recipe file, as live nodes"""

    bl_idname = "scalecraft.load_recipe"
    bl_label = "Load Recipe"

    filename_ext = ".json"
    filter_glob: _RECIPES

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


@with_controls(controls(MaterialOptions, "resolution", resolution={"default": 2048}))
class SCALECRAFT_OT_bake_maps(_OnMaterial):
    """Replace the active material by tileable image maps of it. The live one stays in the file"""

    bl_idname = "scalecraft.bake_maps"
    bl_label = "Bake Maps"

    output: EnumProperty(name="Output", description="Where the maps are kept", items=_OUTPUTS)
    folder: folder_property("Where the files go. // is the .blend file's folder", "//textures")
    overwrite: BoolProperty(name="Overwrite", description="Replace files of the same names")

    def invoke(self, context: Any, _event: Any) -> Any:
        return context.window_manager.invoke_props_dialog(self, confirm_text="Bake")

    def draw(self, _context: Any) -> None:
        draw(prepared(self.layout), self, "resolution", "output")
        files = self.layout.column()
        files.enabled = self.output != "packed"
        draw(files, self, "folder", "overwrite")

    def steps(self, context: Any) -> Steps[str]:
        from .assign import material_steps
        from .live import read_back

        obj, live = context.object, context.object.active_material
        material, path = read_back(live), None
        if self.output != "packed":
            path = _folder(self.folder) / f"{bpy.path.clean_name(live.name)}.{self.output}"
        options = MaterialOptions(baked=True, resolution=self.resolution)
        yield from material_steps([obj], material, options, path, self.overwrite)
        live.use_fake_user = live.use_fake_user or not live.users
        return f"Baked {live.name}" + (f" to {path.parent}" if path else "")


@with_controls(_SEED)
class SCALECRAFT_OT_enhance_texture(JobOperator):
    """Magnify the material's image texture with plausible, invented detail. The original is kept"""

    bl_idname = "scalecraft.enhance_texture"
    bl_label = "Enhance Texture"

    factor: EnumProperty(
        name="Factor",
        description="How many times as wide the image becomes",
        items=[(str(n), f"{n} Times", f"{n * n} times the pixels") for n in (2, 4, 8)],
    )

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
