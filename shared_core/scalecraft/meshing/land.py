"""Generated land: a cascade, with valleys cut into it by rivers.

The cascade is the rate at which rock is lifted. Rivers wear it down as fast, which by the stream
power law takes a slope of uplift / sqrt(area drained). Heights follow from the mouths upward.
"""

import heapq
import math

import numpy as np
from scipy import ndimage

from ..base import Array, Progress, Runner, hash_cell, kernel, memory, uniform
from ..textures import Cascade, PowerUniform
from .options import LandOptions

# Slopes stop steepening where they drain less than this share of the land.
_HILLSIDE = 3e-4
# The uplift of the lowest land, where the highest has 1 more.
_PLAINS = 0.12
_COARSEST = 40


def generate_land(options: LandOptions, progress: Progress | None = None) -> Array:
    """A square of heights, from 0 to the relief."""
    side, erosion, seed = options.resolution, options.erosion, options.seed
    weights = PowerUniform(options.intermittency)
    cascade = Cascade(
        weights, "bell", min_size=2 / (side - 1), max_size=1.0, hurst=options.hurst, seed=seed
    )
    memory.require(120 * side**2, f"Land of {side:,} samples a side", "Use fewer samples.")
    runner = Runner(progress=progress)
    part = runner.part(0.0, 0.4)
    heights = _stretched(cascade.render((side, side), pixel_size=1 / side, progress=part.report))
    if erosion > 0:
        carved = _stretched(_eroded(heights, seed, runner.part(0.4, 1.0)))
        heights = _stretched(heights + erosion * (carved - heights))
    return heights.astype(np.float32) * np.float32(options.relief)


def _stretched(values: Array) -> Array:
    stretched: Array = (values - values.min()) / (np.ptp(values) or 1)
    return stretched


def _resized(grid: Array, side: int) -> Array:
    resized: Array = ndimage.zoom(grid, side / len(grid), np.float64, order=1, mode="nearest")
    return resized


def _shaken(grid: Array, random: np.random.Generator) -> Array:
    """Warped by about a sample, so that valleys bend at every scale."""
    shifts = (_resized(random.normal(size=(len(grid) // 4,) * 2), len(grid)) for _ in range(2))
    places = np.indices(grid.shape) + np.stack(list(shifts))
    shaken: Array = ndimage.map_coordinates(grid, places, order=1, mode="nearest")
    return shaken


def _eroded(land: Array, seed: int, runner: Runner) -> Array:
    """From coarse to fine, so that the great valleys settle while that is cheap."""
    sides = [len(land)]
    while sides[0] > _COARSEST:
        sides.insert(0, sides[0] * 2 // 3)
    heights, random = land, np.random.default_rng(seed)
    for side in sides:
        uplift, heights = _PLAINS + _resized(land, side), _shaken(_resized(heights, side), random)
        border = np.pad(np.zeros((side - 2, side - 2), bool), 1, constant_values=True)
        mouths = np.flatnonzero(border & (uplift <= np.quantile(uplift[border], 0.4)))
        for _ in range(2 if side > 100 else 8):
            runner.report(0.7 * (side / len(land)) ** 2)
            heights = _graded(uplift, *_drainage(heights, mouths, seed))
        heights = ndimage.gaussian_filter(heights, 0.6)
    return heights


@kernel
def _drainage(heights: Array, mouths: Array, seed: int) -> tuple[Array, Array]:
    """Flood the land from the mouths: the order of flooding, and where each sample drains to."""
    side = len(heights)
    order, receivers = np.empty(side * side, np.int64), np.full(side * side, -1)
    queued = np.zeros(side * side, np.bool_)
    queue = [(-np.inf, mouth) for mouth in mouths]
    for mouth in mouths:
        queued[mouth] = True
    for place in range(side * side):
        level, here = heapq.heappop(queue)
        order[place] = receivers[here] = here
        y, x = divmod(here, side)
        steepest = -np.inf
        for row in range(max(y - 1, 0), min(y + 2, side)):
            for column in range(max(x - 1, 0), min(x + 2, side)):
                there = row * side + column
                if not queued[there]:
                    queued[there] = True
                    heapq.heappush(queue, (heights[row, column], there))
                elif there != here and receivers[there] >= 0 and level > -np.inf:
                    fall = (level - heights[row, column]) / math.hypot(row - y, column - x)
                    # Without some chance, rivers would follow the grid's eight directions.
                    fall *= uniform(hash_cell(seed, side, y, x), there)
                    if fall > steepest:
                        steepest, receivers[here] = fall, there
    return order, receivers


@kernel
def _graded(uplift: Array, order: Array, receivers: Array) -> Array:
    """The heights at which these rivers just keep up with the uplift."""
    side = len(uplift)
    areas = np.full(side * side, 1 / side**2)
    for here in order[::-1]:
        areas[receivers[here]] += areas[here]
    heights = np.full((side, side), np.inf)
    for here in order:
        y, x = divmod(here, side)
        height = 0.0 if receivers[here] == here else np.inf
        for row in range(max(y - 1, 0), min(y + 2, side)):
            for column in range(max(x - 1, 0), min(x + 2, side)):
                # Toward any other neighbour, what is steeper than a hillside slides down.
                drained = areas[here] if row * side + column == receivers[here] else 0.0
                slope = uplift[y, x] / math.sqrt(drained + _HILLSIDE)
                height = min(height, heights[row, column] + slope * math.hypot(row - y, column - x))
        heights[y, x] = height
    return heights
