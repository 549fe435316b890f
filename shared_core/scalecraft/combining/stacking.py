"""The weighted mean of the frames, a tile at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Array, Runner, Tile, tiles
from .exposures import Cut, Exposure
from .options import CombineOptions
from .placement import shared
from .rejection import screened
from .repeats import LAYERS, NOISES, noise_of, stack_changes
from .resampling import drizzle

# One tile of all frames has about this many pixels, which take 20 bytes each.
_TILE_PIXELS, _LARGEST_TILE = 24_000_000, 512


class Planes(NamedTuple):
    """A channel's result, as float32 in shared units."""

    values: Array
    #: The inverse of the sky's variance in the frames' mean, over one of the ground's pixels.
    weights: Array
    variance: Array | None = None
    #: The planes of `Repeats`, if they were asked for.
    repeats: Array | None = None


def stack(
    exposures: Sequence[Exposure],
    area: Tile,
    options: CombineOptions,
    repeats: bool,
    runner: Runner,
) -> Planes:
    factor = options.factor
    planes = np.empty((3 + LAYERS * repeats, *area.scaled(factor).shape), np.float32)
    most = min(math.isqrt(_TILE_PIXELS // len(exposures)), _LARGEST_TILE)
    most //= factor if repeats else 1
    side = math.ceil(max(area.shape) / math.ceil(max(area.shape) / most))

    def work(tile: Tile) -> None:
        ground = tile.moved(area.top, area.left)
        cuts = screened(exposures, ground, options.reject)
        planes[:3, *tile.scaled(factor).slices] = drizzled(cuts, ground, factor, options.pixfrac)
        if repeats:
            planes[3:, *tile.scaled(factor).slices] = repeated(
                cuts, ground, factor, options.pixfrac
            )

    runner.map(work, tiles(area.shape, side))
    return Planes(planes[0], planes[1], planes[2], planes[3:] if repeats else None)


def drizzled(cuts: Sequence[Cut], area: Tile, factor: int, pixfrac: float = 1.0) -> Array:
    """The values, weights and variance of an area, as one array."""
    sums = _sums(cuts, area, factor, pixfrac)
    total = np.where(sums[0] > 0, sums[0], np.nan)
    return np.array([sums[1] / total, sums[0] * factor**2, sums[2] / total**2], np.float32)


def repeated(cuts: Sequence[Cut], area: Tile, factor: int, pixfrac: float = 1.0) -> Array:
    """The planes of an area's `Repeats`."""
    if not cuts:
        return np.zeros((LAYERS, *area.scaled(factor).shape), np.float32)
    sums = [_sums([cut], area, factor, pixfrac)[:2].astype(np.float32) for cut in cuts]
    changes, count = stack_changes(sums, cuts)
    draws = [cuts, *([noise_of(cut, area, k) for cut in cuts] for k in range(NOISES))]
    mean, *noises = (drizzled(own, area, factor, pixfrac)[0] for own in draws)
    return np.array([*changes, mean, count, *noises])


def _sums(cuts: Sequence[Cut], area: Tile, factor: int, pixfrac: float) -> Array:
    sums = np.zeros((3, *area.scaled(factor).shape))
    for cut in cuts:
        exposure = cut.exposure
        part = shared(area, exposure.placement.footprint).scaled(factor)
        if min(part.shape) <= 0:
            continue
        lines = [(np.arange(*ends) + 0.5) / factor - 0.5 for ends in (part[:2], part[2:])]
        weights = np.full(cut.values.shape, exposure.weight, np.float32)
        stated = exposure.frame.image.variance
        # A plane of errors rises with a pixel's own light, and weights from it would dim the stars.
        if cut.extra is not None and stated is not None and stated.kind != "total":
            least = 0.02 * exposure.sky_variance
            weights *= exposure.typical_variance / np.maximum(
                exposure.sky_variance + cut.extra, least
            )
        drizzle(
            *(
                cut.values,
                np.sqrt(cut.variance(cut.values)),
                weights,
                cut.clipped,
                cut.own_places(*lines),
            ),
            *(exposure.placement.onto.zoom / factor, pixfrac, exposure.correlation[[0, 1], [1, 0]]),
            sums[:, *part.within(area.scaled(factor))],
        )
    return sums
