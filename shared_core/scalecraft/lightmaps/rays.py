"""Casting batches of rays through the hierarchy.

One ray alone keeps a processor waiting, on memory and on branches that it cannot predict. So a
group of rays advances together: all that stand at a node take one step, then all that stand at a
leaf, and a step has next to no branches.
"""

from typing import NamedTuple

import numpy as np

from ..base import (
    Array,
    Vector,
    at_most,
    bare_inlined,
    bare_kernel,
    greatest,
    int64,
    lane,
    least,
    load8,
    lowest_bit,
    store,
)
from . import bvh
from .bvh import MAX_DEPTH, WIDTH, Tree
from .simd import LANES, load4, origin_lane, prefetch, ranked, vector

#: Farther than anything in a scene.
FAR = 1e18
#: Triangles and boxes are grown by this share, so that rounding opens no cracks between them.
_SLACK = 2e-6
_GROUP = 256
_STACK = WIDTH * MAX_DEPTH + 16
#: How many places down a queue memory is asked for in advance.
_AHEAD = 6
_U = np.uint64
#: The columns of a ray: its origin, its direction, and how many times that the ray reaches.
X, Y, Z, _, DX, DY, DZ, REACH, RAY_SIZE = range(9)
#: The columns of the queues: a ray of the group, its node or leaf, and whether it has one.
_MEMBER, _NEXT, _GOING = range(3)
_CACHE_LINE = 16  # floats


class Hits(NamedTuple):
    """What each ray of a batch met."""

    #: The triangle, or -1.
    triangles: Array
    #: The weights of that triangle's corners 1 and 2.
    weights: Array


class _Group(NamedTuple):
    """The state of the rays that advance together."""

    inverses: Array
    #: Each ray's stack of boxes still to visit: how far they are, whose children, and how many.
    distances: Array
    parents: Array
    heights: Array
    #: The (ray, node) that stand at a node, and the (ray, leaf) that stand at a leaf.
    at_nodes: Array
    at_leaves: Array
    #: The rays that have taken their step: (ray, next node or ~leaf, whether there is one).
    moving: Array


def new_rays(count: int) -> Array:
    """Room for rays, each a row."""
    return np.empty((count, RAY_SIZE), np.float32)


@bare_inlined
def put_ray(rays: Array, ray: int, origin: Vector, direction: Vector, reach: float) -> None:
    store(rays, RAY_SIZE * ray, origin)
    store(rays, RAY_SIZE * ray + DX, direction)
    rays[ray, REACH] = reach


@bare_inlined
def direction_of(rays: Array, ray: int) -> Vector:
    return vector(rays[ray, DX], rays[ray, DY], rays[ray, DZ])


def cast(tree: Tree, rays: Array, *, any_hit: bool = False) -> Hits:
    """The nearest hit of each ray, whose reach is cut to it. With ``any_hit``, any will do."""
    hits = Hits(np.full(len(rays), -1, np.int32), np.empty((len(rays), 2), np.float32))
    group = _Group(
        np.empty((_GROUP, LANES), np.float32),
        np.empty(_GROUP * _STACK, np.float32),
        np.empty(_GROUP * _STACK, np.uint32),
        np.empty(_GROUP, np.int64),
        np.zeros((_GROUP + _AHEAD, 2), np.int32),
        np.zeros((_GROUP + _AHEAD, 2), np.int32),
        np.empty((_GROUP, 4), np.int32),
    )
    _cast(tree, rays, any_hit, hits, group)
    return hits


@bare_inlined
def _meet_node(boxes: Array, node: int, rays: Array, ray: int, inverse: Vector) -> Vector:
    """The distances of the children that a ray meets, farthest first, and their count."""
    ix, iy, iz = lane(inverse, 0), lane(inverse, 1), lane(inverse, 2)
    ox, oy, oz = rays[_U(ray), X], rays[_U(ray), Y], rays[_U(ray), Z]
    at = bvh.NODE_SIZE * node
    # Where the planes lie that the ray enters by. It leaves by the others.
    x, y, z = WIDTH * (ix < 0), WIDTH * (iy < 0), WIDTH * (iz < 0)
    near = greatest((load8(boxes, at + bvh.LOW_X + x) - ox) * ix, 1e-30)
    near = greatest((load8(boxes, at + bvh.LOW_Y + y) - oy) * iy, near)
    near = greatest((load8(boxes, at + bvh.LOW_Z + z) - oz) * iz, near)
    far = least((load8(boxes, at + bvh.HIGH_X - x) - ox) * ix, rays[_U(ray), REACH])
    far = least((load8(boxes, at + bvh.HIGH_Y - y) - oy) * iy, far)
    far = least((load8(boxes, at + bvh.HIGH_Z - z) - oz) * iz, far)
    return ranked(near, far * (1 + _SLACK))


@bare_inlined
def _dot8(leaves: Array, start: int, x: Vector, y: Vector, z: Vector) -> Vector:
    across = load8(leaves, start) * x + load8(leaves, start + WIDTH) * y
    return across + load8(leaves, start + 2 * WIDTH) * z


@bare_inlined
def _meet_leaf(
    leaves: Array, leaf: int, rays: Array, ray: int
) -> tuple[int, Vector, Vector, Vector]:
    """Which of eight triangles are hit, as bits, with distances and barycentric coordinates."""
    at, row = bvh.LEAF_SIZE * leaf, _U(ray)
    x = load8(leaves, at + bvh.CORNER) - rays[row, X]
    y = load8(leaves, at + bvh.CORNER + WIDTH) - rays[row, Y]
    z = load8(leaves, at + bvh.CORNER + 2 * WIDTH) - rays[row, Z]
    dx, dy, dz = rays[row, DX], rays[row, DY], rays[row, DZ]
    rx, ry, rz = y * dz - z * dy, z * dx - x * dz, x * dy - y * dx
    scale = 1.0 / _dot8(leaves, at + bvh.NORMAL, dx, dy, dz)
    u = _dot8(leaves, at + bvh.EDGE_2, rx, ry, rz) * scale
    v = _dot8(leaves, at + bvh.EDGE_1, rx, ry, rz) * (0.0 - scale)
    t = _dot8(leaves, at + bvh.NORMAL, x, y, z) * scale
    inside = at_most(-_SLACK, least(u, v)) & at_most(u + v, 1 + _SLACK)
    return inside & at_most(0.0, t) & at_most(t, rays[row, REACH]), t, u, v


@bare_inlined
def _drop_beyond(group: _Group, member: int, reach: float) -> int:
    """Clear a ray's stack of the boxes behind a hit, and return its new top."""
    top = member * _STACK + 1
    for entry in range(top, group.heights[_U(member)]):
        distance = group.distances[_U(entry)]
        group.distances[_U(top)], group.parents[_U(top)] = distance, group.parents[_U(entry)]
        top += distance <= reach
    return top


@bare_inlined
def _fetch(array: Array, row: int, size: int) -> None:
    for start in range(0, size, _CACHE_LINE):
        prefetch(array, row * size + start)


@bare_inlined
def _step_nodes(tree: Tree, rays: Array, first: int, group: _Group, count: int) -> None:
    """Put on each queued ray's stack the children of its node that it meets."""
    for entry in range(count):
        _fetch(tree.boxes, group.at_nodes[_U(entry + _AHEAD), _NEXT], bvh.NODE_SIZE)
        member, node = group.at_nodes[_U(entry), _MEMBER], group.at_nodes[_U(entry), _NEXT]
        prefetch(tree.children, node * WIDTH)
        inverse = load4(group.inverses, LANES * member)
        distances, met = _meet_node(tree.boxes, node, rays, first + member, inverse)
        top = group.heights[_U(member)]
        store(group.distances, top, distances)
        for slot in range(WIDTH):
            group.parents[_U(top + slot)] = node
        group.heights[_U(member)] = top + met
        group.moving[_U(entry), _MEMBER] = member


@bare_inlined
def _step_leaves(
    tree: Tree, rays: Array, first: int, group: _Group, count: int, any_hit: bool, hits: Hits
) -> None:
    """Test each queued ray against the triangles of its leaf."""
    for entry in range(count):
        _fetch(tree.leaves, group.at_leaves[_U(entry + _AHEAD), _NEXT], bvh.LEAF_SIZE)
        member, leaf = group.at_leaves[_U(entry), _MEMBER], group.at_leaves[_U(entry), _NEXT]
        ray = first + member
        found, t, u, v = _meet_leaf(tree.leaves, leaf, rays, ray)
        if found:
            while found:
                slot = lowest_bit(found)
                found &= (found - 1) & at_most(t, lane(t, slot))
            rays[_U(ray), REACH], hits.triangles[_U(ray)] = lane(t, slot), WIDTH * leaf + slot
            hits.weights[ray, 0], hits.weights[ray, 1] = lane(u, slot), lane(v, slot)
            top = member * _STACK + 1 if any_hit else _drop_beyond(group, member, lane(t, slot))
            group.heights[_U(member)] = top


@bare_inlined
def _move_on(tree: Tree, group: _Group, count: int) -> tuple[int, int]:
    """Take each moving ray's nearest box off its stack and queue it. Returns the queues' sizes."""
    for entry in range(count):
        member = group.moving[_U(entry), _MEMBER]
        top = group.heights[_U(member)] - 1
        group.heights[_U(member)] = top
        child = tree.children[group.parents[_U(top)], origin_lane(group.distances[_U(top)])]
        has_next = top > member * _STACK
        group.moving[_U(entry), _NEXT], group.moving[_U(entry), _GOING] = child, has_next
    nodes = leaves = 0
    for entry in range(count):
        member, child = group.moving[_U(entry), _MEMBER], group.moving[_U(entry), _NEXT]
        going = group.moving[_U(entry), _GOING]
        group.at_nodes[_U(nodes), _MEMBER], group.at_nodes[_U(nodes), _NEXT] = member, child
        group.at_leaves[_U(leaves), _MEMBER], group.at_leaves[_U(leaves), _NEXT] = member, ~child
        nodes += going & (child >= 0)
        leaves += going & (child < 0)
    return nodes, leaves


@bare_kernel
def _cast(tree: Tree, rays: Array, any_hit: bool, hits: Hits, group: _Group) -> None:
    for first in range(0, len(rays), _GROUP):
        nodes, leaves = min(_GROUP, len(rays) - first), int64(0)
        for member in range(nodes):
            inverse = 1.0 / load4(rays, RAY_SIZE * (first + member) + DX)
            store(group.inverses, LANES * member, inverse)
            group.heights[member], group.parents[member * _STACK] = member * _STACK + 1, 0
            group.at_nodes[member, _MEMBER], group.at_nodes[member, _NEXT] = member, 0
        while nodes + leaves:
            _step_nodes(tree, rays, first, group, nodes)
            _step_leaves(tree, rays, first, group, leaves, any_hit, hits)
            for entry in range(leaves):
                group.moving[_U(nodes + entry), _MEMBER] = group.at_leaves[_U(entry), _MEMBER]
            nodes, leaves = _move_on(tree, group, nodes + leaves)
    for ray in range(len(rays)):
        place = hits.triangles[ray]
        triangle = tree.triangles[_U(max(place, 0) // WIDTH), _U(place % WIDTH)]
        hits.triangles[ray] = triangle if place >= 0 else -1
