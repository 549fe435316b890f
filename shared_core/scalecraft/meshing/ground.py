"""What the terrain material is made of: tiles of cascades and dead leaves, and its colours."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..base import Array
from ..textures import Cascade, DeadLeaves, LogNormal
from .landforms import Survey

_SIDE = 512
_SHAPE = _SIDE, _SIDE
#: Linear RGB.
GROUND_COLOURS = {
    "Rock": (0.135, 0.122, 0.11),
    "Scree": (0.2, 0.185, 0.165),
    "Grass": (0.065, 0.095, 0.028),
    "Dry Grass": (0.16, 0.135, 0.06),
    "Snow": (0.82, 0.84, 0.88),
}
#: In degrees: where rock begins, and where snow ends.
ROCK_SLOPE, SNOW_SLOPE = 38.0, 44.0
# Latitudes, and roughly where lasting snow begins there.
_SNOW_LINES = (0, 25, 45, 60, 70, 80), (4900, 5300, 2950, 1600, 900, 300)
# Land from nowhere has snow if it has this much relief.
_SNOWY_RELIEF = 700


class Zones(NamedTuple):
    """Heights in metres: where grass ends, where snow begins, and how far both stray."""

    grass_line: float
    snow_line: float
    spread: float


def zones_of(survey: Survey, latitude: float | None) -> Zones:
    low, relief = float(survey.height.min()), max(float(np.ptp(survey.height)), 1.0)
    if latitude is not None:
        snow = float(np.interp(abs(latitude), *_SNOW_LINES))
        return Zones(snow - 550, snow, 180.0)
    if relief < _SNOWY_RELIEF:
        return Zones(low + 1.3 * relief, low + 1.6 * relief, 0.05 * relief)
    return Zones(low + 0.46 * relief, low + 0.6 * relief, 0.05 * relief)


def overview(survey: Survey, zones: Zones) -> Array:
    """The material's colours from far away, in linear RGB, for programs that lack its nodes."""

    def over(under: Array, name: str, excess: Array) -> Array:
        share = np.clip(excess + 0.5, 0, 1)[..., None]
        return np.asarray(under + share * (np.array(GROUND_COLOURS[name], "f4") - under))

    height, slope, curvature, flow = survey
    steepness = slope + 6 * curvature
    above_grass = (height - zones.grass_line) / zones.spread
    colours = over(np.array(GROUND_COLOURS["Grass"], "f4"), "Dry Grass", 0.4 * curvature - flow)
    excess = steepness - ROCK_SLOPE + np.clip(1.5 * above_grass, -6, 6)
    colours = over(colours, "Scree", np.maximum(above_grass / 2, (excess + 2) / 8))
    colours = over(colours, "Rock", excess / 10)
    above_snow = (height - zones.snow_line) / zones.spread - curvature
    return over(colours, "Snow", np.minimum(above_snow, (SNOW_SLOPE - steepness) / 8))


def _standard(values: Array) -> Array:
    return np.asarray((values - values.mean()) / values.std())


def _cascade(hurst: float, seed: int, largest: int = _SIDE // 3) -> Array:
    """The logarithm of three cascades' product, in which no single shape stands out."""
    textures = (
        Cascade(LogNormal(0.3), "bell", 1.5, largest, hurst, 3 * seed + k) for k in range(3)
    )
    return _standard(np.log([each.render(_SHAPE, tileable=True) for each in textures]).sum(axis=0))


def _draws(leaves: DeadLeaves) -> Array:
    """Four normal numbers for each leaf, at each texel. Bare ground has zeros."""
    names = leaves.leaf_ids(_SHAPE, tileable=True)
    leaf = np.unique(names, return_inverse=True)[1].reshape(_SHAPE)
    draws = np.random.default_rng(leaves.seed).normal(size=(leaf.max() + 1, 4))
    return np.asarray(draws[leaf] * (names > 0)[..., None])


def _blurred(values: Array, width: float) -> Array:
    return np.asarray(ndimage.gaussian_filter(values, width, mode="wrap"))


def _slopes(heights: Array) -> Array:
    """The rise to the east and to the north, of a tile that repeats."""
    east, south = ((np.roll(heights, -1, axis) - np.roll(heights, 1, axis)) / 2 for axis in (1, 0))
    return np.dstack([east, -south])


def _soil() -> tuple[Array, Array, Array]:
    return _slopes(_cascade(1.0, 1)), _cascade(0.25, 2), _cascade(0.45, 3) / 6 + 0.5


def _rock() -> tuple[Array, Array, Array]:
    """Blocks that tilt each its own way, with cracks between some of them."""
    slopes, tone = _slopes(_cascade(0.9, 4)), 0.7 * _cascade(0.2, 5)
    slopes *= 0.7 / slopes.std()
    for seed, radii, strength in ((6, (14, 110), 1.0), (7, (3, 30), 0.6)):
        blocks = DeadLeaves(
            *radii, seed, leaf="polygon", aspect=0.5, angle=70, angle_spread=70, distortion=0.35
        )
        draws = _draws(blocks)
        steps = _slopes(draws[..., 3])
        slopes += strength * (0.8 * draws[..., :2] + 0.7 * steps)
        tone += strength * (0.45 * draws[..., 2] - 1.3 * np.linalg.norm(steps, axis=2))
    return slopes, tone, _cascade(0.5, 8) / 6 + 0.5


def _stones() -> tuple[Array, Array, Array]:
    """Rubble, and the large stones of it that also stand out of grass."""
    rubble = DeadLeaves(1.5, 14, 9, exponent=3.1, leaf="polygon", aspect=0.7, distortion=0.2)
    large = dataclasses.replace(rubble, min_radius=2.5, seed=10, exponent=2.7, coverage=0.22)
    facets, on_top = _draws(DeadLeaves(2, 8, 14, leaf="polygon")), _draws(large)
    is_large = on_top.any(axis=2)
    draws = np.where(is_large[..., None], on_top, _draws(rubble))
    heights = rubble.render_height(_SHAPE, tileable=True)
    domes = _blurred(is_large * 1.0, 1.2) + 2 * _blurred(is_large * 1.0, 3.5)
    heights = np.where(is_large, domes, _blurred(heights, 0.6))
    hollows = np.maximum(_blurred(heights, 2.5) - heights, 0)
    tone = 0.6 * draws[..., 2] + 0.25 * facets[..., 2] - 7 * hollows + 0.3 * _cascade(0.1, 11, 16)
    slopes = _standard(_slopes(heights)) + 0.45 * (draws[..., :2] + facets[..., :2])
    # Each large stone has its own rank, so that a threshold takes it whole.
    return slopes, tone, is_large * special.ndtr(on_top[..., 3])


def _grass() -> tuple[Array, Array, Array]:
    blades = DeadLeaves(4, 14, 12, leaf="ellipse", aspect=0.12, grey="uniform")
    heights = blades.render_height(_SHAPE, tileable=True, antialias=2)
    tufts = _cascade(0.7, 13, 64)
    tone = _standard(heights) + 0.8 * tufts
    slopes = _standard(_slopes(heights)) + _standard(_slopes(tufts))
    return slopes, tone, blades.render(_SHAPE, tileable=True, antialias=2)


GROUND_TILES: dict[str, Callable[[], tuple[Array, Array, Array]]] = {
    "Soil": _soil,
    "Rock": _rock,
    "Stones": _stones,
    "Grass": _grass,
}


def ground_tile(name: str) -> Array:
    """8-bit RGBA that repeats: the slopes east and north, a tone, and a number for masks.

    In the first three, 0 to 1 spans three standard deviations either way.
    """
    slopes, tone, mask = GROUND_TILES[name]()
    channels = np.dstack([slopes / slopes.std() / 6 + 0.5, _standard(tone) / 6 + 0.5, mask])
    return np.asarray(np.rint(channels.clip(0, 1) * 255), np.uint8)
