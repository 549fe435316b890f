"""The boundary of a mesh: cutting out its holes, and what thinning may do to its vertices."""

import numpy as np

from ..base import Array, bare_kernel, int64
from .halfedges import NONE, ORIGIN, OWN, ROWS, TRIANGLES, Net, after, join, origin, start, twin
from .raster import area

#: What may happen to a vertex: anything; removal along a straight boundary; a new height; nothing.
FREE, STRAIGHT, CORNER, PINNED = range(4)


@bare_kernel
def carve(net: Net, heights: Array) -> None:
    """Remove the triangles that lie in holes. None lies partly in one, so one point tells."""
    for edge in range(0, ROWS * net.counts[TRIANGLES], ROWS):
        a, b, c = start(net, edge), start(net, edge + 1), start(net, edge + 2)
        x, y = (a[0] + b[0] + c[0]) / 3 + 1e-6, (a[1] + b[1] + c[1]) / 3 + 2e-6
        missing, near = 0, False
        for row in range(int(y), int(y) + 2):
            for column in range(int(x), int(x) + 2):
                if np.isnan(heights[row, column]):
                    missing, near = missing + 1, abs(x - column) + abs(y - row) < 1
        if missing > 1 or near:
            for side in range(edge, edge + 3):
                join(net, twin(net, side), int64(NONE))
                net.edges[side, ORIGIN] = NONE


@bare_kernel
def classify(net: Net, kinds: Array) -> None:
    """Find the vertices on the boundary. One that two parts of the mesh share is pinned."""
    for edge in range(ROWS * net.counts[TRIANGLES]):
        if edge & OWN == OWN or origin(net, edge) == NONE or twin(net, edge) != NONE:
            continue
        onward = after(edge)
        while twin(net, onward) != NONE:
            onward = after(twin(net, onward))
        bend = area(start(net, edge), start(net, onward), start(net, after(onward)))
        vertex = origin(net, onward)
        kinds[vertex] = PINNED if kinds[vertex] != FREE else STRAIGHT if bend == 0 else CORNER
