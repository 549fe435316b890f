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
from .bvh import MAX_DEPTH, WIDTH, Tree
from .simd import load4, origin_lane, prefetch, ranked, vector

#: Farther than anything in a scene.
FAR = 1e18
#: Triangles and boxes are grown by this share, so that rounding opens no cracks between them.
_SLACK = 2e-6
_GROUP = 256
_STACK = WIDTH * MAX_DEPTH + 16
#: How many places down a queue memory is asked for in advance.
_AHEAD = 6
_U = np.uint64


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
    """Room for rays, each a row: origin, 0, direction, and how many times it the ray reaches."""
    return np.empty((count, 8), np.float32)


@bare_inlined
def put_ray(rays: Array, ray: int, origin: Vector, direction: Vector, reach: float) -> None:
    store(rays, 8 * ray, origin)
    store(rays, 8 * ray + 4, direction)
    rays[ray, 7] = reach


@bare_inlined
def direction_of(rays: Array, ray: int) -> Vector:
    return vector(rays[ray, 4], rays[ray, 5], rays[ray, 6])


def cast(tree: Tree, rays: Array, *, any_hit: bool = False) -> Hits:
    """The nearest hit of each ray, whose reach is cut to it. With ``any_hit``, any will do."""
    hits = Hits(np.full(len(rays), -1, np.int32), np.empty((len(rays), 2), np.float32))
    group = _Group(
        np.empty((_GROUP, 4), np.float32),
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
    ox, oy, oz = rays[_U(ray), 0], rays[_U(ray), 1], rays[_U(ray), 2]
    at = 6 * WIDTH * node
    # Where the planes lie that the ray enters by. It leaves by the others.
    x, y, z = 8 * (ix < 0), 8 * (iy < 0), 8 * (iz < 0)
    near = greatest((load8(boxes, at + x) - ox) * ix, 1e-30)
    near = greatest((load8(boxes, at + 16 + y) - oy) * iy, near)
    near = greatest((load8(boxes, at + 32 + z) - oz) * iz, near)
    far = least((load8(boxes, at + 8 - x) - ox) * ix, rays[_U(ray), 7])
    far = least((load8(boxes, at + 24 - y) - oy) * iy, far)
    far = least((load8(boxes, at + 40 - z) - oz) * iz, far)
    return ranked(near, far * (1 + _SLACK))


@bare_inlined
def _dot8(leaves: Array, start: int, x: Vector, y: Vector, z: Vector) -> Vector:
    return load8(leaves, start) * x + load8(leaves, start + 8) * y + load8(leaves, start + 16) * z


@bare_inlined
def _meet_leaf(
    leaves: Array, leaf: int, rays: Array, ray: int
) -> tuple[int, Vector, Vector, Vector]:
    """Which of eight triangles are hit, as bits, with distances and barycentric coordinates."""
    at, row = 12 * WIDTH * leaf, _U(ray)
    x = load8(leaves, at) - rays[row, 0]
    y = load8(leaves, at + 8) - rays[row, 1]
    z = load8(leaves, at + 16) - rays[row, 2]
    dx, dy, dz = rays[row, 4], rays[row, 5], rays[row, 6]
    rx, ry, rz = y * dz - z * dy, z * dx - x * dz, x * dy - y * dx
    scale = 1.0 / _dot8(leaves, at + 72, dx, dy, dz)
    u = _dot8(leaves, at + 48, rx, ry, rz) * scale
    v = _dot8(leaves, at + 24, rx, ry, rz) * (0.0 - scale)
    t = _dot8(leaves, at + 72, x, y, z) * scale
    inside = at_most(-_SLACK, least(u, v)) & at_most(u + v, 1 + _SLACK)
    return inside & at_most(0.0, t) & at_most(t, rays[row, 7]), t, u, v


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
    for start in range(0, size, 16):
        prefetch(array, row * size + start)


@bare_inlined
def _step_nodes(tree: Tree, rays: Array, first: int, group: _Group, count: int) -> None:
    """Put on each queued ray's stack the children of its node that it meets."""
    for entry in range(count):
        _fetch(tree.boxes, group.at_nodes[_U(entry + _AHEAD), 1], 6 * WIDTH)
        member, node = group.at_nodes[_U(entry), 0], group.at_nodes[_U(entry), 1]
        prefetch(tree.children, node * WIDTH)
        inverse = load4(group.inverses, 4 * member)
        distances, met = _meet_node(tree.boxes, node, rays, first + member, inverse)
        top = group.heights[_U(member)]
        store(group.distances, top, distances)
        for slot in range(WIDTH):
            group.parents[_U(top + slot)] = node
        group.heights[_U(member)] = top + met
        group.moving[_U(entry), 0] = member


@bare_inlined
def _step_leaves(
    tree: Tree, rays: Array, first: int, group: _Group, count: int, any_hit: bool, hits: Hits
) -> None:
    """Test each queued ray against the triangles of its leaf."""
    for entry in range(count):
        _fetch(tree.leaves, group.at_leaves[_U(entry + _AHEAD), 1], 12 * WIDTH)
        member, leaf = group.at_leaves[_U(entry), 0], group.at_leaves[_U(entry), 1]
        ray = first + member
        found, t, u, v = _meet_leaf(tree.leaves, leaf, rays, ray)
        if found:
            while found:
                slot = lowest_bit(found)
                found &= (found - 1) & at_most(t, lane(t, slot))
            rays[_U(ray), 7], hits.triangles[_U(ray)] = lane(t, slot), WIDTH * leaf + slot
            hits.weights[ray, 0], hits.weights[ray, 1] = lane(u, slot), lane(v, slot)
            top = member * _STACK + 1 if any_hit else _drop_beyond(group, member, lane(t, slot))
            group.heights[_U(member)] = top


@bare_inlined
def _move_on(tree: Tree, group: _Group, count: int) -> tuple[int, int]:
    """Take each moving ray's nearest box off its stack and queue it. Returns the queues' sizes."""
    for entry in range(count):
        member = group.moving[_U(entry), 0]
        top = group.heights[_U(member)] - 1
        group.heights[_U(member)] = top
        child = tree.children[group.parents[_U(top)], origin_lane(group.distances[_U(top)])]
        group.moving[_U(entry), 1], group.moving[_U(entry), 2] = child, top > member * _STACK
    nodes = leaves = 0
    for entry in range(count):
        member, child = group.moving[_U(entry), 0], group.moving[_U(entry), 1]
        going = group.moving[_U(entry), 2]
        group.at_nodes[_U(nodes), 0], group.at_nodes[_U(nodes), 1] = member, child
        group.at_leaves[_U(leaves), 0], group.at_leaves[_U(leaves), 1] = member, ~child
        nodes += going & (child >= 0)
        leaves += going & (child < 0)
    return nodes, leaves


@bare_kernel
def _cast(tree: Tree, rays: Array, any_hit: bool, hits: Hits, group: _Group) -> None:
    for first in range(0, len(rays), _GROUP):
        nodes, leaves = min(_GROUP, len(rays) - first), int64(0)
        for member in range(nodes):
            store(group.inverses, 4 * member, 1.0 / load4(rays, 8 * (first + member) + 4))
            group.heights[member], group.parents[member * _STACK] = member * _STACK + 1, 0
            group.at_nodes[member, 0], group.at_nodes[member, 1] = member, 0
        while nodes + leaves:
            _step_nodes(tree, rays, first, group, nodes)
            _step_leaves(tree, rays, first, group, leaves, any_hit, hits)
            for entry in range(leaves):
                group.moving[_U(nodes + entry), 0] = group.at_leaves[_U(entry), 0]
            nodes, leaves = _move_on(tree, group, nodes + leaves)
    for ray in range(len(rays)):
        place = hits.triangles[ray]
        triangle = tree.triangles[_U(max(place, 0) // WIDTH), _U(place % WIDTH)]
        hits.triangles[ray] = triangle if place >= 0 else -1
