"""A frame's values at other places: between its pixels, and as drizzle's means over boxes."""

import math

import numpy as np

from ..base import Array, kernel

# The weight of a box that holds a clipped pixel. It counts only where all frames are clipped.
_CLIPPED = 1e-6


def interpolated(plane: Array, places: Array) -> Array:
    """Linearly, at float32 (2, rows, columns) places. NaN where gaps have most of the weight."""
    out = np.empty(places.shape[1:], np.float32)
    _interpolate(np.ascontiguousarray(plane, np.float32), places, out)
    return out


@kernel
def _interpolate(plane: Array, places: Array, out: Array) -> None:
    rows, columns = plane.shape
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            row, column = places[0, r, c], places[1, r, c]
            if not (-0.5 <= row <= rows - 0.5 and -0.5 <= column <= columns - 0.5):
                out[r, c] = np.nan
                continue
            top, left = int(row + 1) - 1, int(column + 1) - 1
            if 0 <= top < rows - 1 and 0 <= left < columns - 1:
                above, before, across = np.uint64(top), np.uint64(left), column - np.float32(left)
                below, after = np.uint64(top + 1), np.uint64(left + 1)
                upper = plane[above, before] + across * (plane[above, after] - plane[above, before])
                lower = plane[below, before] + across * (plane[below, after] - plane[below, before])
                out[r, c] = upper + (row - np.float32(top)) * (lower - upper)
                if out[r, c] == out[r, c]:
                    continue
            total = weight = 0.0
            for i in range(2):
                tall = row - top if i else 1 - (row - top)
                for j in range(2):
                    value = plane[
                        min(max(top + i, 0), rows - 1), min(max(left + j, 0), columns - 1)
                    ]
                    if value == value:
                        share = tall * (column - left if j else 1 - (column - left))
                        total += share * value
                        weight += share
            out[r, c] = total / weight if weight > 0.45 else np.nan


@kernel
def drizzle(
    values: Array,
    errors: Array,
    weights: Array,
    limits: Array,
    places: Array,
    box: float,
    drop: float,
    correlation: Array,
    sums: Array,
) -> None:
    """Add a frame to the (3, rows, columns) ``sums`` of weights, values and variances.

    An output pixel is a ``box`` at its place, and a frame's pixel a ``drop``: both are widths in
    the frame's pixels (Fruchter and Hook 2002). ``errors`` are deviations, and
    ``limits`` is True at clipped pixels.
    ``correlation`` is that of a pixel's noise with the next one's, down and across.
    """
    rows, columns = values.shape
    reach, most = (box + drop) / 2, min(box, drop)
    scale = 1 / drop**2
    for r in range(sums.shape[1]):
        for c in range(sums.shape[2]):
            row, column = places[0, r, c], places[1, r, c]
            if not (-0.5 <= row <= rows - 0.5 and -0.5 <= column <= columns - 0.5):
                continue
            left, right = max(math.ceil(column - reach), 0), min(int(column + reach) + 1, columns)
            weight = total = variance = above = 0.0
            is_clipped = False
            for i in range(max(math.ceil(row - reach), 0), min(int(row + reach) + 1, rows)):
                tall = min(reach - abs(i - row), most) * scale
                line = before = 0.0
                for j in range(left, right):
                    share = tall * min(reach - abs(j - column), most) * weights[i, j]
                    error = 0.0
                    if share > 0 and values[i, j] == values[i, j]:
                        weight += share
                        total += share * values[i, j]
                        error = share * errors[i, j]
                        is_clipped |= limits[i, j]
                    line += error * (error + 2 * correlation[1] * before)
                    before = error
                variance += line
                if correlation[0]:
                    variance += 2 * correlation[0] * math.sqrt(line * above)
                above = line
            trust = _CLIPPED if is_clipped else 1.0
            sums[0, r, c] += trust * weight
            sums[1, r, c] += trust * total
            sums[2, r, c] += trust * trust * variance
