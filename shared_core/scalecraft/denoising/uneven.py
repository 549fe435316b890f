"""Pixels that are far noisier than those around them, as some of an sCMOS camera's are."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..base import Array
from .field import Field
from .noise import smoothed

# In deviations: where a tail is cut, and beyond which a pixel is no noise but a spike or a star.
_USUAL = 2.0
_WILDEST = 12.0
#: How far `tame` and `trim_tails` look.
UNEVEN_HALO = 2
_AROUND = np.array([[1, 2, 1], [2, 0, 2], [1, 2, 1]], np.float32) / 12


def tame(data: Array, field: Field) -> None:
    """Draw such pixels towards their neighbours, and lower their entries in the map to match.

    A blend weighs whole patches, and would let them through. A pixel that differs by more than its
    own noise explains, such as a star's peak, stays.
    """
    assert field.added is not None
    for channel, plane in np.ndindex(*data.shape[:2]):
        where = (slice(channel, channel + 1), slice(plane, plane + 1))
        values = data[channel, plane]
        own = field.at(smoothed(data[where], 1 / 3), where)[0, 0]
        precision = ndimage.correlate(1 / own, _AROUND)
        step = values - ndimage.correlate(values / own, _AROUND) / precision
        real = np.maximum(step * step - 9 * own, 0)
        kept = np.minimum((real + 1.5 / precision) / (real + own), 1)
        values -= (1 - kept) * step
        field.added[channel, plane] -= (1 - kept) * own


def has_tails(planes: Sequence[Array], variances: Sequence[Array]) -> bool:
    """Whether some pixels are that noisy. Photons and stars stand out upwards only."""
    count = total = 0
    for plane, variance in zip(planes, variances, strict=True):
        scores, quiet = _lone_steps(plane, variance)
        count += np.count_nonzero(quiet & (scores < -4))
        total += np.count_nonzero(quiet)
    return count > 4 + 6e-4 * total


def trim_tails(data: Array, field: Field, channel: int) -> None:
    """`tame` without a map: a pixel that stands out alone, and not by far, is taken as noisy."""
    for plane, values in enumerate(data[channel]):
        where = (slice(channel, channel + 1), slice(plane, plane + 1))
        variance = field.at(smoothed(data[where], 1 / 3), where)[0, 0]
        scores, quiet = _lone_steps(values, variance)
        excess = scores - np.clip(scores, -_USUAL, _USUAL)
        values -= np.where(quiet & (np.abs(scores) < _WILDEST), excess * np.sqrt(variance), 0)


def _lone_steps(plane: Array, variance: Array) -> tuple[Array, Array]:
    """In deviations, how far each pixel is from those around it; and whether they agree."""
    padded, (rows, columns) = np.pad(plane, 1, "reflect"), plane.shape
    offsets = [offset for offset in np.ndindex(3, 3) if offset != (1, 1)]
    others = [padded[down:, across:][:rows, :columns] for down, across in offsets]
    mean = sum(others) / np.float32(8)
    scatter = sum((other - mean) ** 2 for other in others) / np.float32(7)
    return (plane - mean) / np.sqrt(variance), scatter < 2 * variance
