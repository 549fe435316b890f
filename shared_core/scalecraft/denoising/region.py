"""Denoising a small part of a plane quickly, as a preview."""

import numpy as np

from ..base import Array, Runner, Tile
from .plan import DenoisePlan
from .volumes import Volumes

# Far less than the full halo, but what lies beyond it changes the result invisibly.
_MARGIN = 48


def denoise_region(
    volumes: Volumes, place: tuple[int, ...], region: Tile | None, runner: Runner
) -> tuple[DenoisePlan, Array | None]:
    """The plan for a plane, and (colour, row, column) of a region of it, if one is asked for.

    ``place`` is the plane's index along the image's leading axes.
    """
    index, along = tuple(place[axis or 0] for axis in volumes.axes[:-4]), volumes.axes[-3]
    plan, plane = volumes.plan(index), 0 if along is None else place[along]
    if region is None:
        return plan, None
    volume, errors = volumes.at(index)
    window, reach = region.grown(_MARGIN, volume.shape[2:]), volumes.options.neighbours
    first = max(min(plane - reach, volume.shape[1] - 2 * reach - 1), 0)
    where = (slice(None), slice(first, first + 2 * reach + 1), *window.slices)
    deviations = None if errors is None else np.asarray(errors[where])
    result = plan.window(np.asarray(volume[where]), deviations, (window.top, window.left), runner)
    return plan, result[:, plane - first, *region.within(window)]
