"""Which triangles belong together in a lightmap, and along which edges it is cut."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..base import Array

#: Cosines between the normals on the two sides of an edge. Past a crease, light is not shared.
#: A seam is stitched only where the light is the same on both sides.
_CREASE, _SMOOTH = 0.8, 0.99
_PRIMES = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93], np.uint64)


class Charts(NamedTuple):
    #: (triangle): its chart.
    labels: Array
    #: (seam, side, end): corners, numbered three a triangle, that meet in the world but not in UV.
    seams: Array


def point_keys(points: Array) -> Array:
    """A number for each (..., xyz), the same where the points are the same."""
    bits = (points.astype(np.float32) + np.float32(0)).view(np.uint32).astype(np.uint64)
    keys = np.zeros(points.shape[:-1], np.uint64)
    for axis, prime in enumerate(_PRIMES):
        keys = (keys + bits[..., axis]) * prime
        keys ^= keys >> np.uint64(29)
    return keys


def shared_edges(keys: Array) -> Array:
    """(edge, side, end): the corners where triangles with these (triangle, corner) keys meet."""
    starts = np.arange(keys.size)
    ends = starts + 1 - 3 * (starts % 3 == 2)
    keys = keys.ravel()
    swap = keys[starts] > keys[ends]
    edges = np.stack([np.where(swap, ends, starts), np.where(swap, starts, ends)], axis=1)
    names = keys[edges[:, 0]] * _PRIMES[0] + keys[edges[:, 1]]
    order = np.argsort(names)
    names, pairs = names[order], []
    for gap in (1, 2, 3):  # up to four faces may share an edge
        same = np.flatnonzero(names[gap:] == names[:-gap])
        pairs.append(np.stack([order[same], order[same + gap]], axis=1))
    return np.asarray(edges[np.concatenate(pairs)])


def find_charts(corners: Array, normals: Array, uvs: Array, pages: Array) -> Charts:
    """The charts of (triangle, corner, ...) arrays, with ``uvs`` in texels."""
    edges = shared_edges(point_keys(corners))
    normals, uvs = normals.reshape(-1, 3), uvs.reshape(-1, 2)
    first, second = edges[:, 0, 0] // 3, edges[:, 1, 0] // 3
    joined, cosines = pages[first] == pages[second], np.ones(len(edges), np.float32)
    for end in range(2):
        a, b = edges[:, 0, end], edges[:, 1, end]
        gaps = uvs.take(a, axis=0) - uvs.take(b, axis=0)
        joined &= np.einsum("ij,ij->i", gaps, gaps) < 1e-4
        turn = np.einsum("ij,ij->i", normals.take(a, axis=0), normals.take(b, axis=0))
        cosines = np.minimum(cosines, turn)
    together = joined & (cosines > _CREASE)
    graph = sparse.coo_matrix(  # an array would keep 64-bit indices, which scipy 1.11 refuses
        (np.ones(together.sum(), bool), (first[together], second[together])), (len(corners),) * 2
    )
    labels = connected_components(graph, directed=False)[1]
    return Charts(labels.astype(np.int32), edges[~joined & (cosines > _SMOOTH)])
