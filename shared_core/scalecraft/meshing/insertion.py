"""Greedy insertion: add the worst sample of each bad triangle, and keep the mesh Delaunay.

The fourth row of a triangle holds the x and y of its worst sample, or `NONE` until it has been
measured. Coordinates are whole and below 2**12, so the geometric tests are exact.
"""

import numpy as np

from ..base import Array, bare_inlined, bare_kernel, bare_step, float64, int64
from .halfedges import (
    NONE,
    ORIGIN,
    OWN,
    ROWS,
    TRIANGLES,
    TWIN,
    VERTICES,
    Net,
    after,
    before,
    flip,
    join,
    origin,
    rectangle,
    start,
    twin,
)
from .raster import Point, area, worst_sample

# Room for this many vertices costs nothing until it is used, and spares small tiles any copying.
_FIRST_ROOM = 2**17


class Growth:
    """A Delaunay mesh of some of a grid's samples, in arrays that grow with it."""

    def __init__(self, heights: Array) -> None:
        self._heights = heights
        self.net = rectangle(heights)
        self._errors, self._work = np.empty(2), np.empty((0, 4), np.int64)

    def insert(self, ys: Array, xs: Array) -> None:
        """Add these samples, where they are not vertices yet."""
        self._make_room(len(ys))
        _insert_samples(self.net, self._heights, ys, xs, self._work)

    def sweep(self, heights: Array, slack: Array, threshold: float) -> float:
        """Add the worst sample of each triangle whose error is over the threshold.

        Returns the largest error seen. The mesh is within the threshold only if that is.
        """
        self._make_room(int(self.net.counts[TRIANGLES]))
        return _sweep(self.net, heights, slack, self._errors, threshold, self._work)

    def _make_room(self, more: int) -> None:
        if len(self._work) > self._heights.size:
            return
        needed = int(self.net.counts[VERTICES]) + more + 2
        if needed > len(self._work):
            room = min(max(2 * needed, _FIRST_ROOM), self._heights.size + 2)
            points, edges, counts = self.net
            self.net = Net(_longer(points, room), _longer(edges, 8 * room), counts)
            self._errors = _longer(self._errors, 2 * room)
            self._work = np.empty((room, 4), np.int64)


def _longer(rows: Array, count: int) -> Array:
    longer = np.empty((count, *rows.shape[1:]), rows.dtype)
    longer[: len(rows)] = rows
    return longer


@bare_inlined
def _must_flip(a: Point, b: Point, c: Point, d: Point) -> bool:
    """Whether d is in the circle of abc. A tie keeps the diagonal away from a corner in a hole."""
    ax, ay, bx, by = a[0] - d[0], a[1] - d[1], b[0] - d[0], b[1] - d[1]
    cx, cy = c[0] - d[0], c[1] - d[1]
    inside = (
        (ax * ax + ay * ay) * (bx * cy - cx * by)
        + (bx * bx + by * by) * (cx * ay - ax * cy)
        + (cx * cx + cy * cy) * (ax * by - bx * ay)
    )
    return inside > 0 or (inside == 0 and np.isnan(a[2] + b[2]) and not np.isnan(d[2]))


@bare_inlined
def _fan(net: Net, vertex: int, work: Array, count: int, closed: bool) -> None:
    """Join a new vertex to a rim, and flip edges until all are Delaunay again.

    Each of the first ``count`` rows of ``work`` is (first vertex, second vertex, outer twin,
    triangle to use). Its first column then serves as the stack of edges to look at.
    """
    for side in range(count):
        edge = ROWS * work[side, 3]
        net.edges[edge, ORIGIN], net.edges[edge + 1, ORIGIN] = work[side, 0], work[side, 1]
        net.edges[edge + 2, ORIGIN], net.edges[edge + OWN, 0] = vertex, NONE
        join(net, edge, work[side, 2])
        join(net, edge + 1, ROWS * work[side + 1 if side + 1 < count else 0, 3] + 2)
        work[side, 0] = edge
    if not closed:
        net.edges[work[0, 0] + 2, TWIN] = net.edges[work[count - 1, 0] + 1, TWIN] = NONE
    while count:
        count -= 1
        edge = work[count, 0]
        other = twin(net, edge)
        if other != NONE and _must_flip(
            start(net, edge), start(net, other), start(net, before(edge)), start(net, before(other))
        ):
            flip(net, edge)
            net.edges[other | OWN, 0] = NONE
            work[count, 0], work[count + 1, 0] = edge, after(other)
            count += 2


@bare_inlined
def _add_side(net: Net, work: Array, count: int, edge: int, triangle: int) -> int:
    """Put a half-edge on the rim, for a triangle that is reused or, if `NONE`, new."""
    if triangle == NONE:
        triangle = net.counts[TRIANGLES]
        net.counts[TRIANGLES] += 1
    work[count, 0], work[count, 1] = origin(net, edge), origin(net, after(edge))
    work[count, 2], work[count, 3] = twin(net, edge), triangle
    return count + 1


@bare_step
def _insert(net: Net, triangle: int, new: Point, work: Array) -> bool:
    """Add a point that lies in a triangle or on its edge, unless it is one of the corners."""
    edge, touched = ROWS * triangle, 0
    for side in range(ROWS * triangle, ROWS * triangle + 3):
        if area(start(net, side), start(net, after(side)), new) == 0:
            edge, touched = side, touched + 1
    if touched > 1:
        return False
    vertex = net.counts[VERTICES]
    net.counts[VERTICES] += 1
    net.points[vertex, 0], net.points[vertex, 1], net.points[vertex, 2] = new
    other, fresh, count = twin(net, edge), int64(NONE), int64(0)
    count = _add_side(net, work, count, after(edge), triangle)
    count = _add_side(net, work, count, before(edge), fresh)
    if not touched:
        count = _add_side(net, work, count, edge, fresh)
    elif other != NONE:
        count = _add_side(net, work, count, after(other), other >> 2)
        count = _add_side(net, work, count, before(other), fresh)
    _fan(net, vertex, work, count, count > 2)
    return True


@bare_kernel
def _insert_samples(net: Net, heights: Array, ys: Array, xs: Array, work: Array) -> None:
    """Add the given samples, walking to each from the one before."""
    edge = 0
    for index in range(len(ys)):
        new = float(xs[index]), float(ys[index]), heights[ys[index], xs[index]]
        passed = 0
        while passed < 3:
            if area(start(net, edge), start(net, after(edge)), new) < 0:
                edge, passed = twin(net, edge), 0
            edge, passed = after(edge), passed + 1
        _insert(net, edge >> 2, new, work)


@bare_kernel
def _sweep(
    net: Net, heights: Array, slack: Array, errors: Array, threshold: float, work: Array
) -> float:
    largest = 0.0
    for triangle in range(net.counts[TRIANGLES]):
        edge = ROWS * triangle
        if net.edges[edge + OWN, 0] == NONE:
            a, b, c = start(net, edge), start(net, edge + 1), start(net, edge + 2)
            errors[triangle] = net.edges[edge + OWN, 0] = 0
            if area(a, b, c) > 1:  # else it covers no sample but its corners
                errors[triangle], x, y = worst_sample(heights, slack, a, b, c)
                net.edges[edge + OWN, 0], net.edges[edge + OWN, 1] = x, y
        largest = max(largest, errors[triangle])
        if errors[triangle] > threshold:
            x, y = net.edges[edge + OWN, 0], net.edges[edge + OWN, 1]
            if not _insert(net, triangle, (float64(x), float64(y), heights[y, x]), work):
                errors[triangle] = 0.0  # only rounding puts the worst error at a corner
    return largest


@bare_kernel
def simplify_line(heights: Array, slack: Array, tolerance: float, keep: Array) -> None:
    """Mark more samples of a profile until the line through those marked is within tolerance."""
    first = 0
    while first < len(heights) - 1:
        last = first + 1
        while not keep[last]:
            last += 1
        slope = (heights[last] - heights[first]) / (last - first)
        worst, where = tolerance, first
        for x in range(first + 1, last):
            error = abs(heights[first] + slope * (x - first) - heights[x]) / slack[x]
            if error > worst:
                worst, where = error, x
        keep[where] = True
        if where == first:
            first = last
