"""The range that new pixels may take, and keeping to it without losing light.

A new pixel may pass its 3 x 3 neighbourhood's extreme only by a multiple of that extreme's
distance from the median. Beside a star or an edge the median is the background, so nothing rings
and no detail spills over; in a texture, peaks and pits have room to grow.
"""

import numpy as np

from ..base import Array, inlined, kernel
from .filters import TINY, blurred, spread

# How far pits and peaks may grow. A pit that is too deep is the more visible fault.
_PITS = 1.2
_PEAKS = 3.0
# The largest grain, in units of the distance to the nearer bound.
_ROOM = 4.0


@inlined
def _ordered(a: float, b: float, c: float) -> tuple[float, float, float]:
    low, high = min(a, b), max(a, b)
    return min(low, c), max(low, min(high, c)), max(high, c)


@kernel
def order_statistics(plane: Array) -> Array:
    """The least, median, greatest and second least of each 3 x 3 block. Loses 1 pixel a side."""
    rows, columns = plane.shape[0] - 2, plane.shape[1] - 2
    out = np.empty((4, rows, columns))
    low, middle, high = np.empty(columns + 2), np.empty(columns + 2), np.empty(columns + 2)
    for r in range(rows):
        above, own, below = plane[r], plane[r + 1], plane[r + 2]
        for k in range(columns + 2):
            low[k], middle[k], high[k] = _ordered(above[k], own[k], below[k])
        least, median, most, second = out[0, r], out[1, r], out[2, r], out[3, r]
        for k in range(columns):
            lows = _ordered(low[k], low[k + 1], low[k + 2])
            middles = _ordered(middle[k], middle[k + 1], middle[k + 2])
            highs = _ordered(high[k], high[k + 1], high[k + 2])
            least[k], most[k], second[k] = lows[0], highs[2], min(lows[1], middles[0])
            median[k] = _ordered(lows[2], middles[1], highs[0])[1]
    return out


def local_bounds(plane: Array, orders: Array, maximum: float) -> tuple[Array, Array]:
    """Floor and ceiling for the new pixels of a plane, whose `order_statistics` reach 3 further."""
    least, median, most, _ = orders
    floor, ceiling = blurred(median - least, 0.2, 0.2), blurred(most - median, 0.2, 0.2)
    _set_bounds(floor, ceiling, orders, maximum)
    return _spread_bound(floor, plane, -1.0), _spread_bound(ceiling, plane, 1.0)


@kernel
def _spread_bound(bound: Array, plane: Array, side: float) -> Array:
    """Interpolate a bound, but give no pixel more than thrice its own room: sky has none."""
    out = spread(bound)
    limit = np.empty(out.shape[1])
    for r in range(plane.shape[0]):
        own, values = bound[r + 1, 1:], plane[r]
        for k in range(values.size):
            limit[2 * k] = limit[2 * k + 1] = side * (values[k] + 3 * (own[k] - values[k]))
        for line in (out[2 * r], out[2 * r + 1]):
            for k in range(line.size):
                line[k] = side * min(side * line[k], limit[k])
    return out


@kernel
def _set_bounds(floor: Array, ceiling: Array, orders: Array, maximum: float) -> None:
    """Turn the wider region's mean depth of pits and height of peaks into bounds."""
    for r in range(floor.shape[0]):
        low, middle, high = orders[0, r + 2, 2:], orders[1, r + 2, 2:], orders[2, r + 2, 2:]
        second, under, over = orders[3, r + 2, 2:], floor[r], ceiling[r]
        for k in range(under.size):
            # Near 0 among bright things on a dark ground, and near 1 among dark things.
            dark = under[k] ** 2 / (under[k] ** 2 + over[k] ** 2 + TINY)
            # What is not negative stays so, and stays off zero, where it would be a black speck.
            lowest = low[k] / 3 if low[k] >= 0 else -np.inf
            # Where the two least pixels are level, they are a background and not a pit.
            depth = min(middle[k] - low[k], 8 * (second[k] - low[k]))
            under[k] = max(low[k] - _PITS * dark * depth, lowest)
            highest = max(maximum, high[k])
            over[k] = min(high[k] + _PEAKS * (1 - dark) * (high[k] - middle[k]), highest)


@kernel
def sharpen(fine: Array, least: Array, median: Array, most: Array, strength: float) -> None:
    """Pull values between the extremes towards the background, which narrows stars and lines."""
    for r in range(fine.shape[0]):
        line, low, middle, high = fine[r], least[r], median[r], most[r]
        for k in range(line.size):
            scale = 1 / (high[k] - low[k] + TINY)
            level = min(max((line[k] - low[k]) * scale, 0.0), 1.0)
            line[k] += strength * level * (1 - level) * (middle[k] - (low[k] + high[k]) / 2)


@kernel
def add_within(fine: Array, grain: Array, size: Array, floor: Array, ceiling: Array) -> None:
    """Add ``size`` times the grain, which fades out and flattens towards the bounds."""
    for r in range(fine.shape[0]):
        line, noise, wanted, under, over = fine[r], grain[r], size[r], floor[r], ceiling[r]
        for k in range(line.size):
            value = min(max(line[k], under[k]), over[k])
            below, above = value - under[k], over[k] - value
            change = noise[k] * min(wanted[k], _ROOM * below * above / (below + above + TINY))
            room = below if change < 0 else above
            line[k] = value + change * room / np.sqrt(room * room + change * change + TINY)


@kernel
def conserve(fine: Array, coarse: Array, floor: Array, ceiling: Array, single: bool) -> None:
    """Bring each 2 x 2 block within its bounds and to its mean, moving pixels by their room.

    With ``single`` the values are float32 numbers, rounded so that the errors cancel in a block.
    """
    width = coarse.shape[1]
    # A row of blocks is laid out corner by corner, so that each loop runs along vector lanes.
    values, under, over = np.empty((4, width)), np.empty((4, width)), np.empty((4, width))
    missing, room, carry = np.empty(width), np.empty(width), np.empty(width)
    for r in range(coarse.shape[0]):
        means = coarse[r]
        for k in range(width):
            missing[k], room[k], carry[k] = 4 * means[k], 0.0, 0.0
        for half in range(2):
            _split(values, half, fine[2 * r + half])
            _split(under, half, floor[2 * r + half])
            _split(over, half, ceiling[2 * r + half])
        _share_out(values, under, over, missing, room)
        # The second round is for a last pixel that was at a bound, or was rounded coarsely.
        for turn in range(8 if single else 4):
            value, low, high = values[turn % 4], under[turn % 4], over[turn % 4]
            for k in range(width):
                wanted = value[k] + carry[k]
                kept = min(max(wanted, low[k]), high[k])
                rounded = np.float64(np.float32(kept))
                value[k], carry[k] = (rounded, wanted - rounded) if single else (kept, 0.0)
        for half in range(2):
            line, left, right = fine[2 * r + half], values[2 * half], values[2 * half + 1]
            for k in range(width):
                line[2 * k], line[2 * k + 1] = left[k], right[k]


@inlined
def _split(corners: Array, half: int, line: Array) -> None:
    left, right = corners[2 * half], corners[2 * half + 1]
    for k in range(left.size):
        left[k], right[k] = line[2 * k], line[2 * k + 1]


@inlined
def _share_out(values: Array, under: Array, over: Array, missing: Array, room: Array) -> None:
    """Clip the corners, and move each by one share of its room, to sum to ``missing``."""
    for corner in range(4):
        value, low, high = values[corner], under[corner], over[corner]
        for k in range(value.size):
            value[k] = min(max(value[k], low[k]), high[k])
            missing[k] -= value[k]
    for corner in range(4):
        value, low, high = values[corner], under[corner], over[corner]
        for k in range(value.size):
            down, up = low[k] - value[k], high[k] - value[k]
            room[k] += up if missing[k] > 0 else down
    for k in range(room.size):
        share = min(max(missing[k] / room[k], 0.0), 1.0)
        room[k] = share if room[k] != 0 else 0.0
    for corner in range(4):
        value, low, high = values[corner], under[corner], over[corner]
        for k in range(value.size):
            down, up = low[k] - value[k], high[k] - value[k]
            value[k] += room[k] * (up if missing[k] > 0 else down)
