"""Materials whose texture is a tileable image, rendered by the core and packed in the .blend."""

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np

from scalecraft import InputError
from scalecraft._types import Array

from .. import compat
from ..jobs import Call, Steps, run_blocking

_SURFACES = ("MESH", "CURVE", "SURFACE", "META", "FONT")
_RAMP = ((0.0, (0.02, 0.006, 0.003, 1)), (0.45, (0.36, 0.09, 0.02, 1)), (1.0, (0.9, 0.62, 0.3, 1)))


def add_material(obj: Any, texture: Any, baked: bool = False, *, resolution: int = 1024) -> Any:
    """Give an object a new material that shows a texture, and return the material.

    It goes in the active slot. A baked texture is a packed, tileable image of ``resolution``
    pixels a side, one for each texture unit.
    """
    if not baked:
        raise InputError("This texture has no live nodes: pass baked=True.")
    return run_blocking(baked_material_steps([obj], texture, resolution))


def takes_material(obj: Any) -> bool:
    """Whether an object has material slots that we may edit."""
    return getattr(obj, "type", None) in _SURFACES and obj.data.library is None


def baked_material_steps(objects: Sequence[Any], texture: Any, resolution: int) -> Steps[Any]:
    """The job that bakes a texture and gives the objects one material with it."""
    for obj in objects:
        if not takes_material(obj):
            raise InputError(
                f"{getattr(obj, 'name', obj)} cannot take a material: use a local mesh or curve."
            )
    values = yield Call("Baking", texture.render, (resolution, resolution), tileable=True)
    name = type(texture).__name__
    has_uvs = all(getattr(obj.data, "uv_layers", None) for obj in objects)
    low, high = np.percentile(values[::4, ::4], [0.5, 99.5])
    material = _material(name, _packed_image(name, values), (low, high), has_uvs)
    for obj in objects:
        obj.active_material = material
    return material


def _packed_image(name: str, values: Array) -> Any:
    rows, columns = values.shape
    image = bpy.data.images.new(name, columns, rows, float_buffer=True, is_data=True)
    pixels = np.ones((rows, columns, 4), np.float32)
    pixels[..., :3] = values[..., np.newaxis]  # V is the row, as it is for the live nodes
    image.pixels.foreach_set(pixels.ravel())
    image.pack()
    return image


def _material(name: str, image: Any, limits: tuple[float, float], has_uvs: bool) -> Any:
    material = compat.new_material(name)
    tree, surface = material.node_tree, compat.principled(material)

    def add(kind: str, x: float, y: float) -> Any:
        node = tree.nodes.new(kind)
        node.location = (surface.location.x + x, surface.location.y + y)
        return node

    coordinates = add("ShaderNodeTexCoord", -1240, 0)
    mapping = add("ShaderNodeMapping", -1040, 0)
    picture = add("ShaderNodeTexImage", -840, 0)
    levels = add("ShaderNodeMapRange", -540, 0)
    ramp = add("ShaderNodeValToRGB", -320, 0)
    bump = add("ShaderNodeBump", -260, -280)
    picture.image = image
    if not has_uvs:
        picture.projection, picture.projection_blend = "BOX", 0.25
    levels.inputs["From Min"].default_value, levels.inputs["From Max"].default_value = limits
    ramp.color_ramp.elements.new(0.5)
    for stop, (position, colour) in zip(ramp.color_ramp.elements, _RAMP, strict=True):
        stop.position, stop.color = position, colour
    bump.inputs["Strength"].default_value = 0.5
    bump.inputs["Distance"].default_value = 0.02
    surface.inputs["Roughness"].default_value = 0.7
    for source, target in (
        (coordinates.outputs["UV" if has_uvs else "Generated"], mapping.inputs["Vector"]),
        (mapping.outputs["Vector"], picture.inputs["Vector"]),
        (picture.outputs["Color"], levels.inputs["Value"]),
        (levels.outputs["Result"], ramp.inputs[0]),
        (levels.outputs["Result"], bump.inputs["Height"]),
        (ramp.outputs["Color"], surface.inputs["Base Color"]),
        (bump.outputs["Normal"], surface.inputs["Normal"]),
    ):
        tree.links.new(source, target)
    return material
