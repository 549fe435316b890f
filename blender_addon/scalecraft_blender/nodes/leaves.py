"""Dead leaves as a node group.

Each layer is a grid with one leaf of one radius in every cell, at a random depth, and a sample
shows the leaf of least depth. Only a small share of the leaves is near enough to be seen, so those
that are lie as the core's Poisson process would put them.
"""

import math
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from scalecraft.textures import (
    DISTORTION_DEVIATION,
    DISTORTION_OCTAVES,
    DISTORTION_ROUGHNESS,
    DeadLeaves,
    fingerprint,
)

from . import common
from .builder import Graph, Operand, Port, Term, group
from .common import LAYERS, OCTAVES

# A narrow range of radii is spread over this many octaves of a smaller ratio, to leave no gaps.
_FEWEST_OCTAVES = 8
# Of each channel of Blender's Noise Texture, with the settings of the distortion.
_NOISE_DEVIATION = 0.075
# A ball's radius, and half a cube's side, whose sections look like flat leaves of radius 1.
_SOLID_SIZES = {"round": 1.18, "polygon": 0.8}
_Value = TypeVar("_Value")


class _State(NamedTuple, Generic[_Value]):
    """What passes from layer to layer, after `common.GRID_PORTS`. A socket has its field's name."""

    #: The share of the spread by which this layer's grid is turned, from `turn` on.
    phase: _Value
    turn: _Value
    spread: _Value
    sides: _Value
    #: How many times smaller the next layer's leaves are, and how many layers Detail still allows.
    ratio: _Value
    left: _Value
    #: The greatest depth in this layer, and the factor on it for the next.
    deepest: _Value
    tilt: _Value
    #: The sum of 1 / deepest so far: how densely leaves lie in depth.
    rate: _Value
    #: Of the nearest leaf so far: its depth, its random numbers, and where on it the sample is.
    depth: _Value
    draw: _Value
    spot: _Value

    def by_socket(self) -> dict[str, _Value]:
        return {name.title(): value for name, value in self._asdict().items()}


def _state(sockets: Graph | dict[str, Term]) -> _State[Term]:
    """From a group's own inputs, or from the outputs of one that it calls."""
    return _State(*(sockets[name.title()] for name in _State._fields))


class _Form(NamedTuple):
    """What no socket can change."""

    outline: str  # "round", "polygon" or "image"
    solid: bool
    picture: Any = None  # an image's RGBA

    @property
    def radius(self) -> float:
        """Of a leaf, in cells: half the side of an image or of a solid polygon, which is a cube."""
        return 0.44 if self.outline == "image" or (self.outline == "round" and self.solid) else 0.4

    @property
    def state(self) -> list[Port]:
        kinds = {"draw": "Vector", "spot": "Vector" if self.outline == "image" else "Float"}
        own = (Port(name.title(), kinds.get(name, "Float")) for name in _State._fields)
        return [*common.GRID_PORTS, *own]

    @property
    def sliders(self) -> list[str]:
        """The inputs that the layers depend on."""
        names = ["Seed", "Detail", "Lacunarity", "Exponent", "Stretch", "Angle", "Spread"]
        return [*names, "Sides"] if self.outline == "polygon" else names

    @property
    def identity(self) -> str:
        return fingerprint(tuple(self))


def ports(texture: DeadLeaves, size: float) -> list[Port]:
    """The inputs, whose defaults give the texture."""
    ratio = texture.max_radius / texture.min_radius
    octaves = min(max(math.log2(ratio), _FEWEST_OCTAVES), OCTAVES)
    sides = Port("Sides", "Int", texture.sides, (3, 32), "Sides of a flat leaf. Solids are boxes")
    stretch = 1 / (texture.aspect or 1)
    return [
        *common.opening_ports(size, texture.seed),
        Port("Detail", "Float", octaves, (0, OCTAVES), "Octaves of ever smaller leaves"),
        Port(
            "Lacunarity",
            "Float",
            ratio ** (1 / octaves),
            (1, 16),
            "How many times smaller each octave is. Near 1, all leaves are of one size",
        ),
        Port(
            "Exponent",
            "Float",
            texture.exponent,
            (0, 6),
            "At 3 every octave covers the same area. Less favours large leaves, more small ones",
        ),
        Port("Coverage", "Float", texture.coverage, (0, 1), "Share under leaves", "FACTOR"),
        Port("Contrast", "Float", 1.0, (0, 10), "Spread of the leaves' greys or palette colours"),
        Port("Distortion", "Float", texture.distortion, (0, 2), "Makes the outlines irregular"),
        Port("Stretch", "Float", stretch, (1, 50), "Length of a leaf over its width"),
        common.angle_port(texture.angle, "Direction of the leaves, about z"),
        Port(
            "Spread",
            "Float",
            math.radians(texture.angle_spread),
            (0, math.tau),
            "Range of directions around Angle",
            "ANGLE",
        ),
        *([sides] if _outline(texture) == "polygon" else []),
    ]


OUTPUTS = [
    *common.output_ports("The leaf's grey level, by the recipe's law", "Nearness and dome"),
    Port("Mask", tip="1 on a leaf, 0 on bare ground"),
]


def build(
    graph: Graph, texture: DeadLeaves, solid: bool, octaves: int = OCTAVES, is_lean: bool = False
) -> dict[str, Term]:
    """If it ``is_lean``, its Vector is taken as it comes: scaled and distorted by the caller."""
    form = _Form(_outline(texture), solid and texture.picture is None, texture.picture)
    with graph.frame("Position, in the largest cells"):
        scale = form.radius / (_SOLID_SIZES[form.outline] if form.solid else 1)
        if is_lean:
            scale /= texture.max_radius
            point = graph["Vector"] * (scale, scale, scale * form.solid)
        else:
            point = common.position(graph, "solid" if form.solid else "box" if solid else "flat")
            point = _distorted(graph, point / texture.max_radius, form.solid) * scale
    with graph.frame("Octaves, from large leaves to small"):
        sliders = {name: graph[name] for name in form.sliders}
        state = graph.call(_setup_group(form), {"Vector": point, **sliders}, "What they share")
        top = _state(common.repeated(graph, _octave_group(form), state, octaves, "Octave"))
    with graph.frame("The share of the plane that nearer leaves leave bare"):
        count = graph.math("MAXIMUM", graph["Detail"] * LAYERS, 1)
        hidden = top.depth * (top.rate * _cover(graph, form) / count)
        nearness = graph.math("MAXIMUM", 1 - hidden, 1e-3) ** count
        # At full coverage, the rare gap between the grids' leaves passes for one more leaf.
        on_leaf = (top.depth < 0.999999) * (nearness > 1 - graph["Coverage"])
        mask = graph.math("MAXIMUM", on_leaf, graph["Coverage"] > 0.9999)
    with graph.frame("Grey level"):
        centred = graph.math("DOT_PRODUCT", top.draw, (0, 2, 0)) - 1
        factor = centred.times_plus(graph["Contrast"] / 2, 0.5).clamped()
        value = factor
        if texture.grey == "laplace":
            tail = graph.log(graph.math("MAXIMUM", 1 - abs(centred), 1e-7))
            value = graph.math("SIGN", centred) * tail * (graph["Contrast"] * -math.sqrt(0.5))
    with graph.frame("Colour and relief"):
        color, dome = _color_and_dome(graph, texture, form, factor, top.spot)
        height = (nearness + dome) / 2
    results = {"Value": value, "Factor": factor, "Color": color, "Height": height}
    return {"Mask": mask, **{name: term * mask for name, term in results.items()}}


def _outline(texture: DeadLeaves) -> str:
    if texture.picture is not None:
        return "image"
    return "polygon" if texture.leaf == "polygon" else "round"


def _setup_group(form: _Form) -> Any:
    inputs = [Port("Vector", "Vector"), *map(Port, form.sliders)]
    return group(
        ".Leaves Setup", inputs, form.state, lambda graph: _first_state(graph, form), form.identity
    )


def _first_state(graph: Graph, form: _Form) -> common.State:
    """The largest layer's grid, and bare ground.

    A layer's share of the plane is inverse to the range of its leaves' depths, which reaches from
    0 to `deepest`. That is at most 1, the ground's depth, and changes by `tilt` at each layer.
    """
    rows, columns = (1, 1) if form.picture is None else form.picture.shape[:2]
    proportions = (1.0, max(rows, columns) / columns, max(rows, columns) / rows)
    ratio, count = graph["Lacunarity"] ** (1 / LAYERS), graph["Detail"] * LAYERS
    tilt = ratio ** (3 - graph["Exponent"])
    grid = common.grid_state(graph, graph["Vector"], form.radius, form.solid, graph["Spread"])
    frequency = graph.vector(graph["Stretch"], 1, graph["Stretch"]) * proportions * ratio**0.5
    first = _State[Operand](
        phase=0.5,
        turn=graph["Spread"] * -0.5 - graph["Angle"],
        spread=graph["Spread"],
        sides=graph["Sides"] if form.outline == "polygon" else 0,
        ratio=ratio,
        left=count,
        deepest=1 / graph.math("MAXIMUM", tilt**count, 1),
        tilt=tilt,
        rate=0,
        depth=1,
        draw=0.5,
        spot=1,
    )
    return {**grid, "Frequency": frequency, **first.by_socket()}


def _distorted(graph: Graph, point: Term, solid: bool) -> Term:
    """The point, in largest radii, moved by noise as strong as the core's."""
    seeded = point + graph.math("FRACTION", graph["Seed"] * (0.618, 0.755, 0.57)) * 50
    inputs: list[Operand] = [seeded, 0.7, DISTORTION_OCTAVES - 1, DISTORTION_ROUGHNESS]
    _, noise = graph.node("TexNoise", inputs)
    strength = graph["Distortion"] * (DISTORTION_DEVIATION / _NOISE_DEVIATION)
    moved = (noise - 0.5).times_plus(strength * (1, 1, 1 if solid else 0), point)
    return graph.mix(point, moved, graph["Distortion"] > 0)


def cell_share(texture: DeadLeaves, solid: bool) -> float:
    """The share of its cell that a leaf fills."""
    form = _Form(_outline(texture), solid and texture.picture is None, texture.picture)
    return (
        _fixed_cover(form)
        or texture.sides * math.sin(math.tau / texture.sides) * form.radius**2 / 2
    )


def _cover(graph: Graph, form: _Form) -> Operand:
    """`cell_share`, as the sliders stand."""
    if cover := _fixed_cover(form):
        return cover
    return graph["Sides"] * graph.math("SINE", math.tau / graph["Sides"]) * (form.radius**2 / 2)


def _fixed_cover(form: _Form) -> float | None:
    """None for a flat polygon, whose sides count."""
    radius = form.radius
    if form.outline == "image":
        return float(np.mean(form.picture[..., 3] >= 0.5)) * (2 * radius) ** 2
    if form.outline == "round":
        return 4 / 3 * math.pi * radius**3 if form.solid else math.pi * radius**2
    return (2 * radius) ** 3 if form.solid else None


def _color_and_dome(
    graph: Graph, texture: DeadLeaves, form: _Form, factor: Term, spot: Term
) -> list[Term]:
    color = factor
    if texture.palette is not None and texture.colors is not None:
        shades = texture.colors.tolist()
        stops = [(index / len(shades), (*shade, 1)) for index, shade in enumerate(shades)]
        color = graph.ramp(factor, stops, "CONSTANT")[0]
    if texture.picture is None or texture.dome is None:
        return [color, graph.math("MAXIMUM", 1 - (spot / _rim(graph, form)) ** 2, 0) ** 0.5]
    face = np.dstack([_bled(texture.picture), texture.dome])
    tint, dome = graph.image(common.data_image(".Leaf Face", face), spot, "Cubic", "EXTEND")
    return [tint if texture.colors is None else color * tint, dome]


def _bled(picture: Any) -> Any:
    """The colours, with those outside the leaf taken from the nearest texel inside."""
    from scipy import ndimage

    _, nearest = ndimage.distance_transform_edt(picture[..., 3] < 0.5, return_indices=True)
    return picture[*nearest][..., :3]


def _octave_group(form: _Form) -> Any:
    def build(graph: Graph) -> dict[str, Term]:
        with graph.frame("Its layers"):
            state = {port.name: graph[port.name] for port in form.state}
            outputs = common.repeated(graph, _layer_group(form), state, LAYERS, "Layer")
        with graph.frame("Passed over if Detail ends before it"):
            before, after = _state(graph), _state(outputs)
            used = before.left > 0
            after = after._replace(
                # Depths can be tiny, and a Mix node may round them away.
                depth=after.depth * used + before.depth * (1 - used),
                draw=graph.mix(before.draw, after.draw, used),
                spot=graph.mix(before.spot, after.spot, used),
            )
        return outputs | after.by_socket()

    return group(".Leaves Octave", form.state, form.state, build, form.identity)


def _layer_group(form: _Form) -> Any:
    def build(graph: Graph) -> dict[str, Term]:
        before = _state(graph)
        with graph.frame("One leaf in each cell of a turned grid"):
            turn = before.phase.times_plus(before.spread, before.turn)
            cell = common.shape_in_cell(graph, before.depth, turn, form.solid)
            outside, spot = _locate(graph, form, cell.point, cell.centre)
        with graph.frame("The nearer leaf stays. Past Detail, leaves sink out of sight"):
            deepest = before.deepest / graph.node("Clamp", [before.left, 1e-30])[0]
            depth = cell.chance.times_plus(deepest, outside)
            nearer = depth < before.depth
            after = before._replace(
                depth=graph.math("MINIMUM", depth, before.depth),
                draw=graph.mix(before.draw, cell.draw, nearer),
                spot=graph.mix(before.spot, spot, nearer),
                rate=before.rate + 1 / deepest,
            )
        with graph.frame("For the next layer"):
            grid = {"Frequency": graph["Frequency"] * before.ratio, "Stream": graph["Stream"] + 1}
            after = after._replace(
                phase=graph.math("FRACT", before.phase + common.GOLDEN),
                left=before.left - 1,
                deepest=graph.math("MINIMUM", before.deepest * before.tilt, 1),
            )
        return grid | after.by_socket()

    return group(".Leaves Layer", form.state, form.state, build, form.identity)


def _locate(graph: Graph, form: _Form, point: Term, centre: Term) -> tuple[Term, Term]:
    """Whether a point is outside the leaf, and its UV there or its distance from the centre."""
    if form.outline == "image":
        idle, x, y = (point - centre).times_plus(0.5 / form.radius, 0.5).xyz()
        uv = graph.vector(x, y, idle)
        stencil = np.repeat(np.rint(form.picture[..., 3:] * 255).astype(np.uint8), 4, axis=2)
        _, alpha = graph.image(common.data_image(".Leaf Outline", stencil), uv, "Linear", "CLIP")
        return alpha < 0.5, uv
    if form.outline == "round":
        distance = graph.math("DISTANCE", point, centre)
    elif form.solid:
        x, y, z = abs(point - centre).xyz()
        distance = graph.math("MAXIMUM", graph.math("MAXIMUM", x, y), z)
    else:
        zero, x, y = (point - centre).xyz()  # an unused output would leak Cycles' stack
        direction = graph.math("ARCTAN2", y, x + zero)
        off_normal = graph.math("PINGPONG", direction, math.pi / graph["Sides"])
        distance = graph.math("DISTANCE", point, centre) * graph.math("COSINE", off_normal)
    return distance > _rim(graph, form), distance


def _rim(graph: Graph, form: _Form) -> Operand:
    """The distance from a leaf's centre to the nearest point of its outline."""
    if form.outline == "polygon" and not form.solid:
        return graph.math("COSINE", math.pi / graph["Sides"]) * form.radius
    return form.radius
