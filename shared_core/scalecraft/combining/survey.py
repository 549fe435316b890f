"""One look at each frame, which keeps what is needed to compare it with the others."""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array, Tile, middle, saturation_level
from ..registration import block_means, white_deviation, without_spikes
from .frames import Frame
from .placement import Placement, shared
from .resampling import interpolated
from .seeing import Stars
from .statistics import median_of

_THUMBNAIL_SIDE = 512
_BLOCK_SIDE, _MOST_BLOCKS = 96, 7


class Look(NamedTuple):
    """What one channel of a frame is like, in its own units."""

    #: The median, and the deviation of the finest detail, which is mostly noise.
    level: float
    grain: float
    lowest: float
    #: The value at which it clips, or infinity.
    limit: float
    #: Its height over ``level`` on a coarse grid over the result, with NaN for gaps.
    thumbnail: Array
    #: True where the thumbnail holds clipped pixels.
    clipped: Array
    #: The covariance of each of the `Stars`, on the ground.
    blurs: Array
    #: The height over ``level`` and the grain, each for a few blocks of the frame.
    blocks: Array


def thumbnail_step(area: Tile) -> int:
    """How many of the ground's pixels lie along one of a thumbnail's."""
    return math.ceil(math.sqrt(math.prod(area.shape)) / _THUMBNAIL_SIDE)


def look_at(
    frame: Frame, channel: int, placement: Placement, area: Tile, stars: Stars
) -> Look | None:
    """None if the channel has no data."""
    plane = frame.read(channel)
    sample = plane.ravel()[:: plane.size // 100_000 | 1]
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return None
    level, lowest = float(np.median(sample)), float(np.nanmin(plane))
    limit = saturation_level(plane[plane > level], frame.image.saturation)
    is_clipped = plane >= limit
    plane = (plane - level).astype(np.float32, copy=False)
    grain = white_deviation(plane)
    plane = without_spikes(plane, grain) if grain else plane
    step = thumbnail_step(area)
    own = max(round(step * placement.onto.zoom), 1)
    lines = [np.arange(a + (step - 1) / 2, b - 0.5, step) for a, b in (area[:2], area[2:])]
    places = (placement.onto.on_grid(*lines) + np.float32(0.5)) / own - np.float32(0.5)
    top, bottom, left, right = shared(placement.footprint, area)
    inside = np.outer(
        (lines[0] >= top) & (lines[0] < bottom), (lines[1] >= left) & (lines[1] < right)
    )
    thumbnail = np.where(inside, interpolated(block_means(plane, own), places), np.float32(np.nan))
    clipped = np.zeros(thumbnail.shape, bool)
    if is_clipped.any():
        clipped = interpolated(block_means(is_clipped, own), places) > 0
    plane[is_clipped] = np.nan
    blocks = _blocks(plane)
    return Look(
        level, grain, lowest, limit, thumbnail, clipped, stars.blurs(plane, placement), blocks
    )


def _blocks(plane: Array) -> Array:
    """Each is judged by its middle."""
    counts = np.clip(np.array(plane.shape) // _BLOCK_SIDE, 1, _MOST_BLOCKS)
    found = np.full((2, *counts), np.nan)
    for i, band in enumerate(np.array_split(plane, counts[0])):
        for j, block in enumerate(np.array_split(band, counts[1], axis=1)):
            block = block[middle(block.shape, _BLOCK_SIDE).slices]
            if np.isfinite(block).mean() > 0.5:
                found[:, i, j] = median_of(block.ravel()), white_deviation(block)
    return found
