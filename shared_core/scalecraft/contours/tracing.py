"""Marching squares for all levels in one sweep.

Each pixel gets its band, the number of levels below it. An edge between two pixels then carries
one vertex for each band between them, so vertices are numbered by counting, and strips of rows
are linked independently. Following the links gives the lines.

A cell's corners are 0 (row, column), 1 to the right, 2 across and 3 below. Its edge ``e`` runs
from corner ``e`` to the next. A line enters where that edge falls, and leaves where it rises.
"""

import math

import numpy as np

from ..base import Array, InputError, Runner, inlined, kernel, memory
from .paths import Paths, between, offsets_of

_BLANK = -1
_STRIP_PIXELS = 2**18
# Vertices stay up to this far from pixel centres, so that lines never meet in a pixel that ties.
_CLEARANCE = 1e-5
# Smoothing included, which holds several copies of the points.
_BYTES_A_VERTEX = 120
_ADVICE = "Use fewer levels, denoise the image first, or take a part of it."


def _exit_table() -> Array:
    """The edge by which a line leaves: [middle is high, bits of the high corners, entry edge]."""
    table = np.zeros((2, 16, 4), np.uint8)
    for middle, corners, entry in np.ndindex(2, 16, 4):
        edges = [(entry + (turn if middle else -turn)) % 4 for turn in (1, 2, 3)]
        rising = [e for e in edges if not corners >> e & 1 and corners >> (e + 1) % 4 & 1]
        table[middle, corners, entry] = rising[0] if rising else 0
    return table


_EXITS = _exit_table()


def trace(image: Array, levels: Array, runner: Runner) -> tuple[Paths, Array]:
    """The lines of a contiguous float plane at rising levels, and the index of each one's level."""
    rows, columns = image.shape
    height = max(_STRIP_PIXELS // columns, 1)
    strips = [(top, min(top + height, rows)) for top in range(0, rows, height)]

    # A blank row and column beyond the image let its last edges be handled like all others.
    bands = np.empty((rows + 1, columns + 1), np.int16)
    bands[-1] = bands[:, -1] = _BLANK
    limits = np.concatenate([[-np.inf], levels, [np.finfo(float).max]])
    runner.part(0.0, 0.2).map(lambda strip: _classify(image, limits, bands, *strip), strips)
    counts = np.zeros((rows + 1, 3), np.int64)
    runner.part(0.2, 0.3).map(lambda strip: _count(bands, counts, *strip), strips)
    firsts = offsets_of(counts.ravel())
    total = int(firsts[-1])
    memory.require(total * _BYTES_A_VERTEX, f"Tracing {total:,} vertices", _ADVICE)
    if total >= 2**30:
        raise InputError(f"The lines would have {total:,} vertices, which is too many. {_ADVICE}")

    vertices = np.empty(total, complex)
    vertex_levels = np.empty(total, np.int16)
    following = np.full(total, -1, np.int32)
    entered = np.zeros(total, bool)
    graph = (vertices, vertex_levels, following, entered)
    runner.part(0.3, 0.7).map(
        lambda strip: _link(image, levels, bands, firsts, graph, *strip), strips
    )
    order = np.empty(total + total // 3, np.int32)
    starts = np.empty(total // 2 + 1, np.int64)
    starts = starts[: _follow(following, entered, order, starts) + 1]
    runner.report(0.85)

    line_levels = vertex_levels[order[starts[:-1]]]
    ranking = np.argsort(line_levels, kind="stable")
    closed = (order[starts[:-1]] == order[starts[1:] - 1])[ranking]
    offsets = offsets_of(np.diff(starts)[ranking])
    paths = Paths(np.empty(offsets[-1], complex), offsets, closed)
    sources = starts[ranking]
    runner.part(0.85, 1.0).map(
        lambda batch: _gather(vertices, order, sources, offsets, paths.points, *batch),
        paths.batches(),
    )
    return paths, line_levels[ranking]


@kernel
def _classify(image: Array, limits: Array, bands: Array, top: int, bottom: int) -> None:
    band, low, high = 0, limits[0], limits[1]
    for row in range(top, bottom):
        for column in range(image.shape[1]):
            value = image[row, column]
            if not low < value <= high:
                if not math.isfinite(value):
                    bands[row, column] = _BLANK
                    continue
                while value > limits[band + 1]:
                    band += 1
                while value <= limits[band]:
                    band -= 1
                low, high = limits[band], limits[band + 1]
            bands[row, column] = band


@inlined
def _crossings(first: int, second: int) -> int:
    return abs(first - second) if min(first, second) != _BLANK else 0


@inlined
def _diagonal_crossings(b0: int, b1: int, b2: int, b3: int) -> int:
    """A cell with one blank corner is a triangle, and has vertices on its diagonal."""
    falling = _crossings(b0, b2) if (b1 == _BLANK) != (b3 == _BLANK) else 0
    rising = _crossings(b1, b3) if (b0 == _BLANK) != (b2 == _BLANK) else 0
    return falling + rising


@kernel
def _count(bands: Array, counts: Array, top: int, bottom: int) -> None:
    """The vertices of each row: along it, down from it, and on diagonals."""
    for row in range(top, bottom):
        upper, lower = bands[row], bands[row + 1]
        along = down = diagonal = 0
        for column in range(len(upper) - 1):
            b0, b1, b2, b3 = upper[column], upper[column + 1], lower[column + 1], lower[column]
            along += _crossings(b0, b1)
            down += _crossings(b0, b3)
            diagonal += _diagonal_crossings(b0, b1, b2, b3)
        counts[row, 0], counts[row, 1], counts[row, 2] = along, down, diagonal


@kernel
def _link(
    image: Array,
    levels: Array,
    bands: Array,
    firsts: Array,
    graph: tuple[Array, Array, Array, Array],
    top: int,
    bottom: int,
) -> None:
    """Place the vertices on each cell's upper and left edges, and join those of its four edges."""
    corners, edges = np.empty(5, np.int64), np.empty(4, np.int64)
    for row in range(top, bottom):
        upper, lower = bands[row], bands[row + 1]
        along, down, diagonal = firsts[3 * row], firsts[3 * row + 1], firsts[3 * row + 2]
        below = firsts[3 * row + 3]
        for column in range(len(upper) - 1):
            b0, b1, b2, b3 = upper[column], upper[column + 1], lower[column + 1], lower[column]
            if (b0 == b1) & (b0 == b2) & (b0 == b3):
                continue
            edges[0], edges[2], edges[3] = along, below, down
            along += _place(image, levels, bands, graph, along, row, column, row, column + 1)
            down += _place(image, levels, bands, graph, down, row, column, row + 1, column)
            below += _crossings(b2, b3)
            edges[1] = down
            corners[0], corners[1], corners[2], corners[3] = b0, b1, b2, b3
            blanks = (b0 == _BLANK) + (b1 == _BLANK) + (b2 == _BLANK) + (b3 == _BLANK)
            if blanks > 1:
                continue
            middle = 0.0
            if blanks == 1:
                # The blank corner merges with the one before it, and its edge is the diagonal.
                gone = 0 if b0 == _BLANK else 1 if b1 == _BLANK else 2 if b2 == _BLANK else 3
                corners[gone], edges[gone] = corners[(gone + 3) % 4], diagonal
                start, end = column + 1 - gone % 2, column + gone % 2
                diagonal += _place(image, levels, bands, graph, diagonal, row, start, row + 1, end)
            else:
                middle += image[row, column]
                middle += image[row, column + 1]
                middle += image[row + 1, column]
                middle += image[row + 1, column + 1]
            _join(corners, edges, 0.25 * middle, levels, graph[2], graph[3])


@inlined
def _place(
    image: Array,
    levels: Array,
    bands: Array,
    graph: tuple[Array, Array, Array, Array],
    first: int,
    row: int,
    column: int,
    end_row: int,
    end_column: int,
) -> int:
    """Put the vertices of one edge at ``first`` and after, lowest level first, and count them."""
    band, end_band = bands[row, column], bands[end_row, end_column]
    count = _crossings(band, end_band)
    margin = _CLEARANCE / len(levels)
    for index in range(count):
        level = min(band, end_band) + index
        value = np.float64(image[row, column])
        fraction = (levels[level] - value) / (image[end_row, end_column] - value)
        rank = index if band < end_band else count - 1 - index
        fraction = min(max(fraction, margin * (rank + 1)), 1.0 - margin * (count - rank))
        start, end = complex(row, column), complex(end_row, end_column)
        graph[0][first + index] = between(start, end, fraction)
        graph[1][first + index] = level
    return count


@inlined
def _join(
    corners: Array, edges: Array, middle: float, levels: Array, following: Array, entered: Array
) -> None:
    """Link each entry of a cell to its exit. The mean of the corners decides a saddle."""
    corners[4] = corners[0]
    for entry in range(4):
        for level in range(corners[entry + 1], corners[entry]):
            high = (corners[0] > level) + 2 * (corners[1] > level)
            high += 4 * (corners[2] > level) + 8 * (corners[3] > level)
            leave = _EXITS[int(middle > levels[level]), high, entry]
            target = edges[leave] + level - corners[leave]
            following[edges[entry] + level - corners[entry + 1]] = target
            entered[target] = True


@kernel
def _follow(following: Array, entered: Array, order: Array, starts: Array) -> int:
    """List the vertices line by line, using up the links, and count the lines."""
    lines = size = 0
    for loops in (False, True):
        for first in range(len(following)):
            if entered[first] != loops or following[first] < 0:
                continue
            starts[lines] = size
            lines += 1
            vertex = first
            while vertex >= 0:
                order[size] = vertex
                size += 1
                ahead = following[vertex]
                following[vertex] = -1
                vertex = ahead
    starts[lines] = size
    return lines


@kernel
def _gather(
    vertices: Array,
    order: Array,
    sources: Array,
    offsets: Array,
    points: Array,
    first: int,
    last: int,
) -> None:
    for line in range(first, last):
        shift = sources[line] - offsets[line]
        for index in range(offsets[line], offsets[line + 1]):
            points[index] = vertices[order[index + shift]]
