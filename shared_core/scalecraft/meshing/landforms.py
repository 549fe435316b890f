"""The slope, curvature and flow of a heightmap."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array
from .drainage import drained_area
from .holes import fill_holes
from .models import slopes

# The longest side of a survey. A material needs no more, and the water's ways take time.
_LARGEST = 1100
# A flow of 1 drains this many of the survey's samples.
_RIVER = 3e4


def landform(name: str, heights: Array, spacing: tuple[float, float]) -> Array:
    """The "slope" in degrees, the "curvature" in 1/m (ridges above 0), or the "flow" in m²."""
    if name == "flow":
        return drained_area(heights, spacing)
    land = np.where(np.isfinite(heights), heights, np.nan).astype(np.float64)
    if name == "slope":
        steepness = np.hypot(slopes(land) / spacing[0], slopes(land.T).T / spacing[1])
        return np.where(np.isnan(land), np.nan, np.degrees(np.arctan(steepness)))
    bends = (
        np.nan_to_num(np.diff(land, 2, axis, np.nan, np.nan)) / spacing[axis] ** 2
        for axis in (0, 1)
    )
    return np.where(np.isnan(land), np.nan, -sum(bends))


class Survey(NamedTuple):
    """What drives a material, on a grid of the land's extent that may be coarser than its own."""

    height: Array
    #: In degrees.
    slope: Array
    #: From -1 in hollows to 1 on ridges, by this land's own standards.
    curvature: Array
    #: From 0 on ridges to 1 in rivers, as the logarithm of the area drained.
    flow: Array

    def at(self, uvs: Array) -> dict[str, Array]:
        """All but the height at points of the unit square, whose v runs north."""
        rows, columns = self.height.shape
        places = (1 - uvs[:, 1]) * rows - 0.5, uvs[:, 0] * columns - 0.5
        return {
            name: ndimage.map_coordinates(grid, places, np.float32, order=1, mode="nearest")
            for name, grid in self._asdict().items()
            if name != "height"
        }


def surveyed(heights: Array, spacing: tuple[float, float]) -> Survey:
    step = math.ceil(max(heights.shape) / _LARGEST)
    rows, columns = (
        np.minimum((np.arange(count) + 0.5) * size / count, size - 1).astype(int)
        for size in heights.shape
        for count in [max(size // step, 2)]
    )
    land = heights[np.ix_(rows, columns)]
    if not np.isfinite(land).any():  # what data there is lies between those samples
        land = np.full(land.shape, np.nanmean(heights))
    steps = spacing[0] * len(heights) / len(rows), spacing[1] * heights.shape[1] / len(columns)
    samples = np.nan_to_num(drained_area(land, steps) / (steps[0] * steps[1]), nan=1.0)
    land = fill_holes(land)
    bends = sum(
        width * landform("curvature", ndimage.gaussian_filter(land, width, mode="nearest"), steps)
        for width in (0.7, 2.5)
    )
    # Level land has no standards, and its rounding errors are no ridges.
    curvature = np.tanh(bends / (2.5 * np.mean(np.abs(bends)) + 1e-3 / max(steps)))
    flow = np.minimum(np.log(ndimage.gaussian_filter(samples, 0.5)) / math.log(_RIVER), 1)
    grids = land, landform("slope", land, steps), curvature, flow
    return Survey(*(grid.astype(np.float32) for grid in grids))
