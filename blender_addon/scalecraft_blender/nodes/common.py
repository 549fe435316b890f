"""The sockets and coordinates that the three families of texture node share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import bpy
import numpy as np

from scalecraft._types import Array
from scalecraft.textures._frozen import fingerprint

from .builder import Graph, Operand, Port, Term, find, group
from .tags import KEY

#: Octaves in an unrolled tree, and grids in each. Cycles drops the octaves that Detail leaves out.
OCTAVES, LAYERS = 16, 2
#: A seed and a layer's number share one float32, which limits the seeds that a socket holds.
SEEDS = 500_000
# Multiples of these are evenly spread between 0 and 1, alone and together.
_STRIDES = (0.381966, 0.7548777, 0.5698403)

VECTOR = Port(
    "Vector",
    "Vector",
    tip="Where to sample. Unlinked: the UV map, or object coordinates for 3D and box textures",
)


def opening_ports(size: float, seed: int) -> list[Port]:
    """Vector, Scale and Seed."""
    return [
        VECTOR,
        Port("Scale", "Float", size, (-1e9, 1e9), "Texture units in one unit of Vector"),
        Port("Seed", "Int", seed % SEEDS, (0, SEEDS), "Another seed gives another arrangement"),
    ]


def angle_port(degrees: float, tip: str) -> Port:
    """The core's rows run down a picture and Blender's up, so its angles change sign."""
    return Port("Angle", "Float", 0.0 - math.radians(degrees), (-1e4, 1e4), tip, "ANGLE")


def output_ports(value: str, height: str) -> list[Port]:
    return [
        Port("Factor", tip="The texture between 0 and 1, for a Color Ramp or a mask"),
        Port("Color", "Color", tip="The texture's own colours, or Factor as grey"),
        Port("Height", tip=f"{height}, between 0 and 1, for a Bump or Displacement node"),
        Port("Value", tip=value),
    ]


def position(graph: Graph, space: str) -> Term:
    """The sample in texture units. ``space`` is "flat" or "box", where z is 0, or "solid"."""
    _, _, uv, in_object, *_ = graph.node("TexCoord")
    # A group cannot ask whether an input is linked, but an unlinked one is exactly zero.
    linked = graph.math("LENGTH", graph["Vector"]) > 0
    point = graph.mix(uv if space == "flat" else in_object, graph["Vector"], linked)
    if space == "box":
        point = graph.call(_box_group(), {"Vector": point})["Vector"]
    scale = graph["Scale"]
    return point * graph.vector(scale, scale, scale if space == "solid" else 0)


def turned(graph: Graph, point: Term, angle: Operand, scale: Operand) -> Term:
    """The point as seen by a texture that was scaled, then turned about z."""
    rotation = graph.vector(0, 0, angle)
    return graph.node("Mapping", [point, 0, rotation, scale], vector_type="TEXTURE")[0]


def rolled(graph: Graph, point: Term) -> Term:
    """(z, x, y): the order of axes within the layers, where the first is the idle one."""
    x, y, z = point.xyz()
    return graph.vector(z, x, y)


def after(result: Term, value: Operand) -> Term:
    """The value, tied to an earlier result by a factor too small to change it.

    Before 5.0, Cycles starts every branch that it can at once, and runs out of stack. A branch that
    reads this value has to wait until the result is done.
    """
    return result.times_plus(1e-30, value)


def own_grid(
    graph: Graph, previous: Term, cell_size: Term, solid: bool, angle: Operand, spread: Operand
) -> Term:
    """The input Vector in cells of a grid that is turned, about a pivot of its own, by Index."""
    x, y, z = graph.math("FRACTION", (graph["Index"] + 1) * _STRIDES).xyz()
    pivot = graph.vector(x if solid else 0, y, z) * cell_size
    tilt = spread if solid else 0.0
    axis = graph.vector(1, (y - 0.5) * tilt, (z - 0.5) * tilt)
    turn = after(previous, (0.5 - x) * spread - angle)
    point = graph.node("VectorRotate", [graph["Vector"], pivot, axis, turn])[0]
    return point * (1 / cell_size)


def shape_in_cell(graph: Graph, point: Term, margin: Operand) -> tuple[Term, Term, Term, Term]:
    """The point within its cell, the centre of the cell's shape, a random number, and three.

    The centre keeps ``margin`` from the cell's walls, so no neighbouring cell need be searched.
    The number is the first of the three, which in a flat texture takes no part in the centre.
    It must be used: before 5.0, Cycles never frees the stack of an output that is not.
    """
    stream = graph["Seed"] * (OCTAVES * LAYERS) + graph["Index"]
    inputs = [graph.math("FLOOR", point), stream]
    one, three = graph.node("TexWhiteNoise", inputs, noise_dimensions="4D")
    play = graph.math("SIGN", margin) - graph.math("ADD", margin, margin)
    return graph.math("FRACTION", point), three.times_plus(play, margin), one, three


def repeated(
    graph: Graph, step: Any, state: Mapping[str, Operand], count: int, label: str
) -> dict[str, Term]:
    """Chain a group whose outputs are its next inputs: shader trees have no loops before 5.0."""
    result = graph.call(step, state, f"{label} 1")
    for number in range(2, count + 1):
        result = graph.call(step, result, f"{label} {number}")
    return result


def state_ports(numbers: Sequence[str], vectors: Sequence[str] = ()) -> list[Port]:
    """The sockets of a link in a chain of layers."""
    return [
        *(Port(name, "Vector") for name in ("Vector", *vectors)),
        *(Port(name) for name in ("Index", "Seed", *numbers)),
    ]


def data_image(name: str, pixels: Array) -> Any:
    """A packed image of RGBA bytes or floats that no colour management touches, made only once."""
    key = fingerprint(pixels)
    image = find(bpy.data.images, key)
    if image is None:
        is_float = pixels.dtype.kind == "f"
        rows, columns = pixels.shape[:2]
        image = bpy.data.images.new(name, columns, rows, alpha=True, float_buffer=is_float)
        image.colorspace_settings.name = "Non-Color"
        image.alpha_mode = "CHANNEL_PACKED"
        image.use_half_precision = False
        image.pixels.foreach_set((pixels.astype(np.float32) / (1 if is_float else 255)).ravel())
        image.pack()
        image[KEY] = key
    return image


def _box_group() -> Any:
    def build(graph: Graph) -> dict[str, Term]:
        normal = graph.node("TexCoord")[1]
        to_x, to_y, to_z = abs(normal).xyz()
        x, y, z = graph["Vector"].xyz()
        # Walls are seen from outside, with z up, so that rows run on round a corner.
        sign_x, sign_y, _ = graph.math("FLOOR", normal * 0.5).times_plus(2, 1).xyz()
        along_wall = graph.mix(x * sign_y * -1, y * sign_x, to_x > to_y)
        is_top = to_z > graph.math("MAXIMUM", to_x, to_y)
        return {"Vector": graph.mix(graph.vector(along_wall, z, 0), graph["Vector"], is_top)}

    ports = [Port("Vector", "Vector")]
    return group(".Box Projection", ports, ports, build)
