"""Pixels that are far noisier than those around them, as some of an sCMOS camera's are."""

import numpy as np
from scipy import ndimage

from ..base import Array
from .field import Field
from .noise import smoothed

#: How far `tame` looks.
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
