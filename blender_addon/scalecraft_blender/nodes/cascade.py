"""The cascade as a node group.

Each layer is a grid with one shape in every cell, sized so that two layers cover as much of the
plane as one octave of the core's Poisson process. Roughness weighs each octave's change to the
product. It also widens and softens the shapes at unchanged variance, as the core's blurs do.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from scalecraft.textures import Cascade, LogNormal, kernel_tables

from . import common
from .builder import Graph, Operand, Port, Term, group
from .common import LAYERS, OCTAVES

_COVER = math.log(2) / LAYERS
_RATIO = 2 ** (1 / LAYERS)
_WIDEST = 0.47
# The core's blurs weaken even the largest shapes, by about this many octaves' worth.
_LAG = 0.25
# The exponents at which the multiplier's moments are taken, to integrate them over a shape.
_LEVELS = np.array([1 / 3, 2 / 3, 1.0])
_LAYER_PORTS = [
    *common.GRID_PORTS,
    *map(Port, ("Turn", "Radius", "Plateau", "Slope", "Offset")),
]
_OCTAVE_PORTS = [
    *_LAYER_PORTS,
    *map(Port, ("Growth", "Detail", "Roughness", "Weight", "Product", "Value")),
]
_PROFILES: dict[str, Callable[[Graph, Term], Term]] = {
    "cosine": lambda g, d: g.math("COSINE", d * (math.pi / 2)),
    "halo": lambda g, d: g.math("COSINE", g.math("EXPONENT", d / 2) * math.pi) ** 2,
    "ripple": lambda g, d: g.math("COSINE", math.e ** g.math("EXPONENT", d / 2) * math.pi) ** 2,
    "bump": lambda g, d: g.math("EXPONENT", -1 / g.math("MAXIMUM", 1 - d**4, 1e-3)),
}


class _Form(NamedTuple):
    """What no socket can change."""

    kernel: str
    log_normal: bool
    solid: bool

    @property
    def is_flat(self) -> bool:
        return self.kernel in ("disc", "diamond")

    @property
    def dimensions(self) -> int:
        return 3 if self.solid else 2

    @property
    def unit_volume(self) -> float:
        """Of a shape of radius 1."""
        if self.kernel == "diamond":
            return 4 / 3 if self.solid else 2.0
        return 4 / 3 * math.pi if self.solid else math.pi

    @property
    def cover(self) -> float:
        """The share of space that the core's shapes cover in one layer's range of sizes."""
        return _COVER * (2 / math.pi if self.kernel == "diamond" else 1)

    @property
    def radius(self) -> float:
        """In cells, without softening."""
        return min(float((self.cover / self.unit_volume) ** (1 / self.dimensions)), _WIDEST)


def ports(texture: Cascade, size: float) -> list[Port]:
    """The inputs, whose defaults give the texture."""
    octaves = min(math.log2(texture.max_size / texture.min_size), OCTAVES)
    variance = float(texture.multiplier.moment(2)) - 1
    return [
        *common.opening_ports(size, texture.seed),
        Port("Detail", "Float", octaves, (0, OCTAVES), "Octaves of ever smaller shapes"),
        Port(
            "Intermittency",
            "Float",
            variance,
            (0, max(variance, 3)),
            "Contrast: the variance of the shapes' multipliers, which for discs is -tau(2)",
        ),
        Port(
            "Roughness",
            "Float",
            2**-texture.hurst,
            (0.25, 1),
            "Strength of each octave against the last, 2 to the power -H: 0.7 is like clouds",
            "FACTOR",
        ),
        Port("Stretch", "Float", texture.anisotropy, (0.01, 100), "Length of shapes over width"),
        common.angle_port(texture.angle, "Direction of the stretch, about z"),
    ]


OUTPUTS = common.output_ports("The cascade itself: positive, with mean 1", "Factor")


def build(graph: Graph, texture: Cascade, solid: bool, octaves: int = OCTAVES) -> dict[str, Term]:
    form = _Form(texture.kernel, isinstance(texture.multiplier, LogNormal), solid)
    with graph.frame("Position, in the largest cells"):
        length = graph["Stretch"] ** 0.5
        scale = graph.vector(length, 1 / length, 1 / length if solid else 1)
        point = common.position(graph, "solid" if solid else "flat")
        cell = texture.max_size / 2 / form.radius
        point = common.turned(graph, point, graph["Angle"], scale * cell)
    with graph.frame("What the octaves share"):
        sliders = {name: graph[name] for name in ("Intermittency", "Roughness")}
        constants = graph.call(_constants_group(form), sliders, "Shapes and multipliers")
        state: common.State = {
            **constants,
            **common.grid_state(graph, point, constants["Radius"], solid, math.tau),
            **{name: graph[name] for name in ("Detail", "Roughness")},
            "Frequency": _RATIO**0.5,
            "Turn": 0,
            "Weight": graph["Roughness"] ** _LAG,
            "Product": 1,
            "Value": 1,
        }
    with graph.frame("Octaves, from large shapes to small"):
        value = common.repeated(graph, _octave_group(form), state, octaves, "Octave")["Value"]
    factor = value / (value + 1)
    return {"Value": value, "Factor": factor, "Color": factor, "Height": factor}


def _constants_group(form: _Form) -> Any:
    """From the sliders to the numbers that every layer needs."""

    def build(graph: Graph) -> dict[str, Operand]:
        with graph.frame("Smoother cascades have wider, softer shapes"):
            hurst = graph.math("LOGARITHM", graph["Roughness"], 0.5)
            softness = (hurst * 1.5).clamped()
            radius = graph.mix(form.radius, min(1.8 * form.radius, _WIDEST), softness)
            cover = radius**form.dimensions * form.unit_volume
            # A plane cuts most balls near their rim, so solid shapes keep more of their core.
            core = graph.mix(0.3 if form.solid else 0.0, 0.9999, (1 - softness) ** 2)
            plateau: Operand = core if form.is_flat else 0.0
        with graph.frame("The gain that keeps the variance of the core's shapes"):
            power = _shape_mean(graph, form, plateau, lambda moments: moments[1])
            wanted = form.cover * _moments(form.kernel, 2, 1.0)[1]
            gain = (wanted / (cover * power)) ** 0.5
        with graph.frame("ln of an octave's mean, to be divided out"):
            vandermonde = _LEVELS ** np.arange(1, 4)[:, np.newaxis]
            excess: Operand = 0.0
            for row, level in zip(np.linalg.inv(vandermonde), _LEVELS.tolist(), strict=True):
                inputs = {"Intermittency": graph["Intermittency"], "Order": gain * level}
                law = graph.call(_law_group(form), inputs, "Multipliers")
                excess = (law["Moment"] - 1) * _shape_mean(graph, form, plateau, row.dot) + excess
            growth = graph.log(cover * excess + 1) * LAYERS
        numbers = {"Slope": law["Slope"] * gain, "Offset": law["Offset"] * gain, "Growth": growth}
        return {"Radius": radius, "Plateau": radius * plateau, **numbers}

    outputs = [Port(name) for name in ("Radius", "Plateau", "Slope", "Offset", "Growth")]
    inputs = [Port("Intermittency"), Port("Roughness")]
    return group(".Cascade Constants", inputs, outputs, build, repr(form))


def _law_group(form: _Form) -> Any:
    """ln W = Slope * draw + Offset, with mean 1 and the wanted variance; and E W^Order."""

    def build(graph: Graph) -> dict[str, Term]:
        # A grid's shapes never overlap, as Poisson ones do. More variance restores tau(2).
        wanted, order = graph.math("MAXIMUM", graph["Intermittency"], 1e-4), graph["Order"]
        variance = (2 ** (wanted / LAYERS) - 1) / _COVER
        if not form.log_normal:  # the draw is ln u
            power = (variance * (variance + 1)) ** 0.5 + variance
            moment = (power + 1) ** order / (power * order + 1)
            return {"Slope": power, "Offset": graph.log(power + 1), "Moment": moment}
        # The draw is a sum of three uniform numbers. For a slope 2a, (a coth a)^3 = 1 + variance.
        excess = (variance + 1) ** (1 / 3) - 1
        half = (excess * (excess * 0.6 + 3)) ** 0.5
        mean, raw = ((graph.math("SINH", a) / a) ** 3 for a in (half, half * order))
        offset = half * -3 - graph.log(mean)
        return {"Slope": half * 2, "Offset": offset, "Moment": raw / mean**order}

    inputs, outputs = [Port("Intermittency"), Port("Order")], ("Slope", "Offset", "Moment")
    return group(".Cascade Law", inputs, list(map(Port, outputs)), build, repr(form.log_normal))


def _moments(kernel: str, dimensions: int, plateau: float) -> Any:
    """The means of f, f^2 and f^3 over a shape. Flat ones fall off beyond ``plateau``."""
    profile = kernel_tables(kernel).profile
    profile = (profile[1:] + profile[:-1]) / 2
    distance = (np.arange(len(profile)) + 0.5) / len(profile)
    if kernel in ("disc", "diamond"):
        inward = np.clip((1 - distance) / max(1 - plateau, 1e-9), 0, 1)
        profile = inward**2 * (3 - 2 * inward)
    shells = distance ** (dimensions - 1)
    return np.array([np.average(profile**order, weights=shells) for order in (1, 2, 3)])


def _shape_mean(
    graph: Graph, form: _Form, plateau: Operand, combine: Callable[[Any], Any]
) -> Operand:
    """A linear function of `_moments`, which is a polynomial in the plateau's share."""
    if not isinstance(plateau, Term):
        return float(combine(_moments(form.kernel, form.dimensions, 1.0)))
    knots = np.linspace(0, 1, form.dimensions + 1)
    values = [combine(_moments(form.kernel, form.dimensions, knot)) for knot in knots]
    total: Operand = 0.0
    for coefficient in np.polyfit(knots, values, form.dimensions).tolist():
        total = plateau.times_plus(total, coefficient)
    return total


def _octave_group(form: _Form) -> Any:
    def build(graph: Graph) -> dict[str, Term]:
        with graph.frame("Its layers add their logarithms"):
            state: common.State = {port.name: graph[port.name] for port in _LAYER_PORTS}
            state["Logarithm"] = common.after(graph["Value"], graph["Growth"] * -1)
            layers = common.repeated(graph, _layer_group(form), state, LAYERS, "Layer")
        with graph.frame("Its change to the product, weighed by Roughness"):
            change = graph.math("EXPONENT", layers["Logarithm"] * graph["Detail"].clamped())
            value = graph["Value"] + (change - 1) * graph["Weight"] * graph["Product"]
        with graph.frame("For the next octave"):
            return {
                **{name: layers[name] for name in ("Frequency", "Stream", "Turn")},
                "Detail": graph["Detail"] - 1,
                "Weight": graph["Weight"] * graph["Roughness"],
                "Product": graph["Product"] * change,
                "Value": value,
            }

    return group(".Cascade Octave", _OCTAVE_PORTS, _OCTAVE_PORTS, build, repr(form))


def _layer_group(form: _Form) -> Any:
    def build(graph: Graph) -> dict[str, Term]:
        with graph.frame("One shape in each cell of a turned grid"):
            cell = common.shape_in_cell(graph, graph["Logarithm"], graph["Turn"], form.solid)
            exponent = _profile(graph, form, cell.point, cell.centre)
        with graph.frame("Its multiplier"):
            if form.log_normal:
                draw = graph.math("DOT_PRODUCT", cell.draw, (0, 1, 1)) + cell.chance
            else:
                draw = graph.log(cell.chance)
            logarithm = draw.times_plus(graph["Slope"], graph["Offset"])
            total = logarithm.times_plus(exponent, graph["Logarithm"])
        with graph.frame("For the next layer"):
            # Flat diamonds all stand on a corner, so their grids get quarter turns only.
            upright = form.kernel == "diamond" and not form.solid
            return {
                "Frequency": graph["Frequency"] * _RATIO,
                "Stream": graph["Stream"] + 1,
                "Turn": graph["Turn"] + math.tau * (0.25 if upright else common.GOLDEN),
                "Logarithm": total,
            }

    ports = [*_LAYER_PORTS, Port("Logarithm")]
    return group(".Cascade Layer", ports, ports, build, repr(form))


def _profile(graph: Graph, form: _Form, point: Term, centre: Term) -> Term:
    """The kernel at a point. The smooth step stands in for the bell, which it matches to 0.01."""
    if form.kernel == "diamond":
        distance = graph.math("DOT_PRODUCT", abs(point - centre), 1)
    else:
        distance = graph.math("DISTANCE", point, centre)
    if form.kernel in _PROFILES:
        share = distance / graph["Radius"]
        return _PROFILES[form.kernel](graph, graph.math("MINIMUM", share, 1)) * (share < 1)
    inputs: list[Operand] = [distance, graph["Plateau"], graph["Radius"], 1, 0]
    return graph.node("MapRange", inputs, interpolation_type="SMOOTHSTEP", clamp=False)[0]
