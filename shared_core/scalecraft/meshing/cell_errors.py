"""The analysis of the cell tree: the true error that each of its vertices would take away.

The tree lives on a lattice whose sides are multiples of a power of two. ``xs`` and ``ys`` give
the sample under each lattice line. Lines repeat where the grid is smaller than the lattice, but
only at the finest level, so the smallest cells are one or two samples wide.

A closed cell is two triangles, cut along the diagonal that points at its parent's centre. An
open cell is a fan of four round its centre, and each of those is halved when its side is split.
"""

import numpy as np

from ..base import Array, bare_inlined, bare_kernel, bare_step
from .raster import Point, gradient

# What a band of cells keeps for each column of samples. Down a column, both the closed cell and
# the fan are broken lines: they start at _TOP and change their slope where they cross an edge.
_TOP, _SLOPE, _CUT, _BEND, _FAN_SLOPE, _ENTER, _ENTER_BEND, _LEAVE, _LEAVE_BEND = range(9)
_CLOSED_ERROR, _NORTH_ERROR, _SIDE_ERROR, _SOUTH_ERROR = range(9, 13)
# Rows that share one reading of the band, which costs more than their arithmetic.
_ROWS_AT_ONCE = 5


def new_band(columns: int) -> Array:
    """Rows that start on cache lines, an odd number apart so that they share no cache sets."""
    rows, width = _SOUTH_ERROR + 1, (columns | 15) + 9
    memory = np.empty(rows * width + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + rows * width].reshape(rows, width)


@bare_inlined
def _at(grid: Array, row: int, column: int) -> float:
    """An element. Unsigned indices spare the test for negative ones, which counts here."""
    return grid[np.uint64(row), np.uint64(column)]  # type: ignore[no-any-return]


@bare_inlined
def sample(heights: Array, x: int, y: int) -> Point:
    return float(x), float(y), _at(heights, y, x)


@bare_inlined
def _raise(errors: Array, i: int, j: int, error: float) -> None:
    """Errors are stored as float32, so round them up."""
    nearest, above = np.float32(error), np.float32(error * (1 + 2.0**-23))
    row, column = np.uint64(i), np.uint64(j)
    errors[row, column] = max(errors[row, column], nearest if nearest >= error else above)


@bare_inlined
def _miss(heights: Array, slack: Array, x: int, y: int, surface: float) -> float:
    miss = abs(_at(heights, y, x) - surface)
    return miss if len(slack) == 1 else miss / _at(slack, y, x)


@bare_kernel
def measure_smallest(heights: Array, slack: Array, ys: Array, xs: Array, errors: Array) -> None:
    """The errors of the smallest cells, whose only other samples are centres and midpoints."""
    for i in range(1, len(ys), 2):
        top, y, bottom = ys[i - 1], ys[i], ys[i + 1]
        for j in range(1, len(xs), 2):
            left, x, right = xs[j - 1], xs[j], xs[j + 1]
            a, b = _at(heights, top, left), _at(heights, top, right)
            d, c = _at(heights, bottom, left), _at(heights, bottom, right)
            north = _miss(heights, slack, x, top, 0.5 * (a + b))
            south = _miss(heights, slack, x, bottom, 0.5 * (d + c))
            west = _miss(heights, slack, left, y, 0.5 * (a + d))
            east = _miss(heights, slack, right, y, 0.5 * (b + c))
            centre = _miss(heights, slack, x, y, 0.5 * (b + d if (i ^ j) & 2 else a + c))
            wide, tall = right - left == 2, bottom - top == 2
            if np.isnan(north + south + west + east + centre):
                north = south = west = east = centre = np.inf
            elif not (wide and tall):
                centre = 0.0
            _raise(errors, i, j, centre)
            # A side belongs to the cell after it, unless there is none or this one has a hole.
            if wide:
                _raise(errors, i - 1, j, north)
                if south == np.inf or i + 2 == len(ys):
                    _raise(errors, i + 1, j, south)
            if tall:
                _raise(errors, i, j - 1, west)
                if east == np.inf or j + 2 == len(xs):
                    _raise(errors, i, j + 1, east)


@bare_inlined
def _lay_out(band: Array, a: Point, b: Point, c: Point, d: Point, mid: Point, main: bool) -> None:
    """Fill the columns of the cell abcd, whose diagonal runs from a to c if it is ``main``."""
    width, height = b[0] - a[0], d[1] - a[1]
    west_slope, east_slope = (d[2] - a[2]) / height, (c[2] - b[2]) / height
    north_slope, south_slope = gradient(a, b, mid)[1], gradient(c, d, mid)[1]
    per_width, per_west, per_east = 1 / width, 1 / (mid[0] - a[0]), 1 / (b[0] - mid[0])
    for column in range(int(a[0]), int(b[0]) + 1):
        x = np.uint64(column)
        across = (column - a[0]) * per_width
        inward = min((column - a[0]) * per_west, (b[0] - column) * per_east)
        band[_TOP, x] = a[2] + across * (b[2] - a[2])
        band[_CUT, x] = height * (across if main else 1 - across)
        band[_SLOPE, x] = east_slope if main else west_slope
        band[_BEND, x] = west_slope - east_slope if main else east_slope - west_slope
        band[_ENTER, x] = inward * (mid[1] - a[1])
        band[_LEAVE, x] = height - inward * (d[1] - mid[1])
        side_slope = west_slope if column < mid[0] else east_slope
        band[_FAN_SLOPE, x] = north_slope
        band[_ENTER_BEND, x] = side_slope - north_slope
        band[_LEAVE_BEND, x] = south_slope - side_slope


@bare_inlined
def _larger(known: float, error: float) -> float:
    """The larger of the two, in a form that is vectorised. NaN is ignored."""
    return error if error > known else known


@bare_inlined
def _measure_rows(
    band: Array, heights: Array, slack: Array, top: int, first: int, last: int, even: bool
) -> None:
    """Take in the next few rows of a band. The loop over the columns is vectorised."""
    for x in range(heights.shape[1]):
        closed, in_north = band[_CLOSED_ERROR, x], band[_NORTH_ERROR, x]
        in_side, in_south = band[_SIDE_ERROR, x], band[_SOUTH_ERROR, x]
        for offset in range(_ROWS_AT_ONCE):
            y = min(first + offset, last)
            down, rise = float(y - top), heights[np.uint64(y), x] - band[_TOP, x]
            scale = 1.0 if even else 1.0 / slack[np.uint64(y), x]
            surface = band[_SLOPE, x] * down + band[_BEND, x] * _larger(down - band[_CUT, x], 0.0)
            closed = _larger(closed, abs(surface - rise) * scale)
            entered, left = down - band[_ENTER, x], down - band[_LEAVE, x]
            surface = band[_FAN_SLOPE, x] * down + band[_ENTER_BEND, x] * _larger(entered, 0.0)
            error = abs(surface + band[_LEAVE_BEND, x] * _larger(left, 0.0) - rise) * scale
            in_north = _larger(in_north, error if entered <= 0 else 0.0)
            in_south = _larger(in_south, error if left >= 0 else 0.0)
            in_side = _larger(in_side, error if (entered > 0) & (left < 0) else 0.0)
        band[_CLOSED_ERROR, x], band[_NORTH_ERROR, x] = closed, in_north
        band[_SIDE_ERROR, x], band[_SOUTH_ERROR, x] = in_side, in_south


@bare_step
def _measure_band(band: Array, heights: Array, slack: Array, top: int, bottom: int) -> None:
    errors = band[_CLOSED_ERROR:]
    for row in range(len(errors)):
        for x in range(errors.shape[1]):
            errors[row, x] = 0.0
    for y in range(top, bottom + 1, _ROWS_AT_ONCE):
        if len(slack) == 1:  # a copy of the loop without the division
            _measure_rows(band, heights, slack, top, y, bottom, True)
        else:
            _measure_rows(band, heights, slack, top, y, bottom, False)


@bare_kernel
def measure_level(
    heights: Array, slack: Array, ys: Array, xs: Array, half: int, band: Array, errors: Array
) -> None:
    """The errors of the cells of size ``2 * half``, over every sample, a row of cells at a time.

    A cell with a vertex in a hole cannot be measured, so all its sides are split. Other holes
    need no care here: `saturate` brings their infinite errors up from the smallest cells.
    """
    for i in range(half, len(ys), 2 * half):
        top, bottom = ys[i - half], ys[i + half]
        for j in range(half, len(xs), 2 * half):
            left, right = xs[j - half], xs[j + half]
            a, b = sample(heights, left, top), sample(heights, right, top)
            d, c = sample(heights, left, bottom), sample(heights, right, bottom)
            centre = sample(heights, xs[j], ys[i])
            _lay_out(band, a, b, c, d, centre, (i ^ j) & 2 * half == 0)
            if np.isnan(a[2] + b[2] + c[2] + d[2] + centre[2]):
                errors[i - half, j] = errors[i + half, j] = np.inf
                errors[i, j - half] = errors[i, j + half] = np.inf
        _measure_band(band, heights, slack, top, bottom)
        for j in range(half, len(xs), 2 * half):
            left, x, right = xs[j - half], xs[j], xs[j + half]
            closed = north = south = west = east = 0.0
            for column in range(left, right + 1):
                closed = _larger(closed, _at(band, _CLOSED_ERROR, column))
                north = _larger(north, _at(band, _NORTH_ERROR, column))
                south = _larger(south, _at(band, _SOUTH_ERROR, column))
                side = _at(band, _SIDE_ERROR, column)
                west = _larger(west, side if column < x else 0.0)
                east = _larger(east, 0.0 if column < x else side)
            _raise(errors, i, j, closed)
            _raise(errors, i - half, j, north)
            _raise(errors, i + half, j, south)
            _raise(errors, i, j - half, west)
            _raise(errors, i, j + half, east)


@bare_kernel
def saturate(errors: Array, half: int) -> None:
    """Make each vertex of a level at least as urgent as the finer ones that depend on it.

    Then any tolerance selects a restricted quadtree, whose mesh has no cracks.
    """
    rows, columns = errors.shape
    quarter = half // 2
    if quarter:
        for i in range(quarter, rows, half):
            side_i = i - quarter if i & half == 0 else i + quarter
            for j in range(quarter, columns, half):
                side_j = j - quarter if j & half == 0 else j + quarter
                centre_i, centre_j = 2 * i - side_i, 2 * j - side_j
                for row, column in ((side_i, centre_j), (centre_i, side_j)):
                    error = max(_at(errors, row, column), _at(errors, i, j))
                    errors[np.uint64(row), np.uint64(column)] = error
    for i in range(half, rows, 2 * half):
        for j in range(half, columns, 2 * half):
            across = max(_at(errors, i, j - half), _at(errors, i, j + half))
            down = max(_at(errors, i - half, j), _at(errors, i + half, j))
            errors[np.uint64(i), np.uint64(j)] = max(_at(errors, i, j), across, down)
