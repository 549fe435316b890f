"""Zeros that only fill the frame round a footprint, and so are no data."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .aliases import Array

# Padding holds squares of zeros this wide, and reaches this far into the corners beside them.
_SQUARE = 5
_CORNERS = 8
#: How far `zero_padding` looks.
PADDING_HALO = _SQUARE + _CORNERS


def zero_padding(channels: Array) -> Array:
    """Where all of (channel, row, column) has whole areas of exact zeros."""
    zeros = (channels == 0).all(axis=0)
    cores = ndimage.minimum_filter(zeros, _SQUARE, mode="constant", cval=True)
    found: Array = zeros & ndimage.maximum_filter(cores, _SQUARE + 2 * _CORNERS)
    return found


def is_padded(masks: Sequence[Array]) -> bool:
    """Whether these areas of zeros have a clean rim. Darkness and clipping fray into specks."""
    areas = rim = stray = 0
    for zeros in masks:
        if np.count_nonzero(zeros) < _SQUARE**2:
            continue
        cores = ndimage.minimum_filter(zeros, _SQUARE)
        area = ndimage.maximum_filter(cores, _SQUARE)
        band = ndimage.maximum_filter(area, 7) & ~ndimage.maximum_filter(area, 3)
        areas += np.count_nonzero(area)
        rim += np.count_nonzero(band)
        stray += np.count_nonzero(band & zeros)
    return areas > 0 and stray < 0.15 * rim
