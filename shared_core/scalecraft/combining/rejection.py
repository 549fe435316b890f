"""Finding what only one frame shows: cosmic rays, trails, and hot or dead pixels.

Each pixel is compared with the frames' median at its place, as drizzle's own step does it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..base import Array, Tile, kernel
from .exposures import Cut, Exposure
from .placement import widened
from .resampling import interpolated
from .seeing import FWHM, width_of

# A pixel is an outlier past this many deviations, plus this share of the median's range around it.
_DEVIATIONS, _RANGE = 5.0, 1.0
# How far beyond an area the median is needed.
_HALO = 4


def screened(exposures: Sequence[Exposure], area: Tile, reject: bool) -> list[Cut]:
    """What the exposures have on an area, with NaN for outliers if they are to be rejected."""
    widths = {one.number: width_of(one.blur) for one in exposures if one.blur is not None}
    width = float(np.median(list(widths.values()))) if widths else 0.0
    outer = widened(area, _HALO + round(width))
    cuts = [cut for exposure in exposures if (cut := exposure.cut(outer)) is not None]
    if not reject or len(cuts) < 2:
        return cuts
    median, scatter = _median_and_scatter(cuts, outer)
    gaps = np.isnan(median)
    if gaps.all():
        return cuts
    usual = sorted(exposures, key=lambda one: one.typical_variance)[len(exposures) // 2]
    noise = np.sqrt(usual.variance(np.nan_to_num(median)))
    # What resampling does to a sharp scene, and whatever else many frames disagree on.
    slack = np.empty_like(median)
    _ranges(median, slack)
    slack = np.maximum(_RANGE * (slack - 3 * noise / len(cuts) ** 0.5), 0)
    slack = np.fmax(slack, _DEVIATIONS * (scatter - 1.5 * noise))
    if widths:
        smooth = ndimage.gaussian_filter(np.where(gaps, np.nanmedian(median), median), width / FWHM)
        response = np.nan_to_num(np.abs(smooth - median) - 2 * noise / len(cuts) ** 0.5).clip(0)
        response = ndimage.maximum_filter(response, 3)  # to a doubling of the stars' area
    corner = np.array([outer.top, outer.left], np.float32)[:, np.newaxis, np.newaxis]
    for cut in cuts:
        own, places = slack, cut.places - corner
        if widths:
            ratio = (widths[cut.exposure.number] / width) ** 2
            own = slack + np.float32(3 * (max(ratio, 1 / ratio) - 1)) * response
        _reject(cut, interpolated(median, places), interpolated(own, places))
    return cuts


def _median_and_scatter(cuts: Sequence[Cut], area: Tile) -> tuple[Array, Array]:
    """Since outliers are mostly bright, the scatter is that of the lower half, and of two frames
    the lower is the median. Both are NaN where one frame is alone."""
    rows, columns = np.arange(area.top, area.bottom), np.arange(area.left, area.right)
    stack = np.empty((*area.shape, len(cuts)), np.float32)
    for k, cut in enumerate(cuts):
        values = np.where(cut.clipped, np.float32(np.nan), cut.values)
        stack[..., k] = interpolated(values, cut.own_places(rows, columns))
    stack.sort()
    median, scatter = np.empty((2, *area.shape), np.float32)
    _quartiles(stack, median, scatter)
    return median, scatter


@kernel
def _quartiles(stack: Array, median: Array, scatter: Array) -> None:
    """Along the last axis, which is sorted, with its NaN last."""
    for r in range(stack.shape[0]):
        for c in range(stack.shape[1]):
            count = stack.shape[2]
            while count and stack[r, c, count - 1] != stack[r, c, count - 1]:
                count -= 1
            if count < 2:
                median[r, c] = scatter[r, c] = np.nan
                continue
            upper = count // 2 if count > 2 else 0
            median[r, c] = (stack[r, c, (count - 1) // 2] + stack[r, c, upper]) / 2
            scatter[r, c] = (median[r, c] - stack[r, c, (count - 1) // 4]) / 0.7


@kernel
def _ranges(plane: Array, out: Array) -> None:
    """Of the known values among each 3 x 3."""
    rows, columns = plane.shape
    for r in range(rows):
        for c in range(columns):
            low = high = plane[r, c]
            for i in range(max(r - 1, 0), min(r + 2, rows)):
                for j in range(max(c - 1, 0), min(c + 2, columns)):
                    low = plane[i, j] if plane[i, j] < low else low
                    high = plane[i, j] if plane[i, j] > high else high
            out[r, c] = high - low


def _reject(cut: Cut, expected: Array, slack: Array) -> None:
    variance = cut.variance(expected)
    # A few counts have a longer tail than a Gaussian.
    allowed = _DEVIATIONS * np.sqrt(variance) + np.float32(4 * cut.exposure.photon)
    away = cut.values - expected
    away[cut.clipped & (away < 0)] = 0
    excess = np.zeros((2, *np.add(away.shape, 2)), np.float32)
    excess[0, 1:-1, 1:-1], excess[1, 1:-1, 1:-1] = (
        away / (allowed + slack),
        away / (allowed + 3 * slack),
    )
    excess[np.isnan(excess)] = 0
    spread = 3 * max(cut.exposure.correlation.sum(), 1) ** 0.5
    _mark(excess[0], excess[1], spread, cut.values)


@kernel
def _mark(excess: Array, broad: Array, spread: float, values: Array) -> None:
    """``excess`` is each pixel's departure over what is allowed, with a border of 0.

    Beside an outlier, half of that will do. A faint trail shows in the sum of ``broad`` over
    3 x 3 pixels, whose noise is ``spread`` times one pixel's.
    """
    for r in range(values.shape[0]):
        for c in range(values.shape[1]):
            own = abs(excess[r + 1, c + 1])
            if own < 0.15:
                continue
            worst = total = 0.0
            for i in range(3):
                for j in range(3):
                    worst = max(worst, abs(excess[r + i, c + j]))
                    total += min(max(broad[r + i, c + j], -1.0), 1.0)
            if (worst > 1 and own > 0.5) or abs(total) > spread:
                values[r, c] = np.nan
