"""Denoising a small part of a plane quickly, as a preview."""

from typing import Any

import numpy as np

from ..base import Array, Runner, Tile
from .treatment import Treatment

# Far less than the full halo, but what lies beyond it changes the result invisibly.
_MARGIN = 48


def denoise_region(
    treatment: Treatment, volume: Any, errors: Any, plane: int, region: Tile, runner: Runner
) -> Array:
    """(channel, row, column) of a region, from the perhaps lazy volume that made ``treatment``."""
    window, reach = region.grown(_MARGIN, volume.shape[2:]), treatment.denoiser.options.neighbours
    first = max(min(plane - reach, volume.shape[1] - 2 * reach - 1), 0)
    where = (slice(None), slice(first, first + 2 * reach + 1), *window.slices)
    deviations = None if errors is None else np.asarray(errors[where])
    origin = window.top, window.left
    result = treatment.window(np.asarray(volume[where]), deviations, origin, runner)
    return result[:, plane - first, *region.within(window)]
