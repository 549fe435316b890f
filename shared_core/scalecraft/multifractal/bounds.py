"""The range that new pixels may take, and keeping to it without losing light.

A new pixel may pass its 3 x 3 neighbourhood's extreme only by a multiple of that extreme's
distance from the median. Beside a star or an edge the median is the background, so nothing rings
and no detail spills over; in a texture, peaks and pits have room to grow.
"""

from typing import NamedTuple

import numpy as np

from ..base import (
    Array,
    Vector,
    bare_inlined,
    bare_kernel,
    greatest,
    if_below,
    least,
    load8,
    load_doubles,
    square_root,
    store,
    to_doubles,
    to_singles,
)
from .filters import TINY, blurred, doubled_pair, spread_pair, unexplained
from .frames import DOUBLES, Frame

# How far pits and peaks may grow. A pit that is too deep is the more visible fault.
_PITS = 1.2
_PEAKS = 3.0
# The largest grain, in units of the distance to the nearer bound.
_ROOM = 4.0


class Bounds(NamedTuple):
    """Planes. The first three are of each pixel's 3 x 3 block."""

    low: Array
    median: Array
    high: Array
    floor: Array
    ceiling: Array


def local_bounds(frame: Frame, plane: Array, margin: int, maximum: float) -> Bounds:
    """They reach 3 pixels."""
    low, median, high, second, pits, peaks = frame.new(6)
    _order(low, median, high, second, pits, peaks, plane, frame.starts(margin - 2))
    floor, ceiling = (blurred(frame, part, margin, 0.2, 0.2) for part in (pits, peaks))
    _set_bounds(floor, ceiling, low, median, high, second, frame.starts(margin), maximum)
    return Bounds(low, median, high, floor, ceiling)


@bare_inlined
def _ordered(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
    low, high = least(a, b), greatest(a, b)
    return least(low, c), greatest(low, least(high, c)), greatest(high, c)


@bare_inlined
def _ordered_row(plane: Array, at: int) -> tuple[Vector, Vector, Vector]:
    left, right = load_doubles(plane, at - 1), load_doubles(plane, at + 1)
    return _ordered(left, load_doubles(plane, at), right)


@bare_kernel
def _order(
    low: Array,
    median: Array,
    high: Array,
    second: Array,
    pits: Array,
    peaks: Array,
    plane: Array,
    starts: Array,
) -> None:
    """Order statistics, and how far the extremes lie from the median."""
    for at in starts:
        a, b, c = _ordered_row(plane, at - plane.shape[1])
        d, e, f = _ordered_row(plane, at)
        g, h, i = _ordered_row(plane, at + plane.shape[1])
        lowest, next_lowest, most_of_lows = _ordered(a, d, g)
        least_of_middles, middle, _ = _ordered(b, e, h)
        least_of_highs, _, highest = _ordered(c, f, i)
        _, middle, _ = _ordered(most_of_lows, middle, least_of_highs)
        store(low, at, lowest)
        store(median, at, middle)
        store(high, at, highest)
        store(second, at, least(next_lowest, least_of_middles))
        store(pits, at, middle - lowest)
        store(peaks, at, highest - middle)


@bare_kernel
def _set_bounds(
    floor: Array,
    ceiling: Array,
    lows: Array,
    medians: Array,
    highs: Array,
    second: Array,
    starts: Array,
    maximum: float,
) -> None:
    """Turn the wider region's mean depth of pits and height of peaks into bounds."""
    for at in starts:
        low, high = load_doubles(lows, at), load_doubles(highs, at)
        pits, peaks = load_doubles(floor, at), load_doubles(ceiling, at)
        median = load_doubles(medians, at)
        # Near 0 among bright things on a dark ground, and near 1 among dark things.
        dark = pits * pits / (pits * pits + peaks * peaks + TINY)
        # What is not negative stays so, and stays off zero, where it would be a black speck.
        lowest = if_below(low, 0, -np.inf, low / 3)
        # Where the two least pixels are level, they are a background and not a pit.
        depth = least(median - low, 8 * (load_doubles(second, at) - low))
        store(floor, at, greatest(low - _PITS * dark * depth, lowest))
        rise = _PEAKS * (1 - dark) * (high - median)
        store(ceiling, at, least(high + rise, greatest(high, maximum)))


@bare_inlined
def _ranges(
    plane: Array, floor: Array, ceiling: Array, at: int, half: int
) -> tuple[tuple[Vector, Vector], tuple[Vector, Vector]]:
    """Interpolate the bounds, but give no pixel more than thrice its own room: sky has none."""
    own = load_doubles(plane, at)
    low = own + 3 * (load_doubles(floor, at) - own)
    high = own + 3 * (load_doubles(ceiling, at) - own)
    (a, b), (c, d) = spread_pair(floor, at, half), spread_pair(ceiling, at, half)
    return (greatest(a, low), greatest(b, low)), (least(c, high), least(d, high))


@bare_inlined
def _clipped(value: Vector, low: Vector, high: Vector) -> Vector:
    return least(greatest(value, low), high)


@bare_kernel
def add_detail(
    fine: Array,
    plane: Array,
    bounds: Bounds,
    strength: float,
    grain: Array,
    grain_means: Array,
    size: Array,
    starts: Array,
) -> None:
    """Sharpen, and add ``size`` times the grain without its means. It reaches 2 pixels of those."""
    lows, medians, highs, floor, ceiling = bounds
    for at in starts:
        for half in range(2):
            low, high = spread_pair(lows, at, half), spread_pair(highs, at, half)
            median, wanted = spread_pair(medians, at, half), spread_pair(size, at, half)
            under, over = _ranges(plane, floor, ceiling, at, half)
            means = doubled_pair(grain_means, at, half)
            for side in range(2):
                place = at + (2 * half + side) * plane.size
                value = load_doubles(fine, place)
                value += strength * _pull(value, low[side], median[side], high[side])
                noise = to_doubles(load8(grain, place)) - means[side]
                store(fine, place, _moved(value, noise, wanted[side], under[side], over[side]))


@bare_inlined
def _pull(value: Vector, low: Vector, median: Vector, high: Vector) -> Vector:
    """On values between the extremes, towards the background, which narrows stars and lines."""
    level = least(greatest((value - low) / (high - low + TINY), 0), 1)
    return level * (1 - level) * (median - 0.5 * (low + high))


@bare_inlined
def _moved(value: Vector, noise: Vector, size: Vector, under: Vector, over: Vector) -> Vector:
    """By ``size`` times the noise, which fades out and flattens towards the bounds."""
    value = _clipped(value, under, over)
    below, above = value - under, over - value
    change = noise * least(size, _ROOM * below * above / (below + above + TINY))
    room = if_below(change, 0, below, above)
    return value + change * room / square_root(room * room + change * change + TINY)


def conserve(
    frame: Frame, fine: Array, plane: Array, bounds: Bounds, margin: int, single: bool
) -> None:
    """Give new pixels the plane's means: first smoothly, so that the exact mend leaves no blocks.

    It reaches 2 pixels. With ``single`` the values are float32 numbers, rounded so that the errors
    cancel in a block.
    """
    missed = unexplained(frame, plane, fine, margin - 2)
    values, under, over = np.empty((3, 4, DOUBLES))
    scene = fine, plane, missed, bounds.floor, bounds.ceiling
    _conserve(*scene, values, under, over, frame.starts(margin), single)


@bare_kernel
def _conserve(
    fine: Array,
    plane: Array,
    missed: Array,
    floor: Array,
    ceiling: Array,
    values: Array,
    under: Array,
    over: Array,
    starts: Array,
    single: bool,
) -> None:
    """Clip the corners, and move each by one share of its room, to their mean."""
    for at in starts:
        missing = 4 * load_doubles(plane, at)
        down = up = carry = 0 * missing
        for half in range(2):
            smooth = doubled_pair(missed, at, half)
            lows, highs = _ranges(plane, floor, ceiling, at, half)
            for side in range(2):
                corner, low, high = 2 * half + side, lows[side], highs[side]
                value = smooth[side] + load_doubles(fine, at + corner * plane.size)
                value = _clipped(value, low, high)
                missing, down, up = missing - value, down + (low - value), up + (high - value)
                store(values, corner * DOUBLES, value)
                store(under, corner * DOUBLES, low)
                store(over, corner * DOUBLES, high)
        share = least(greatest(missing / if_below(missing, 0, down, up), 0), 1)
        # The second round is for a last pixel that was at a bound, or was rounded coarsely.
        for turn in range(8 if single else 4):
            lanes = (turn & 3) * DOUBLES
            low, high = load_doubles(under, lanes), load_doubles(over, lanes)
            value = load_doubles(values, lanes)
            if turn < 4:
                value += share * (if_below(missing, 0, low, high) - value)
            wanted = value + carry
            value = _clipped(wanted, low, high)
            if single:
                value = to_doubles(to_singles(value))
                carry = wanted - value
            store(values, lanes, value)
            store(fine, at + (turn & 3) * plane.size, value)
