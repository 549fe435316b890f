"""The terrain's normal map, and a material that follows slope and height."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import bpy

from .. import compat
from ..trees import add_node

# Colours by height, from the lowest point to the highest.
_GROUND = (
    (0.0, (0.035, 0.070, 0.020)),
    (0.25, (0.075, 0.115, 0.030)),
    (0.5, (0.170, 0.150, 0.065)),
    (0.75, (0.160, 0.125, 0.090)),
)
_ROCK = ((0.3, (0.075, 0.065, 0.060)), (0.7, (0.230, 0.200, 0.170)))
_SNOW = (0.8, 0.83, 0.88, 1.0)
# Land with less relief than this, in metres, starts with its snow line above its top.
_SNOWY_RELIEF = 700


def packed_normal_map(name: str, png: bytes) -> Any:
    """An image kept in the .blend file. Blender decodes it only when it is first shown."""
    image = bpy.data.images.new(name, 1, 1, is_data=True)
    image.pack(data=png, data_len=len(png))
    image.source = "FILE"
    return image


def swap_image(obj: Any, old: Any, new: Any) -> None:
    """Give the object its own copies of the materials that show ``old``, showing ``new``."""
    for slot in obj.material_slots:
        if slot.material is not None and any(_showing(slot.material.node_tree, old)):
            slot.material = slot.material.copy()
            for node in _showing(slot.material.node_tree, old):
                node.image = new


def _showing(tree: Any, image: Any) -> Iterator[Any]:
    nodes = tree.nodes if tree is not None else ()
    return (node for node in nodes if node.type == "TEX_IMAGE" and node.image == image)


class _Columns:
    """Adds labelled nodes to a tree, at places on a grid left of the shader."""

    def __init__(self, tree: Any) -> None:
        self.tree = tree

    def add(self, kind: str, label: str, place: tuple[int, int], inputs: Any, **fields: Any) -> Any:
        node = add_node(self.tree, f"ShaderNode{kind}", inputs, label=label, **fields)
        node.location = 290 * place[0] - 1800, 700 - 290 * place[1]
        return node

    def ramp(self, label: str, place: tuple[int, int], value: Any, stops: Sequence[Any]) -> Any:
        node = self.add("ValToRGB", label, place, {0: value})
        elements = node.color_ramp.elements
        elements[0].position, elements[1].position = stops[0][0], stops[-1][0]
        for position, _ in stops[1:-1]:
            elements.new(position)
        for element, (_, colour) in zip(elements, stops, strict=True):
            element.color = (*colour, 1.0)
        return node.outputs[0]

    def step(self, label: str, place: tuple[int, int], value: Any, *inputs: Any) -> Any:
        """A smooth step of ``value``: from, to, and optionally the result at either end."""
        sockets = dict(enumerate((value, *inputs)))
        node = self.add("MapRange", label, place, sockets, interpolation_type="SMOOTHSTEP")
        return node.outputs[0]

    def mix(self, label: str, place: tuple[int, int], share: Any, under: Any, over: Any) -> Any:
        node = self.add("Mix", label, place, {0: share, 6: under, 7: over}, data_type="RGBA")
        return node.outputs[2]


def terrain_material(name: str, normal_map: Any, relief: float) -> Any:
    """Grass in the valleys, rock on steep slopes, and snow on high ground that can hold it."""
    material = compat.new_material(name)
    material.diffuse_color, material.roughness = (0.42, 0.42, 0.32, 1.0), 1.0
    nodes, shader = _Columns(material.node_tree), compat.principled(material)
    coordinates = nodes.add("TexCoord", "", (0, 1), {}).outputs
    if normal_map is None:
        normal = nodes.add("NewGeometry", "", (1, 3), {}).outputs["Normal"]
    else:
        picture = nodes.add(
            "TexImage", "Full-resolution normals", (0, 3), {}, image=normal_map, extension="EXTEND"
        )
        normal = nodes.add("NormalMap", "", (1, 3), {1: picture.outputs[0]}, space="OBJECT")
        normal = normal.outputs[0]
        material.node_tree.links.new(normal, shader.inputs["Normal"])
    upright = nodes.add("SeparateXYZ", "Cosine of the slope", (2, 3), {0: normal}).outputs[2]

    place = coordinates["Generated"]
    height = nodes.add("SeparateXYZ", "Height, 0 to 1", (1, 0), {0: place}).outputs[2]
    pattern = {"Vector": place, "Scale": 14.0, "Detail": 8.0, "Roughness": 0.7}
    noise = nodes.add("TexNoise", "Patchiness", (1, 1), pattern, noise_dimensions="2D").outputs[0]
    jitter = nodes.step("Uneven zones", (2, 1), noise, 0.2, 0.8, -0.1, 0.1)
    zone = nodes.add("Math", "Zone", (2, 0), {0: height, 1: jitter}).outputs[0]

    ground = nodes.ramp("Ground by height", (3, 0), zone, _GROUND)
    rock = nodes.ramp("Rock", (3, 1), noise, _ROCK)
    gentle = nodes.step("Rock above 28 to 40 degrees", (3, 2), upright, _cosine(40), _cosine(28))
    land = nodes.mix("Ground on rock", (4, 1), gentle, rock, ground)
    line = 0.62 if relief >= _SNOWY_RELIEF else 1.2
    high = nodes.step("Snow line", (3, 3), zone, line, line + 0.08)
    snow = nodes.step("Snow below 45 degrees", (4, 3), upright, _cosine(50), _cosine(38), 0.0, high)
    colour = nodes.mix("Snow on land", (5, 1), snow, land, _SNOW)
    material.node_tree.links.new(colour, shader.inputs["Base Color"])
    shader.inputs["Roughness"].default_value = 0.9
    shader.inputs["Specular IOR Level"].default_value = 0.1
    return material


def _cosine(degrees: float) -> float:
    return math.cos(math.radians(degrees))
