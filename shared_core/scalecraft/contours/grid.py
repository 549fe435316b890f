"""A uniform grid over boxes, for finding those that overlap.

A box is (top, bottom, left, right) in float32. Rounding keeps order, so it loses no overlap.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array, bare_kernel, inlined, kernel


class Grid(NamedTuple):
    """The boxes that reach into cell ``i`` are ``members[starts[i]:starts[i + 1]]``."""

    boxes: Array
    top: float
    left: float
    density: float
    columns: int
    starts: Array
    members: Array


def grid_of(boxes: Array) -> Grid:
    """A grid with cells twice as large as the boxes, and not many more cells than boxes."""
    top, bottom, left, right, size = _survey(boxes)
    height, width = bottom - top, right - left
    cell = max(2 * size, math.sqrt(height * width / len(boxes)), (height + width) / 2**14, 1e-9)
    rows, columns = int(height / cell) + 2, int(width / cell) + 2
    starts = np.zeros(rows * columns + 1, np.int64)
    grid = Grid(boxes, top, left, 1 / cell, columns, starts, np.empty(0, np.int32))
    _enter(grid)
    np.cumsum(starts, out=starts)
    grid = grid._replace(members=np.empty(starts[-1], np.int32))
    _enter(grid)
    return grid


def by_place(grid: Grid, chosen: Array) -> Array:
    """Some boxes' numbers, ordered so that those which share neighbours are searched together."""
    # Keys of 16 bits are sorted in linear time.
    return np.asarray(chosen[np.argsort(_districts(grid, chosen), kind="stable")])


@kernel
def _districts(grid: Grid, chosen: Array) -> Array:
    """In which of 256 x 256 parts of the grid each box begins."""
    keys = np.empty(len(chosen), np.uint16)
    down, across = 256 / (len(grid.starts) // grid.columns + 1), 256 / grid.columns
    for index, box in enumerate(chosen):
        row, _, column, _ = _cells(grid, box)
        keys[index] = 256 * int(row * down) + int(column * across)
    return keys


@kernel
def _survey(boxes: Array) -> tuple[float, float, float, float, float]:
    """The box around all, and their mean side."""
    top = left = np.inf
    bottom = right = -np.inf
    sides = 0.0
    for index in range(len(boxes)):
        top, bottom = min(top, boxes[index, 0]), max(bottom, boxes[index, 1])
        left, right = min(left, boxes[index, 2]), max(right, boxes[index, 3])
        sides += boxes[index, 1] - boxes[index, 0] + boxes[index, 3] - boxes[index, 2]
    return top, bottom, left, right, 0.5 * sides / len(boxes)


@inlined
def _cells(grid: Grid, box: int) -> tuple[int, int, int, int]:
    """The first and last row and column of cells that a box reaches."""
    return (
        int((grid.boxes[box, 0] - grid.top) * grid.density),
        int((grid.boxes[box, 1] - grid.top) * grid.density),
        int((grid.boxes[box, 2] - grid.left) * grid.density),
        int((grid.boxes[box, 3] - grid.left) * grid.density),
    )


@bare_kernel
def _enter(grid: Grid) -> None:
    """Count each cell's boxes, or once there is room for them, list them from the cell's end."""
    for box in range(len(grid.boxes)):
        top, bottom, left, right = _cells(grid, box)
        for row in range(top, bottom + 1):
            for cell in range(row * grid.columns + left, row * grid.columns + right + 1):
                if len(grid.members) == 0:
                    grid.starts[cell] += 1
                else:
                    grid.starts[cell] -= 1
                    grid.members[grid.starts[cell]] = box


@inlined
def overlapping(grid: Grid, box: int, asking: Array, found: Array) -> int:
    """List the other boxes that overlap one, and count them. ``found`` needs room for all.

    Of two boxes that are both flagged in ``asking``, only the lower finds the higher.
    """
    boxes = grid.boxes
    top, bottom, left, right = boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3]
    first_row, last_row, first_column, last_column = _cells(grid, box)
    count = 0
    for row in range(first_row, last_row + 1):
        for column in range(first_column, last_column + 1):
            cell = row * grid.columns + column
            for member in range(grid.starts[cell], grid.starts[cell + 1]):
                other = np.uint32(grid.members[np.uint64(member)])
                wanted = (other > box) | ~asking[other]
                wanted &= (boxes[other, 0] <= bottom) & (boxes[other, 1] >= top)
                wanted &= (boxes[other, 2] <= right) & (boxes[other, 3] >= left)
                # A pair counts in the first cell that both reach.
                wanted &= (row == first_row) | ((boxes[other, 0] - grid.top) * grid.density >= row)
                wanted &= (column == first_column) | (
                    (boxes[other, 2] - grid.left) * grid.density >= column
                )
                found[np.uint64(count)] = other
                count += wanted
    return count
