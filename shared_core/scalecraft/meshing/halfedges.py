"""A triangulation that can be edited in place.

Triangle t owns the half-edges 4t, 4t + 1 and 4t + 2, counter-clockwise. Each knows the vertex it
starts from, and its twin in the next triangle. The fourth row is the triangle's own.
"""

from typing import NamedTuple

import numpy as np

from ..base import Array, bare_inlined, int64
from .raster import Point

#: The twin of a half-edge on the boundary, and the origin of one that was removed.
NONE = -1
#: The rows of a triangle, and its own among them, which is also the mask of a row's number.
ROWS, OWN = 4, 3
#: The columns of `Net.edges`, and the entries of `Net.counts`.
ORIGIN, TWIN = VERTICES, TRIANGLES = range(2)


class Net(NamedTuple):
    #: (x, y, z) of each vertex.
    points: Array
    #: (origin, twin) of each half-edge.
    edges: Array
    #: How many vertices and triangles are in use.
    counts: Array


def rectangle(heights: Array) -> Net:
    """Two triangles over the grid."""
    bottom, right = heights.shape[0] - 1, heights.shape[1] - 1
    corners = (0, 0), (right, 0), (right, bottom), (0, bottom)
    points = np.array([(x, y, heights[y, x]) for x, y in corners])
    edges = np.empty((8, 2), np.int32)
    a, b, c, d = (1, 2, 3, 0) if np.isnan(points[0, 2] + points[2, 2]) else (0, 1, 2, 3)
    edges[:, ORIGIN] = a, b, c, NONE, c, d, a, NONE
    edges[:, TWIN] = NONE, NONE, 6, NONE, NONE, NONE, 2, NONE
    return Net(points, edges, np.array([4, 2], np.int64))


@bare_inlined
def after(edge: int) -> int:
    return edge - 2 if edge & 2 else edge + 1


@bare_inlined
def before(edge: int) -> int:
    return edge - 1 if edge & 3 else edge + 2


@bare_inlined
def origin(net: Net, edge: int) -> int:
    return int64(net.edges[np.uint64(edge), ORIGIN])


@bare_inlined
def twin(net: Net, edge: int) -> int:
    return int64(net.edges[np.uint64(edge), TWIN])


@bare_inlined
def start(net: Net, edge: int) -> Point:
    """The point that a half-edge starts from."""
    vertex = np.uint64(origin(net, edge))
    return net.points[vertex, 0], net.points[vertex, 1], net.points[vertex, 2]


@bare_inlined
def join(net: Net, edge: int, other: int) -> None:
    """Make two half-edges twins. Either may be `NONE`."""
    if edge != NONE:
        net.edges[np.uint64(edge), TWIN] = other
    if other != NONE:
        net.edges[np.uint64(other), TWIN] = edge


@bare_inlined
def flip(net: Net, edge: int) -> None:
    """Turn the triangles abc and bad, with ``edge`` from a to b, into dbc and cad.

    ``edge`` then runs from d to b, its old twin from c to a, and those before them are the new
    diagonal.
    """
    other = twin(net, edge)
    ca, db = before(edge), before(other)
    beyond_ca, beyond_db = twin(net, ca), twin(net, db)
    net.edges[edge, ORIGIN], net.edges[other, ORIGIN] = origin(net, db), origin(net, ca)
    join(net, edge, beyond_db)
    join(net, other, beyond_ca)
    join(net, ca, db)
