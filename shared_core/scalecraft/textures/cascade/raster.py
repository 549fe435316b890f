"""Drawing a cascade's shapes on a grid of samples.

A sample is the mean of the cascade over its cell: each shape multiplies it by 1 plus the cell's
mean of W^f - 1. That keeps the cascade's mean at any size of cell.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base import Array, bare_kernel, branch, hash_cell, inlined, normal, uniform
from .kernels import LOG_LIMIT, Kernel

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
    round: bool  # whether the shape is a circle on the cells


class _Shape(NamedTuple):
    row: float  # the centre, in cells
    column: float
    diameter: float  # in texture units
    log_w: float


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
        not diamond and long == short and grid.row_step == grid.column_step,
    )


@inlined
def _lots(start: float, stop: float, size: float, period: float) -> tuple[int, int, float, int]:
    """Along one axis, the lots that hold ``start`` to ``stop``: first, last, side, and wrap."""
    count = max(1, round(period / (2 * size))) if period else 0
    side = period / count if count else 2 * size
    return math.floor(start / side), math.floor(stop / side), side, count


@inlined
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
    # Below this diameter a shape is drawn as a box. A smooth one's box is well within its rim.
    small = 1 / max(frame.reach_rows, frame.reach_columns)
    if not form.hard_rim:
        small /= math.sqrt(form.core * math.pi / 4)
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
                shape = _Shape(
                    ((i + uniform(state, 1)) * height - grid.row) * (1 / grid.row_step),
                    ((j + uniform(state, 2)) * width - grid.column) * (1 / grid.column_step),
                    diameter,
                    min(max(_log_multiplier(state, shapes), -LOG_LIMIT), LOG_LIMIT),
                )
                if diameter < small:
                    _draw_box(out, top, left, shape, form, frame)
                else:
                    _draw_shape(out, top, left, shape, form, frame)


@inlined
def _log_multiplier(state: np.uint64, shapes: Shapes) -> float:
    if shapes.log_normal:
        return shapes.spread * (normal(state, 3) - shapes.spread / 2)
    return math.log(1 + shapes.spread) + shapes.spread * math.log(uniform(state, 3))


@inlined
def _looked_up(table: Array, fraction: float) -> float:
    at = min(max(fraction, 0.0), 1.0) * (table.size - 2)  # the last entry is a spare
    below = np.uint32(at)  # unsigned, which spares the check for a negative index
    return float(table[below] + (at - below) * (table[below + np.uint32(1)] - table[below]))


@inlined
def _span(start: float, stop: float, first: int, count: int) -> tuple[int, int]:
    """The cells that ``start`` to ``stop`` touches, among ``count`` from ``first``."""
    low, high = float(first), float(first + count)
    return math.floor(min(max(start, low), high)), math.ceil(max(min(stop, high), low))


@inlined
def _draw_box(out: Array, top: int, left: int, shape: _Shape, form: Kernel, frame: _Frame) -> None:
    """A shape that touches at most 3 x 3 cells, as a box that adds the same light."""
    shrink = shape.diameter * math.sqrt(form.core * math.pi / 4)
    down, across = shrink * frame.reach_rows, shrink * frame.reach_columns
    mass = _looked_up(form.mass, 0.5 + shape.log_w / (2 * LOG_LIMIT)) * frame.area
    density = mass / (math.pi * form.core * frame.reach_rows * frame.reach_columns)
    row, column = math.floor(shape.row - down), math.floor(shape.column - across)
    shares = _shares(shape.column - across - column, 2 * across)
    for i, height in enumerate(_shares(shape.row - down - row, 2 * down)):
        for j, width in enumerate(shares):
            r, c = np.uint64(row + i - top), np.uint64(column + j - left)
            if r < np.uint64(out.shape[0]) and c < np.uint64(out.shape[1]):
                out[r, c] *= max(1 + density * height * width, 1e-3)


@inlined
def _shares(start: float, length: float) -> tuple[float, float, float]:
    """How much of three cells an interval covers that begins in the first."""
    first, third = min(length, 1 - start), max(start + length - 2, 0.0)
    return first, length - first - third, third


@inlined
def _draw_shape(
    out: Array, top: int, left: int, shape: _Shape, form: Kernel, frame: _Frame
) -> None:
    """A larger shape, row by row, with as many subsamples as its short axis needs."""
    diameter = shape.diameter
    count = min(math.ceil(form.samples * frame.steepest / (2 * diameter)), _MOST_SUBSAMPLES)
    # A cell matters if its centre is within the ellipse a x^2 + 2 b x y + c y^2 < outer^2.
    outer = diameter + (0.71 if count > 1 else 0.5 if form.hard_rim else 0.0) * frame.steepest
    a = frame.u_column**2 + frame.v_column**2
    slant = -(frame.u_row * frame.u_column + frame.v_row * frame.v_column) / a
    narrowing = (frame.u_row**2 + frame.v_row**2) / a - slant**2
    widest = outer**2 / a
    down = min(outer * frame.reach_rows - 0.5, diameter * frame.reach_rows + 0.5)
    across = diameter * frame.reach_columns + 0.5
    excess = _exp(shape.log_w) - 1
    first, last = _span(shape.row - down, shape.row + down, top, out.shape[0])
    for r in range(first, last):
        y = r + 0.5 - shape.row
        half = math.sqrt(max(widest - narrowing * y * y, 0.0)) - 0.5
        start, stop = _span(
            shape.column + max(slant * y - half, -across),
            shape.column + min(slant * y + half, across),
            left,
            out.shape[1],
        )
        line = out[r - top, start - left : stop - left]
        x = 0.5 - shape.column
        if count == 1 and form.flat:
            for k in range(line.size):
                line[k] *= 1 + excess * _cover(y, start + k + x, diameter, 1.0, form, frame)[0]
        elif count == 1 and not form.hard_rim:
            for k in range(line.size):
                u, v = _turned(y, start + k + x, frame)
                line[k] *= _power(shape, (u * u + v * v) * (1 / diameter**2), form)
        else:
            for k in range(line.size):
                line[k] *= 1 + _subsampled(y, start + k + x, count, excess, shape, form, frame)


@inlined
def _subsampled(
    y: float, x: float, count: int, excess: float, shape: _Shape, form: Kernel, frame: _Frame
) -> float:
    """The mean of W^f - 1 over the cell whose centre is (y, x) cells from the shape's."""
    step = 1 / count
    total = 0.0
    for m in range(count):
        for n in range(count):
            dy, dx = y + (m + 0.5) * step - 0.5, x + (n + 0.5) * step - 0.5
            u, v = _turned(dy, dx, frame)
            cover, squared = 1.0, (u * u + v * v) * (1 / shape.diameter**2)
            if form.hard_rim:
                cover, squared = _cover(dy, dx, shape.diameter, step, form, frame)
            if form.flat:
                total += cover * excess
            elif cover > 0 and (form.hard_rim or squared < 1):
                total += cover * (_power(shape, squared, form) - 1)
    return total * step * step


@inlined
def _turned(y: float, x: float, frame: _Frame) -> tuple[float, float]:
    return frame.u_row * y + frame.u_column * x, frame.v_row * y + frame.v_column * x


@inlined
def _cover(
    y: float, x: float, diameter: float, step: float, form: Kernel, frame: _Frame
) -> tuple[float, float]:
    """How much of a sample ``step`` cells wide is inside the rim, and its squared distance."""
    u, v = _turned(y, x, frame)
    if frame.round:
        distance = math.sqrt(u * u + v * v)
        inside = (diameter - distance) * (1 / (frame.steepest * step))
    else:
        distance = abs(u) + abs(v) if form.diamond else math.sqrt(u * u + v * v)
        if form.diamond:
            u, v = math.copysign(distance, u), math.copysign(distance, v)
        down = u * frame.u_row + v * frame.v_row
        across = u * frame.u_column + v * frame.v_column
        slope = math.sqrt(down * down + across * across) * step
        inside = ((diameter - distance) * distance + 1e-300) / slope
    return min(max(0.5 + inside, 0.0), 1.0), distance**2 * (1 / diameter**2)


@inlined
def _power(shape: _Shape, squared: float, form: Kernel) -> float:
    """W^f at a squared distance from the centre, which is 1 on the rim."""
    return _exp(shape.log_w * _looked_up(form.profile, squared))


@inlined
def _exp(x: float) -> float:
    """exp(x) for |x| up to LOG_LIMIT, to 1e-7 within |x| < 2, in arithmetic that vectorises."""
    t = x * (1 / 32)
    square = t * t
    power = (1 + t) + square * ((1 / 2 + t * (1 / 6)) + square * (1 / 24 + t * (1 / 120)))
    for _ in range(5):
        power *= power
    return power
