"""The colour that arrives at a shader socket, worked out as a small picture.

Images, and the common nodes between them and a shader, are followed. Any other node is taken as
its average, and noted, so that Cycles can be asked for the colour instead.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from mathutils import Euler, Matrix
from scipy import sparse

from scalecraft.base import LUMINANCE, Array
from scalecraft.textures import to_linear

from ..images import read_pixels

#: The group nodes that a socket lies within, outermost first.
Path: TypeAlias = tuple[Any, ...]

#: The note for a strength that changes with distance.
FALLOFF = "Light Falloff node"
_TEXTURE_SIDE, _SKY_SHAPE = 256, (512, 1024)
_OPERATIONS: dict[str, Callable[[Array, Array], Array]] = {
    "MIX": lambda _, b: b,
    "ADD": np.add,
    "SUBTRACT": np.subtract,
    "MULTIPLY": np.multiply,
    "SCREEN": lambda a, b: a + b - a * b,
    "DARKEN": np.minimum,
    "MINIMUM": np.minimum,
    "LIGHTEN": np.maximum,
    "MAXIMUM": np.maximum,
}
#: The Math operations that cut holes. They come before averaging, which would lose thin blades.
_STEPS: dict[str, Callable[[Array, Array], Array]] = {
    "LESS_THAN": np.less,
    "GREATER_THAN": np.greater,
    "ROUND": lambda a, _: np.floor(a + 0.5),
}
#: They read images so many times finer.
_FINER = 4


def constant(value: Any) -> Array:
    """A number or a colour as a picture of one pixel."""
    return np.resize(np.array(value, np.float32), 3).reshape(1, 1, 3)


def source(socket: Any, path: Path) -> tuple[Any, Path]:
    """The output that feeds an input, past reroutes, muted nodes and groups; or the last input."""
    while links := [link for link in socket.links if link.is_valid and not link.is_muted]:
        output, node = links[0].from_socket, links[0].from_node
        if node.mute or node.type == "REROUTE":
            onward = [link.from_socket for link in node.internal_links if link.to_socket == output]
        elif node.type == "GROUP" and node.node_tree:
            ends = [
                n for n in node.node_tree.nodes if n.type == "GROUP_OUTPUT" and n.is_active_output
            ]
            onward = [s for end in ends for s in end.inputs if s.identifier == output.identifier]
            path = (*path, node) if onward else path
        elif node.type == "GROUP_INPUT" and path:
            onward = [s for s in path[-1].inputs if s.identifier == output.identifier]
            path = path[:-1]
        else:
            return output, path
        if not onward:
            break
        socket = onward[0]
    return socket, path


class Colours:
    """Reads the sockets of one material, lamp or world. ``pictures`` is a cache of images."""

    def __init__(self, pictures: dict[Any, Array], backfacing: bool = False) -> None:
        #: Whether the side of a face was asked for.
        self.is_sided = False
        self._backfacing = backfacing
        #: What could only be approximated.
        self.notes: set[str] = set()
        #: Those of the notes that Cycles' colours would not mend.
        self.lasting: set[str] = set()
        #: The UV map ("" for the default) and the 4 x 4 matrix that the pictures are looked up by.
        self.mapping: tuple[str, Any] | None = None
        self._pictures = pictures
        self._known: dict[tuple[Any, Path, int], Array] = {}
        self._fineness = 1

    def give_up(self, note: str) -> None:
        """Note what stays approximate."""
        self.notes.add(note)
        self.lasting.add(note)

    def at(self, socket: Any, path: Path) -> Array:
        """(row, column, RGB) of an input."""
        origin = source(socket, path)
        if not origin[0].is_output:
            value = constant(getattr(origin[0], "default_value", 0))
        elif (key := (*origin, self._fineness)) in self._known:
            value = self._known[key]
        else:
            value = self._known[key] = np.nan_to_num(self._output(*origin))
        is_grey = socket.type == "VALUE" and origin[0].type == "RGBA"
        return np.repeat((value @ LUMINANCE)[..., np.newaxis], 3, axis=2) if is_grey else value

    def _output(self, socket: Any, path: Path) -> Array:
        node = socket.node
        sockets = [each for each in node.inputs if each.enabled]

        def given(index: int) -> Array:
            return self.at(sockets[index], path)

        match node.type:
            case "RGB" | "VALUE":
                return constant(socket.default_value)
            case "TEX_IMAGE" | "TEX_ENVIRONMENT":
                return self._texture(node, socket.identifier == "Alpha", path)
            case "MIX" | "MIX_RGB":
                is_colour = getattr(node, "data_type", "RGBA") == "RGBA"
                blended = self._operate(node.blend_type if is_colour else "MIX", given(1), given(2))
                return np.asarray(given(1) + np.clip(given(0), 0, 1) * (blended - given(1)))
            case "MATH" if node.operation in _OPERATIONS:
                result = self._operate(node.operation, given(0), given(1))
                return np.clip(result, 0, 1) if node.use_clamp else result
            case "MATH" if node.operation in _STEPS:
                result = self._step(node, path)
                return np.clip(result, 0, 1) if node.use_clamp else result
            case "VALTORGB":
                ramp = np.array([node.color_ramp.evaluate(step / 255) for step in range(256)], "f4")
                channels = [3] * 3 if socket.identifier == "Alpha" else [0, 1, 2]
                steps = np.rint(np.clip(given(0)[..., 0], 0, 1) * 255).astype(int)
                return np.asarray(ramp[:, channels][steps])
            case "INVERT":
                return given(1) + given(0) * (1 - 2 * given(1))
            case "SEPARATE_COLOR" if node.mode == "RGB":
                return given(0)[..., [list(node.outputs).index(socket)] * 3]
            case "BLACKBODY":
                return constant(_blackbody(float(given(0).mean())))
            case "NEW_GEOMETRY" if socket.identifier == "Backfacing":
                self.is_sided = True
                return constant(self._backfacing)
            case "LIGHT_FALLOFF":
                if socket.identifier != "Quadratic" or given(1).any():
                    self.give_up(FALLOFF)
                return given(0)
            case "LIGHT_PATH" if socket.identifier == "Is Camera Ray":
                return constant(0)
        self.notes.add(f"{node.bl_label} node")
        if node.type in ("FRESNEL", "LAYER_WEIGHT", "LIGHT_PATH", "AMBIENT_OCCLUSION"):
            self.lasting.add(f"{node.bl_label} node")
        if node.type in ("FRESNEL", "LAYER_WEIGHT"):
            return constant(0.1)
        if node.type == "LIGHT_PATH":
            return constant(socket.identifier == "Is Diffuse Ray")
        colours = [each for each in sockets if each.type == "RGBA"][:2]
        if colours and socket.type == "RGBA":
            return sum((self.at(each, path) for each in colours), constant(0)) / len(colours)
        return constant(0.5)

    def _step(self, node: Any, path: Path) -> Array:
        before, self._fineness = self._fineness, _FINER
        a, b = (self.at(socket, path) for socket in node.inputs[:2])
        result, self._fineness = _STEPS[node.operation](a, b).astype(np.float32), before
        if before == _FINER or result.shape[:2] != (_FINER * _TEXTURE_SIDE,) * 2:
            return result
        return np.asarray(result.reshape(_TEXTURE_SIDE, _FINER, -1, _FINER, 3).mean(axis=(1, 3)))

    def _operate(self, operation: str, a: Array, b: Array) -> Array:
        if operation not in _OPERATIONS:
            self.notes.add(f"{operation.replace('_', ' ').lower()} blending")
            return (a + b) / 2
        return _OPERATIONS[operation](a, b)

    def _texture(self, node: Any, alpha: bool, path: Path) -> Array:
        image, is_sky = node.image, node.type == "TEX_ENVIRONMENT"
        if image is None or not all(image.size):
            self.give_up(f"the missing image {image.name}" if image else "an empty image node")
            return constant(1 if alpha else 0.5)
        side = self._fineness * _TEXTURE_SIDE
        shape = _SKY_SHAPE if is_sky else (side, side)
        if (image, shape) not in self._pictures:
            self._pictures[image, shape] = picture(image, shape)
        pixels = self._pictures[image, shape][..., [3] * 3 if alpha else [0, 1, 2]]
        mapping = _mapping(node.inputs["Vector"], path, "Generated" if is_sky else "UV")
        plain = node.projection in ("FLAT", "EQUIRECTANGULAR") and image.source != "TILED"
        if plain and mapping is not None and self.mapping in (None, mapping):
            self.mapping = mapping
            return pixels
        self.notes.add(f"the placing of {image.name}")
        return constant(pixels.mean(axis=(0, 1)))


def picture(image: Any, shape: tuple[int, int]) -> Array:
    """An image as linear (row, column, RGBA), averaged by area to ``shape``."""
    pixels = read_pixels(image)
    if not image.is_float and image.colorspace_settings.name == "sRGB":
        linear = to_linear(np.linspace(0, 1, 256, dtype=np.float32))
        for row in pixels:
            row[:, :3] = linear[(row[:, :3] * 255 + 0.5).astype(np.uint8)]
    for size in shape:
        borders = np.union1d(np.linspace(0, 1, len(pixels) + 1), np.linspace(0, 1, size + 1))
        middles = np.minimum((borders[1:] + borders[:-1]) / 2, 1 - 1e-12)
        places = (middles * size).astype(int), (middles * len(pixels)).astype(int)
        shares = sparse.csr_array((np.diff(borders) * size, places), dtype=np.float32)
        pixels = (shares @ pixels.reshape(len(pixels), -1)).reshape(size, -1, 4).swapaxes(0, 1)
    return pixels


def _mapping(socket: Any, path: Path, natural: str) -> tuple[str, Any] | None:
    """The UV map and matrix of a Vector input, or None if it is more than that."""
    output, path = source(socket, path)
    node = output.node
    if not output.is_output or (node.type == "TEX_COORD" and output.identifier == natural):
        return "", Matrix()
    if node.type == "UVMAP" and natural == "UV":
        return node.uv_map, Matrix()
    if node.type != "MAPPING":
        return None
    inner = _mapping(node.inputs["Vector"], path, natural)
    parts = [source(each, path)[0] for each in list(node.inputs)[1:]]
    if inner is None or any(part.is_output for part in parts):
        return None
    shift, turn, scale = (constant(part.default_value).ravel() for part in parts)
    moves = node.vector_type in ("POINT", "TEXTURE")
    matrix = Matrix.LocRotScale(shift * moves, Euler(turn), scale)
    matrix = matrix.inverted_safe() if node.vector_type == "TEXTURE" else matrix
    return inner[0], matrix @ inner[1]


def _blackbody(kelvin: float) -> Array:
    """Planck's law in linear Rec. 709, at a luminance of 1 (after Wyman and others 2013)."""
    nm = np.arange(380.0, 781.0, 5.0)
    spectrum = nm**-5 / np.expm1(1.4388e7 / (nm * max(kelvin, 800)))

    def lobe(middle: float, below: float, above: float) -> float:
        widths = np.where(nm < middle, below, above)
        return float(spectrum @ np.exp(-0.5 * ((nm - middle) / widths) ** 2))

    x = 1.056 * lobe(599.8, 37.9, 31) + 0.362 * lobe(442, 16, 26.7)
    x -= 0.065 * lobe(501.1, 20.4, 26.2)
    y = 0.821 * lobe(568.8, 46.9, 40.5) + 0.286 * lobe(530.9, 16.3, 31.1)
    z = 1.217 * lobe(437, 11.8, 36) + 0.681 * lobe(459, 26, 13.8)
    primaries = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.204, 1.057]]
    result: Array = np.maximum(np.array(primaries) @ [x / y, 1, z / y], 0)
    return result
