"""Denoising a small part of a plane quickly, as a preview."""

from typing import Any

import numpy as np

from ..base import Array, Runner, Tile
from .denoiser import Denoiser

# Far less than the full halo, but what lies beyond it changes the result invisibly.
_MARGIN = 32


def denoise_region(
    denoiser: Denoiser, volume: Any, plane: int, region: Tile, runner: Runner
) -> Array:
    """(channel, row, column) of a region, from the perhaps lazy volume that made ``denoiser``."""
    window, reach = region.grown(_MARGIN, volume.shape[2:]), denoiser.options.neighbours
    first = max(plane - reach, 0)
    values = np.asarray(volume[:, first : plane + reach + 1, *window.slices])
    result = denoiser.window(values, (window.top, window.left), runner)
    return result[:, plane - first, *region.within(window)]
