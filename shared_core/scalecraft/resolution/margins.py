"""How far a grid must reach beyond its data, and a tile beyond its own pixels."""

import numpy as np

from ..base import Array
from .kernels import reach_of, widths

# The most pixels that a grid is padded by for the light out of focus.
_CONE = 12


def padding(kernel: Array) -> Array:
    """How far a grid reaches beyond the data, so that light from outside can be explained.

    The grid is periodic, so the far wings of the PSF find room beyond the opposite side.
    """
    half = np.array(kernel.shape) // 2
    core = np.minimum(reach_of(kernel, 0.95), np.ceil(3 * widths(kernel)))
    wanted: Array = np.maximum(core, (reach_of(kernel, 0.998) + 1) // 2).astype(int) + 2
    if len(kernel) > 1:  # a cone of light is faint where it wraps around
        wanted[1:] = np.minimum(wanted[1:], np.maximum(core[1:] + 2, _CONE))
        wanted[0] = max((reach_of(kernel, 0.99)[0] + 1) // 2, 2) + 1
    return np.where(half > 0, wanted, (0, 2, 2))


def halo_of(kernel: Array, factor: int) -> int:
    """How many of the image's pixels a tile needs around it."""
    wings = reach_of(kernel, 0.9)[1:].max()
    wanted = max(6 * widths(kernel)[1:].max(), min(wings, 2 * _CONE) if len(kernel) > 1 else wings)
    return int(np.clip(np.ceil(wanted / factor), 12, 512 // factor))
