"""Bridging missing data, for filters that cannot take it."""

import numpy as np
from scipy import ndimage

from .aliases import Array


def filled(plane: Array) -> Array:
    """A plane as float64, with the nearest known value wherever it has none."""
    missing = ~np.isfinite(plane)
    if missing.any():
        nearest = ndimage.distance_transform_edt(
            missing, return_distances=False, return_indices=True
        )
        plane = plane[tuple(nearest)]
    return plane.astype(np.float64)
