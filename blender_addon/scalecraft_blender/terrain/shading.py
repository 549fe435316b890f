"""The node group of the terrain material: rock, scree, grass and snow, from 10 km to 10 cm.

Each kind of ground is a tile of cascades and dead leaves, laid at several sizes and angles so that
no repeat shows. The tiles hold slopes, not heights: a Bump node would treble the work, and fails
tens of kilometres from the origin.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from scalecraft.meshing import GROUND_COLOURS, ROCK_SLOPE, SNOW_SLOPE

from ..nodes.builder import Graph, Operand, Port, Term, group

#: The sliders that follow from a terrain's `Zones`.
ZONE_SLIDERS = {"grass_line": "Grass Line", "snow_line": "Snow Line", "spread": "Line Spread"}
_ANY = -1e5, 1e5
_INPUTS = [
    Port("Normals", "Vector", tip="The normal map, in object space. Unlinked: the mesh's normals"),
    Port("Maps", "Vector", tip="Slope, curvature and flow"),
    Port("Bare", "Float", 1.0, (0, 1), "0 where there is a photograph", "FACTOR"),
    Port("Rock Slope", "Float", ROCK_SLOPE, (0, 90), "Steeper land is bare rock, in degrees"),
    Port("Scree", "Float", 0.5, (0, 1), "How far rubble reaches below the rock", "FACTOR"),
    Port("Stones", "Float", 0.3, (0, 1), "Stones and boulders in the grass", "FACTOR"),
    Port("Dryness", "Float", 0.4, (0, 1), "How much grass is dry, ridges first", "FACTOR"),
    Port("Shrubs", "Float", 0.4, (0, 1), "Dark thickets on the lower slopes", "FACTOR"),
    Port("Grass Line", "Float", 2400.0, _ANY, "The height at which grass ends, in metres"),
    Port("Snow Line", "Float", 2950.0, _ANY, "The height at which snow begins, in metres"),
    Port("Line Spread", "Float", 180.0, (0.01, 1e4), "How far those two stray, in metres"),
    Port("Snow Slope", "Float", SNOW_SLOPE, (0, 90), "Steeper land holds no snow, in degrees"),
    Port("Bump", "Float", 1.0, (0, 3), "The strength of the invented shading"),
    Port("Scale", "Float", 1.0, (1e-4, 1e4), "A factor on the size of all patterns"),
    Port("Photo", "Float", 1.0, (0, 1), "How much of the photograph shows", "FACTOR"),
    *(Port(f"{name} Color", "Color", (*rgb, 1.0)) for name, rgb in GROUND_COLOURS.items()),
]
_OUTPUTS = [Port("Color", "Color"), Port("Roughness"), Port("Normal", "Vector"), Port("Photo")]
# The sides of the tiles in metres, in ratios that are not whole.
_SOIL_SIZES, _ROCK_SIZES, _STONE_SIZES = (9700, 830, 61, 4.7), (1900, 113, 6.7), (71, 5.3)
_THICKET_SIZE, _GRASS_SIZES = 240, (13.7, 2.3)


class _Texel(NamedTuple):
    """A tile at one size. Its slope and tone have a standard deviation of 1."""

    slope: Term
    tone: Term
    mask: Term


class _Ground(NamedTuple):
    colour: Term
    #: A vector to take from the normal.
    tilt: Term


def terrain_group(tiles: Mapping[str, Any]) -> Any:
    """The group, which all terrains of a file share. ``tiles`` are the images of `ground_tile`."""
    return group("Terrain", _INPUTS, _OUTPUTS, lambda graph: _Builder(graph, tiles).build())


def _weighed(terms: list[Term], *weights: float) -> Term:
    total = terms[0] * weights[0]
    for term, weight in zip(terms[1:], weights[1:], strict=True):
        total = term.times_plus(weight, total)
    return total


class _Builder:
    def __init__(self, graph: Graph, tiles: Mapping[str, Any]) -> None:
        self.graph, self.tiles = graph, tiles
        # Blender 5's glTF exporter flattens groups, and takes their images, unless it finds this.
        marker = group("glTF Material Output (Scalecraft)", [], [], lambda _: {})
        graph.call(marker, {}, "For the glTF exporter")
        with graph.frame("The land: the normal map gives way to the mesh where that is finer"):
            _, smooth, _, in_object, *_ = graph.node("TexCoord")
            self.point = in_object / graph["Scale"]
            unmapped = graph.math("LENGTH", graph["Normals"]) < 1e-4
            nearness = (self.attribute("invented") + unmapped).clamped()
            normal = graph.mix(graph["Normals"].times_plus(2, -1), smooth, nearness)
            self.normal = graph.math("NORMALIZE", normal)
            _, curvature, self.flow = graph["Maps"].xyz()
            self.curvature = curvature.times_plus(2, -1)
        with graph.frame("A cascade at four sizes"):
            soil = [self.from_above("Soil", size) for size in _SOIL_SIZES]
            masks = [texel.mask.times_plus(6, -3) for texel in soil]
            tones = [texel.tone for texel in soil]
            self.broad = _weighed(masks, 0.7, 0.6, 0.3, 0.12)
            self.patchy = _weighed(tones, 0.4, 0.6, 0.55, 0.4)
            self.fine = _weighed(masks[1:], 0.5, 0.6, 0.5)
            self.bumps = _weighed([texel.slope for texel in soil], 0.02, 0.06, 0.06, 0.06)

    def attribute(self, name: str) -> Term:
        return self.graph.node("Attribute", attribute_name=name)[2]

    def step(self, value: Term, edge: Operand, width: float) -> Term:
        inputs: list[Operand] = [value - edge, -width / 2, width / 2]
        return self.graph.node("MapRange", inputs, interpolation_type="SMOOTHSTEP")[0]

    def shaded(self, colour: Term, tone: Term) -> Term:
        return colour * self.graph.math("EXPONENT", tone)

    def over(self, under: _Ground, above: _Ground, share: Term) -> _Ground:
        return _Ground(*(self.graph.mix(*pair, share) for pair in zip(under, above, strict=True)))

    def texel(self, tile: str, size: float, across: Any, up: Any) -> _Texel:
        """A tile laid along two directions of the object."""
        graph = self.graph
        u, v = (graph.math("DOT_PRODUCT", self.point, axis) for axis in (across, up))
        at = graph.vector(u, v, 0) / size
        colour, mask = graph.image(self.tiles[tile], at, "Linear", "REPEAT")
        east, north, tone = colour.times_plus(6, -3).xyz()
        return _Texel(east.times_plus(across, north * up), tone, mask)

    def from_above(self, tile: str, size: float) -> _Texel:
        cosine, sine = math.cos(size), math.sin(size)  # any angle that differs between sizes
        return self.texel(tile, size, (cosine, sine, 0.0), (-sine, cosine, 0.0))

    def rock(self) -> tuple[_Ground, Term]:
        """Laid from three sides, so that cliffs are not streaked. Also, where it stands out."""
        graph = self.graph
        squares = self.normal * self.normal * (1.0, 1.0, 0.6)
        powers = squares * squares * squares
        weights = (powers / graph.math("DOT_PRODUCT", powers, 1)).xyz()
        x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
        layers = []
        for size in _ROCK_SIZES:
            sides = [self.texel("Rock", size, *axes) for axes in ((y, z), (x, z))]
            sides.append(self.from_above("Rock", size))
            parts = zip(*sides, strict=True)
            layers.append(_Texel(*(_weighed(list(part), *weights) for part in parts)))  # type: ignore[arg-type]
        tone = _weighed([layer.tone for layer in layers], 0.2, 0.2, 0.2)
        stain = self.step(_weighed([layer.mask for layer in layers], 1, 1, 1), 1.65, 0.8)
        colour = graph["Rock Color"] * graph.mix((0.88, 0.95, 1.05), (1.25, 1.05, 0.8), stain)
        tilt = _weighed([layer.slope for layer in layers], 0.3, 0.24, 0.2)
        proud = _weighed([layer.tone for layer in layers], 0.9, 0.45, 0.15)
        return _Ground(self.shaded(colour, self.broad.times_plus(0.12, tone)), tilt), proud

    def grass(self) -> _Ground:
        graph = self.graph
        tufts, blades = (self.from_above("Grass", size) for size in _GRASS_SIZES)
        drivers = [self.patchy, self.curvature, self.flow, blades.mask, tufts.mask]
        dryness = _weighed(drivers, 1, 0.8, -1.5, 1.5, 1.5)
        dry = self.step(dryness, graph["Dryness"].times_plus(-7, 4.4), 3.5)
        colour = graph.mix(graph["Grass Color"], graph["Dry Grass Color"], dry)
        tone = _weighed([blades.tone, tufts.tone, self.fine], 0.3, 0.3, 0.14)
        tilt = _weighed([self.bumps, blades.slope, tufts.slope], 1, 0.16, 0.16)
        return _Ground(self.shaded(colour, tone), tilt)

    def scree(self, large: _Texel, small: _Texel) -> _Ground:
        graph, is_boulder = self.graph, large.mask > 0.5
        rubble = small.tone.times_plus(0.4, large.tone * 0.15)
        # The small stones mottle a boulder, as lichen does.
        tone = graph.mix(rubble, _weighed([large.tone, small.tone], 0.25, 0.2) - 0.25, is_boulder)
        colour = self.shaded(graph["Scree Color"], self.patchy.times_plus(0.12, tone))
        tilt = graph.mix(small.slope, large.slope, is_boulder * 0.75)
        return _Ground(colour, tilt.times_plus(0.36, self.bumps))

    def thicket(self, grass: _Ground, layers: list[_Texel]) -> _Ground:
        """Stones at three sizes pass for crowns, branches and leaves."""
        dark = self.graph.mix(grass.colour, self.graph["Grass Color"], 0.3) * (0.32, 0.42, 0.42)
        tone = _weighed([layer.tone for layer in layers], 0.22, 0.25, 0.4)
        tilt = _weighed([layer.slope for layer in layers], 0.2, 0.15, 0.25)
        return _Ground(self.shaded(dark, tone), tilt + self.bumps)

    def build(self) -> dict[str, Term]:
        graph = self.graph
        with graph.frame("Rock: dead leaves as blocks"):
            rock, proud = self.rock()
        with graph.frame("Scree: dead leaves as stones"):
            large, small = (self.from_above("Stones", size) for size in _STONE_SIZES)
            scree = self.scree(large, small)
        with graph.frame("Grass: dead leaves as blades"):
            ground = self.grass()
        with graph.frame("Steepness and height, made uneven"):
            upright = graph.math("ARCCOSINE", self.normal.xyz()[2]) * math.degrees(1)
            steepness = _weighed([upright, self.curvature, self.fine, proud], 1, 5, 2, 4)
            height, spread = self.attribute("height"), graph["Line Spread"]
            above_grass = (height - graph["Grass Line"]) / spread + self.broad
            above_snow = (height - graph["Snow Line"]) / spread + self.broad * 0.7
            # Far below the grass line, plants hold on to steeper slopes.
            lushness = graph.node("Clamp", [above_grass * -1.5, 0, 6])[0]
            excess = steepness - graph["Rock Slope"] - lushness
        with graph.frame("Thickets"):
            crowns = self.from_above("Stones", _THICKET_SIZE)
            room = graph.math("MINIMUM", (above_grass + 2) * -0.6, 0) + crowns.tone * 0.12
            vigour = _weighed([self.broad, self.patchy, upright, room], -1, -0.2, 0.045, 1)
            shrubs = self.thicket(ground, [crowns, large, small])
            share = self.step(vigour, graph["Shrubs"].times_plus(-8, 4.2), 0.4)
            ground = self.over(ground, shrubs, share)
        with graph.frame("Scree below cliffs, in gullies and above the grass; then rock"):
            below_rock = self.flow.times_plus(9, excess) + graph["Scree"].times_plus(12, -6)
            loose = graph.math("MAXIMUM", below_rock / 4, self.fine.times_plus(0.6, above_grass))
            loose = graph.math("MAXIMUM", loose, self.fine.times_plus(0.4, (self.flow - 0.85) * 12))
            plenty = (loose.times_plus(0.12, 0.6) + self.patchy * 0.3).clamped() * graph["Stones"]
            stones = (
                graph.math("MAXIMUM", small.mask, large.mask.times_plus(1.5, -0.5)) > 1 - plenty
            )
            ground = self.over(
                ground, scree, graph.math("MAXIMUM", self.step(loose, 0, 0.5), stones)
            )
            bared = graph.node("Clamp", [above_grass, 0, 3])[0].times_plus(2, excess)
            ground = self.over(ground, rock, self.step(bared, 0, 2))
        with graph.frame("Snow, first in hollows"):
            lying = _weighed([above_snow, self.curvature, proud], 1, -1.2, -0.25)
            held = graph.math(
                "MINIMUM", lying, (graph["Snow Slope"] - steepness) / 6 + lying * 0.12
            )
            snowy = self.step(held, 0, 0.25)
            ground = self.over(ground, _Ground(graph["Snow Color"], self.bumps * 0.5), snowy)
        with graph.frame("The results"):
            normal = graph.math("NORMALIZE", self.normal - ground.tilt * graph["Bump"])
            spaces = {"vector_type": "NORMAL", "convert_from": "OBJECT", "convert_to": "WORLD"}
            return {
                "Color": ground.colour,
                "Roughness": snowy.times_plus(-0.3, 0.9),
                "Normal": graph.node("VectorTransform", [normal], **spaces)[0],
                "Photo": (1 - graph["Bare"]) * graph["Photo"],
            }
