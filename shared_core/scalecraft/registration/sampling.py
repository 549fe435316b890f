"""A plane's values and slopes between its pixels, by the cubic B-spline."""

import numpy as np

from ..base import Array, fast_kernel, inlined

_Four = tuple[float, float, float, float]


@inlined
def _value_taps(place: float, size: int) -> tuple[int, _Four]:
    """The first of the four pixels around a place, and their weights. The edge is not passed."""
    place = min(max(place, 1.0), size - 2.001)
    first = int(place)
    t = place - first
    u = 1 - t
    weights = u * u * u / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - u * u * (1 - u / 2), t * t * t / 6
    return first - 1, weights


@inlined
def _slope_taps(place: float) -> _Four:
    t = place - int(place)
    u = 1 - t
    return -u * u / 2, t * (1.5 * t - 2), u * (2 - 1.5 * u), t * t / 2


def sample(plane: Array, places: Array) -> Array:
    """(3, points): the value, and the slopes down and across. NaN off the plane, and beside NaN."""
    out = np.empty((3, places.shape[1]))
    _sample(plane, np.ascontiguousarray(places, np.float64), out)
    return out


@fast_kernel
def _sample(plane: Array, places: Array, out: Array) -> None:
    rows, columns = plane.shape
    for k in range(places.shape[1]):
        row, column = places[0, k], places[1, k]
        value = down = across = np.nan
        if 1 <= row < rows - 2.001 and 1 <= column < columns - 2.001:
            top, tall = _value_taps(row, rows)
            left, wide = _value_taps(column, columns)
            falling, rising = _slope_taps(row), _slope_taps(column)
            value = down = across = 0.0
            for i in range(4):
                along = slope = 0.0
                for j in range(4):
                    along += wide[j] * plane[top + i, left + j]
                    slope += rising[j] * plane[top + i, left + j]
                value += tall[i] * along
                down += falling[i] * along
                across += tall[i] * slope
        out[0, k], out[1, k], out[2, k] = value, down, across
