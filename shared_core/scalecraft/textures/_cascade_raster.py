"""Drawing a cascade's shapes on a grid of samples.

A sample is the mean of the cascade over its cell: each shape multiplies it by 1 plus the cell's
mean of W^f - 1. That keeps the cascade's mean at any size of cell.
"""

import math
from typing import NamedTuple

import numpy as np

from .._hashing import branch, hash_cell, normal, uniform
from .._jit import bare_kernel, inlined
from .._types import Array
from .cascade_kernels import LOG_LIMIT, Kernel

# Shapes that reach less far than this, in cells, are drawn as boxes.
_SMALL = 1.0
_MOST_SUBSAMPLES = 6


class Grid(NamedTuple):
    """Cell (r, c) begins at ``(row + r * row_step, column + c * column_step)``."""

    row: float
    column: float
    row_step: float
    column_step: float


class Shapes(NamedTuple):
    """The Poisson process of the shapes. Lengths are in texture units."""

    seed: int
    max_size: float  # where the octaves begin
    smallest: float  # the diameters that are drawn
    largest: float
    log_normal: bool
    spread: float  # the law's parameter
    stretch: float  # the long axis is this many diameters, and the short axis its inverse
    angle: float
    period_rows: float  # zero unless the plane repeats
    period_columns: float


class _Frame(NamedTuple):
    """For diameter 1: the map from cells to the unit disc, and half the bounding box."""

    u_row: float
    u_column: float
    v_row: float
    v_column: float
    reach_rows: float
    reach_columns: float
    steepest: float  # the most that the distance from the centre changes over one cell
    area: float  # of the disc, in cells


@bare_kernel
def draw(out: Array, top: int, left: int, grid: Grid, shapes: Shapes, form: Kernel) -> None:
    """Multiply ``out``, which holds the grid from cell (top, left) on, by every shape."""
    frame = _frame(grid, shapes, form.diamond)
    size = shapes.max_size
    octave = 0
    while size > shapes.smallest:
        if size / 2 < shapes.largest:
            _draw_octave(out, top, left, grid, shapes, form, frame, octave, size)
        size /= 2
        octave += 1


@inlined
def _frame(grid: Grid, shapes: Shapes, diamond: bool) -> _Frame:
    # Rows run downwards, and the angle turns anticlockwise on the screen.
    sin, cos = -math.sin(shapes.angle), math.cos(shapes.angle)
    long, short = shapes.stretch / 2, 0.5 / shapes.stretch
    return _Frame(
        sin * grid.row_step / long,
        cos * grid.column_step / long,
        cos * grid.row_step / short,
        -sin * grid.column_step / short,
        math.hypot(long * sin, short * cos) / grid.row_step,
        math.hypot(long * cos, short * sin) / grid.column_step,
        max(grid.row_step, grid.column_step) / short * (math.sqrt(2.0) if diamond else 1.0),
        math.pi / 4 / (grid.row_step * grid.column_step),
    )


@inlined
def _lots(start: float, stop: float, size: float, period: float) -> tuple[int, int, float, int]:
    """Along one axis, the lots that hold ``start`` to ``stop``: first, last, side, and wrap."""
    count = max(1, round(period / (2 * size))) if period else 0
    side = period / count if count else 2 * size
    return math.floor(start / side), math.floor(stop / side), side, count


@bare_kernel
def _draw_octave(
    out: Array,
    top: int,
    left: int,
    grid: Grid,
    shapes: Shapes,
    form: Kernel,
    frame: _Frame,
    octave: int,
    size: float,
) -> None:
    """The plane is cut into lots, and each lot's hash gives its shapes, the largest first."""
    reach = min(size, shapes.largest)
    down, across = reach * frame.reach_rows + 1, reach * frame.reach_columns + 1
    first_row, last_row, height, rows = _lots(
        grid.row + (top - down) * grid.row_step,
        grid.row + (top + out.shape[0] + down) * grid.row_step,
        size,
        shapes.period_rows,
    )
    first_column, last_column, width, columns = _lots(
        grid.column + (left - across) * grid.column_step,
        grid.column + (left + out.shape[1] + across) * grid.column_step,
        size,
        shapes.period_columns,
    )
    # With intensity (4/pi) dx dr / r^3, the values of 1/r^2 in a lot arrive at an even rate.
    gap = math.pi / (2 * height * width)
    end = 1 / max(size / 2, shapes.smallest) ** 2
    for i in range(first_row, last_row + 1):
        for j in range(first_column, last_column + 1):
            lot = hash_cell(
                shapes.seed, octave, i % rows if rows else i, j % columns if rows else j
            )
            arrival = 1 / size**2
            index = 0
            while True:
                state = branch(lot, index)
                index += 1
                arrival -= gap * math.log(uniform(state, 0))
                if arrival >= end:
                    break
                diameter = 1 / math.sqrt(arrival)
                if diameter > shapes.largest:
                    continue
                row = ((i + uniform(state, 1)) * height - grid.row) / grid.row_step
                column = ((j + uniform(state, 2)) * width - grid.column) / grid.column_step
                log_w = _log_multiplier(state, shapes)
                if diameter * max(frame.reach_rows, frame.reach_columns) < _SMALL:
                    _draw_box(out, top, left, row, column, diameter, log_w, form, frame)
                else:
                    _draw_shape(out, top, left, row, column, diameter, log_w, form, frame)


@inlined
def _log_multiplier(state: np.uint64, shapes: Shapes) -> float:
    if shapes.log_normal:
        return shapes.spread * (normal(state, 3) - shapes.spread / 2)
    return math.log1p(shapes.spread) + shapes.spread * math.log(uniform(state, 3))


@inlined
def _looked_up(table: Array, fraction: float) -> float:
    at = min(max(fraction, 0.0), 1.0) * (table.size - 1)
    below = min(int(at), table.size - 2)
    return float(table[below] + (at - below) * (table[below + 1] - table[below]))


@inlined
def _span(start: float, stop: float, first: int, count: int) -> range:
    """The cells that ``start`` to ``stop`` touches, among ``count`` from ``first``."""
    end = float(first + count)
    return range(math.floor(min(max(start, first), end)), math.ceil(max(min(stop, end), first)))


@inlined
def _draw_box(
    out: Array,
    top: int,
    left: int,
    row: float,
    column: float,
    diameter: float,
    log_w: float,
    form: Kernel,
    frame: _Frame,
) -> None:
    """A shape of a cell or two, as a box that adds the same light."""
    shrink = diameter * math.sqrt(form.core * math.pi / 4)
    down, across = shrink * frame.reach_rows, shrink * frame.reach_columns
    mass = _looked_up(form.mass, 0.5 + log_w / (2 * LOG_LIMIT)) * frame.area * diameter**2
    density = mass / (4 * down * across)
    for r in _span(row - down, row + down, top, out.shape[0]):
        share = density * (min(r + 1.0, row + down) - max(float(r), row - down))
        for c in _span(column - across, column + across, left, out.shape[1]):
            overlap = min(c + 1.0, column + across) - max(float(c), column - across)
            out[r - top, c - left] *= max(1 + share * overlap, 1e-3)


@inlined
def _draw_shape(
    out: Array,
    top: int,
    left: int,
    row: float,
    column: float,
    diameter: float,
    log_w: float,
    form: Kernel,
    frame: _Frame,
) -> None:
    """A larger shape, row by row, with as many subsamples as its short axis needs."""
    count = min(math.ceil(form.samples * frame.steepest / (2 * diameter)), _MOST_SUBSAMPLES)
    step = 1 / count
    excess = math.expm1(log_w)
    # A cell matters if its centre is within this ellipse: a x^2 + 2 b x y + c y^2 < outer^2.
    outer = diameter + 0.71 * frame.steepest if form.hard_rim or count > 1 else diameter
    a = frame.u_column**2 + frame.v_column**2
    b = frame.u_row * frame.u_column + frame.v_row * frame.v_column
    c = frame.u_row**2 + frame.v_row**2
    down = min(outer * frame.reach_rows, diameter * frame.reach_rows + 1)
    across = diameter * frame.reach_columns + 0.5
    scale = 1 / diameter
    for r in _span(row - down + 0.5, row + down - 0.5, top, out.shape[0]):
        y = r + 0.5 - row
        half = math.sqrt(max((b * y) ** 2 - a * (c * y * y - outer**2), 0.0)) / a
        start, stop = max(-b * y / a - half + 0.5, -across), min(-b * y / a + half - 0.5, across)
        for k in _span(column + start, column + stop, left, out.shape[1]):
            if count == 1:
                total = _excess(y, k + 0.5 - column, scale, 1.0, log_w, excess, form, frame)
            else:
                total = 0.0
                for m in range(count):
                    for n in range(count):
                        dy, dx = r + (m + 0.5) * step - row, k + (n + 0.5) * step - column
                        total += _excess(dy, dx, scale, step, log_w, excess, form, frame)
                total *= step * step
            out[r - top, k - left] *= 1 + total


@inlined
def _excess(
    y: float,
    x: float,
    scale: float,
    step: float,
    log_w: float,
    excess: float,
    form: Kernel,
    frame: _Frame,
) -> float:
    """W^f - 1 at (y, x) cells from the centre. A hard rim fades over ``step`` cells."""
    u = (frame.u_row * y + frame.u_column * x) * scale
    v = (frame.v_row * y + frame.v_column * x) * scale
    distance = abs(u) + abs(v) if form.diamond else math.sqrt(u * u + v * v)
    cover = 1.0 if distance < 1 else 0.0
    if form.hard_rim and abs(distance - 1) < 0.5 * step * scale * frame.steepest and distance > 0:
        if form.diamond:
            u, v = math.copysign(distance, u), math.copysign(distance, v)
        down = u * frame.u_row + v * frame.v_row
        across = u * frame.u_column + v * frame.v_column
        slope = math.sqrt(down * down + across * across) * scale * step
        cover = min(max(0.5 + (1 - distance) * distance / slope, 0.0), 1.0)
    if form.flat or cover == 0:
        return cover * excess
    return cover * (math.exp(log_w * _looked_up(form.profile, distance)) - 1)
