"""A terrain's material, its pictures and its attributes."""

import math
import zlib
from collections.abc import Iterator
from typing import Any

import bpy

from scalecraft.base import Array
from scalecraft.io import Dressing
from scalecraft.meshing import GROUND_TILES

from .. import compat
from ..nodes.builder import find
from ..nodes.tags import KEY
from ..trees import add_node
from .recipe import ZONES, terrain_node
from .shading import ZONE_SLIDERS, terrain_group

#: The custom property by which a picture says what it was made from.
BAKED_FROM = "scalecraft_baked_from"
# By the setting that points to each picture.
_SUFFIXES = {"normal_map": "normals", "maps": "maps", "colours": "colours"}


def packed_image(name: str, png: Array, is_data: bool = True) -> Any:
    """An image kept in the .blend file. Blender decodes it only when it is first shown."""
    image = bpy.data.images.new(name, 1, 1, alpha=True, is_data=is_data)
    image.pack(data=png.tobytes(), data_len=len(png))
    image.source, image.alpha_mode = "FILE", "CHANNEL_PACKED"
    return image


def replace_picture(obj: Any, setting: str, png: Array, baked_from: str = "") -> None:
    """Renew one of a terrain's pictures. A duplicate with a mesh of its own keeps the old one."""
    old, baked_from = (
        getattr(obj.scalecraft_terrain, setting),
        baked_from or str(zlib.crc32(png.data)),
    )
    if old is not None and old.get(BAKED_FROM) == baked_from:
        return
    new = packed_image(f"{obj.name} {_SUFFIXES[setting]}", png, setting != "colours")
    new[BAKED_FROM] = baked_from
    setattr(obj.scalecraft_terrain, setting, new)
    if old is None:
        return
    owners = (each for each in bpy.data.objects if getattr(each.scalecraft_terrain, setting) == old)
    if any(other.data != obj.data for other in owners):
        _swap_image(obj, old, new)
    else:
        name = old.name
        old.user_remap(new)
        bpy.data.images.remove(old)
        new.name = name


def _swap_image(obj: Any, old: Any, new: Any) -> None:
    """Give the object its own copies of the materials that show ``old``, showing ``new``."""
    for slot in obj.material_slots:
        if slot.material is not None and any(_showing(slot.material.node_tree, old)):
            if slot.material.users > 1:
                slot.material = slot.material.copy()
            for node in _showing(slot.material.node_tree, old):
                node.image = new


def _showing(tree: Any, image: Any) -> Iterator[Any]:
    nodes = tree.nodes if tree is not None else ()
    return (node for node in nodes if node.type == "TEX_IMAGE" and node.image == image)


def _tile(name: str) -> Any:
    return find(bpy.data.images, f"terrain tile {name}")


def lacks_tiles() -> bool:
    return any(_tile(name) is None for name in GROUND_TILES)


def chosen_zones(obj: Any) -> dict[str, float]:
    """The zones whose sliders the user has moved. The others follow the land."""
    node = terrain_node(obj)
    if node is None:
        return {}
    now = {name: node.inputs[slider].default_value for name, slider in ZONE_SLIDERS.items()}
    return {
        name: value
        for name, value in now.items()
        if not math.isclose(value, node[ZONES][name], rel_tol=1e-6)
    }


def dress(obj: Any, dressing: Dressing, new_material: bool) -> None:
    """Renew the pictures and the zones. A new material takes the first slot."""
    chosen = {} if new_material else chosen_zones(obj)
    replace_picture(obj, "maps", dressing.maps)
    replace_picture(obj, "colours", dressing.colours)
    if new_material:
        for name, png in dressing.tiles.items():
            if _tile(name) is None:
                packed_image(f".Terrain {name}", png)[KEY] = f"terrain tile {name}"
        slots = obj.data.materials
        slots.append(slots[0] if len(slots) else None)
        slots[0] = _material(obj.name, obj.scalecraft_terrain)
    if (node := terrain_node(obj)) is not None:
        node[ZONES] = dressing.zones._asdict()
        for name, value in (dressing.zones._asdict() | chosen).items():
            node.inputs[ZONE_SLIDERS[name]].default_value = value


def _material(name: str, settings: Any) -> Any:
    """Exporters do not look into the group, so they take the picture of its colours."""
    material = compat.new_material(name)
    material.diffuse_color, material.roughness = (0.42, 0.42, 0.32, 1.0), 1.0
    tree, shader = material.node_tree, compat.principled(material)

    def picture(image: Any, label: str, height: int) -> Any:
        facts = {"image": image, "label": label, "extension": "EXTEND", "interpolation": "Cubic"}
        return add_node(tree, "ShaderNodeTexImage", {}, location=(-800, height), **facts)

    colours = tree.nodes.active = picture(
        settings.colours, "Photograph, and colours to export", 600
    )
    colours.interpolation = "Linear"
    maps = picture(settings.maps, "Slope, curvature and flow", 0).outputs
    inputs = {"Maps": maps[0], "Bare": maps[1]}
    if settings.normal_map is not None:
        inputs["Normals"] = picture(settings.normal_map, "Full-resolution normals", 300).outputs[0]
    shared = terrain_group({tile: _tile(tile) for tile in GROUND_TILES})
    node = add_node(
        tree, "ShaderNodeGroup", inputs, node_tree=shared, location=(-480, 300), width=220
    )
    node[ZONES] = {}
    shares = {0: node.outputs["Photo"], 6: node.outputs["Color"], 7: colours.outputs[0]}
    mix = add_node(tree, "ShaderNodeMix", shares, data_type="RGBA", location=(-200, 500))
    tree.links.new(mix.outputs[2], shader.inputs["Base Color"])
    for output in ("Roughness", "Normal"):
        tree.links.new(node.outputs[output], shader.inputs[output])
    shader.inputs["Roughness"].default_value = 0.9
    shader.inputs["Specular IOR Level"].default_value = 0.1
    return material
