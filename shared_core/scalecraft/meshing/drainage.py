"""Where water runs over a heightmap, and the gullies that it cuts."""

import heapq
import math

import numpy as np
from scipy import ndimage

from ..base import Array, Progress, Runner, kernel, memory
from .patch import beside

# Water prefers the steeper ways down by this power, so it spreads on hills and gathers in valleys.
_PREFERENCE = 4
_BYTES_A_SAMPLE = 80
_ROUNDS = 6
# A stream that drains this many samples cuts as fast as any.
_STREAM = 150.0


def drained_area(heights: Array, spacing: tuple[float, float]) -> Array:
    """The area whose rain passes each sample. It fills hollows, and leaves at borders and holes."""
    memory.require(
        _BYTES_A_SAMPLE * heights.size, "Following the water", "Reduce or crop the land."
    )
    padded = np.pad(heights.astype(np.float64), 1, constant_values=np.nan)
    missing = ~np.isfinite(padded)
    padded[missing] = np.nan
    levels, order = _flooded(padded, np.flatnonzero(beside(missing) & ~missing))
    samples = _gathered(levels, order, float(spacing[0]), float(spacing[1]))
    return np.asarray(np.where(missing, np.nan, samples * spacing[0] * spacing[1])[1:-1, 1:-1])


@kernel
def _flooded(heights: Array, outlets: Array) -> tuple[Array, Array]:
    """The heights with hollows filled to a faint slope, and the samples from lowest to highest."""
    columns, levels = heights.shape[1], heights.ravel().copy()
    waiting, order = np.isfinite(levels), np.empty(levels.size, np.int64)
    queue = [(levels[outlet], outlet) for outlet in outlets]
    heapq.heapify(queue)
    for outlet in outlets:
        waiting[outlet] = False
    count = 0
    while queue:
        level, here = heapq.heappop(queue)
        order[count], count = here, count + 1
        for down in range(-1, 2):
            for across in range(-1, 2):
                there = here + down * columns + across
                if waiting[there]:
                    rise = 1e-11 * (1 + abs(level)) * (1.4 if down and across else 1.0)
                    waiting[there], levels[there] = False, max(levels[there], level + rise)
                    heapq.heappush(queue, (levels[there], there))
    return levels.reshape(heights.shape), order[:count]


@kernel
def _gathered(levels: Array, order: Array, down: float, across: float) -> Array:
    """How many samples drain through each one."""
    areas, shares = np.ones(levels.shape), np.empty((3, 3))
    for here in order[::-1]:
        y, x = divmod(here, levels.shape[1])
        total = 0.0
        for row in range(3):
            for column in range(3):
                fall = levels[y, x] - levels[y + row - 1, x + column - 1]
                shares[row, column] = 0.0
                if fall > 0:
                    run = math.sqrt(((row - 1) * down) ** 2 + ((column - 1) * across) ** 2)
                    shares[row, column] = (fall / run) ** _PREFERENCE
                    total += shares[row, column]
        if total > 0:
            for row in range(3):
                for column in range(3):
                    areas[y + row - 1, x + column - 1] += areas[y, x] * shares[row, column] / total
    return areas


def eroded(
    heights: Array, spacing: tuple[float, float], amount: float, progress: Progress | None = None
) -> Array:
    """Heights that streams have cut into, by the stream power law. Nothing rises."""
    runner, land = Runner(progress=progress), heights.astype(np.float64)
    missing = ~np.isfinite(land)
    land[missing] = np.nan
    for count in range(_ROUNDS):
        runner.report(count / _ROUNDS)
        samples = drained_area(land, spacing) / (spacing[0] * spacing[1])
        power = np.sqrt(np.minimum(samples - 1, _STREAM) / _STREAM)
        # No sample sinks below its lowest neighbour, so no new hollow appears.
        room = np.nan_to_num(land - ndimage.minimum_filter(np.where(missing, np.inf, land), 3))
        depth = np.nan_to_num(0.8 * amount * power * room)
        land -= np.minimum(np.maximum(depth, ndimage.gaussian_filter(depth, 1.0)), 0.8 * room)
    return land.astype(heights.dtype if heights.dtype.kind == "f" else np.float64)
