"""Building a bounding volume hierarchy with eight children a node and eight triangles a leaf."""

from typing import NamedTuple

import numpy as np

from ..base import Array, Vector, bare_inlined, bare_kernel, greatest, lane, least, store
from .simd import load4, vector

WIDTH = 8
#: Where the planes lie among the floats of a node, and the xyz triples among those of a leaf.
LOW_X, HIGH_X, LOW_Y, HIGH_Y, LOW_Z, HIGH_Z, NODE_SIZE = range(0, 7 * WIDTH, WIDTH)
CORNER, EDGE_1, EDGE_2, NORMAL, LEAF_SIZE = range(0, 15 * WIDTH, 3 * WIDTH)
#: From this depth on ranges are halved, so that no tree outgrows the stack of a ray.
_DEEP = 20
MAX_DEPTH = _DEEP + 12
_BINS = 16
_FAR = 1e30


class Tree(NamedTuple):
    """The hierarchy, laid out so that a ray meets eight boxes or triangles at once."""

    #: (node, low x, high x, low y, ... high z, child)
    boxes: Array
    #: (node, child): a node, or ``~leaf``
    children: Array
    #: (leaf, x y z of a corner, of two edges and of their cross product, triangle)
    leaves: Array
    #: (leaf, triangle): its number in the input
    triangles: Array


def build_tree(corners: Array) -> Tree:
    """The hierarchy of (triangle, corner, xyz), by the surface area heuristic in bins."""
    count = len(corners)
    corners = corners.astype(np.float32, copy=False)
    a, b, c = corners[:, 0], corners[:, 1], corners[:, 2]
    bounds = np.zeros((count, 2, 4), np.float32)
    bounds[:, 0, :3] = np.minimum(np.minimum(a, b), c)
    bounds[:, 1, :3] = np.maximum(np.maximum(a, b), c)
    order = np.arange(count, dtype=np.int32)
    # Untouched pages of these cost nothing, so they have room for the worst case.
    boxes = np.empty((count + 1, NODE_SIZE // WIDTH, WIDTH), np.float32)
    children = np.empty((count + 1, WIDTH), np.int32)
    members = np.empty((count + 1, WIDTH), np.int32)
    nodes, leaves = _build(
        bounds,
        order,
        boxes,
        children,
        members,
        np.empty((count + 1, 3), np.int64),
        np.empty((WIDTH, 2), np.int64),
        np.empty((WIDTH + 1, 2, 4), np.float32),
        np.empty((3 * _BINS, 2, 4), np.float32),
        np.empty((4, _BINS), np.float64),
    )
    members = members[:leaves].copy()
    rows = np.zeros((count + 1, LEAF_SIZE // WIDTH), np.float32)  # the last pads, and is never hit
    rows[:-1] = np.hstack([a, b - a, c - a, np.cross(b - a, c - a)])
    packed = _aligned(rows[members].transpose(0, 2, 1))
    return Tree(_aligned(boxes[:nodes]), children[:nodes].copy(), packed, members)


def _aligned(array: Array) -> Array:
    """A contiguous float32 copy that starts on a cache line."""
    room = np.empty(array.size + 16, np.float32)
    start = -room.ctypes.data % 64 // 4
    result = room[start : start + array.size].reshape(array.shape)
    result[...] = array
    return result


@bare_inlined
def _area(low: Vector, high: Vector) -> float:
    x, y, z = lane(high - low, 0), lane(high - low, 1), lane(high - low, 2)
    return float(x * y + y * z + z * x)


@bare_inlined
def _empty() -> tuple[Vector, Vector]:
    return vector(_FAR, _FAR, _FAR), vector(-_FAR, -_FAR, -_FAR)


@bare_inlined
def _grow_box(low: Vector, high: Vector, boxes: Array, index: int) -> tuple[Vector, Vector]:
    return least(low, load4(boxes, 8 * index)), greatest(high, load4(boxes, 8 * index + 4))


@bare_inlined
def _put(boxes: Array, index: int, low: Vector, high: Vector) -> None:
    store(boxes, 8 * index, low)
    store(boxes, 8 * index + 4, high)


@bare_inlined
def _enclose(bounds: Array, start: int, stop: int, boxes: Array, index: int) -> None:
    low, high = _empty()
    for item in range(start, stop):
        low, high = _grow_box(low, high, bounds, item)
    _put(boxes, index, low, high)


@bare_inlined
def _centre(bounds: Array, item: int) -> Vector:
    return load4(bounds, 8 * item) + load4(bounds, 8 * item + 4)


@bare_inlined
def _fill_bins(
    bounds: Array, start: int, stop: int, bins: Array, counts: Array
) -> tuple[Vector, Vector]:
    """Sort boxes into bins by their centres on each axis. Returns the bins' origin and scale."""
    low, high = _empty()
    for slot in range(3 * _BINS):
        _put(bins, slot, low, high)
        counts[slot // _BINS, slot % _BINS] = 0
    for item in range(start, stop):
        low, high = least(low, _centre(bounds, item)), greatest(high, _centre(bounds, item))
    scale = (_BINS - 0.01) / greatest(high - low, 1e-30)
    for item in range(start, stop):
        place = (_centre(bounds, item) - low) * scale
        for axis in range(3):
            slot = int(lane(place, axis))
            counts[axis, slot] += 1
            slot += axis * _BINS
            a, b = _grow_box(load4(bins, 8 * slot), load4(bins, 8 * slot + 4), bounds, item)
            _put(bins, slot, a, b)
    return low, scale


@bare_inlined
def _cheapest_plane(bins: Array, counts: Array, size: int) -> tuple[int, int]:
    """The axis and the first bin of the right side, or the axis -1 if all centres coincide."""
    best, best_axis, best_bin = np.inf, -1, 0
    for axis in range(3):
        low, high = _empty()
        for slot in range(_BINS - 1, 0, -1):
            low, high = _grow_box(low, high, bins, axis * _BINS + slot)
            counts[3, slot] = _area(low, high)
        low, high = _empty()
        left = 0
        for slot in range(1, _BINS):
            low, high = _grow_box(low, high, bins, axis * _BINS + slot - 1)
            left += int(counts[axis, slot - 1])
            cost = _area(low, high) * ((left + WIDTH - 1) // WIDTH)
            cost += counts[3, slot] * ((size - left + WIDTH - 1) // WIDTH)
            if 0 < left < size and cost < best:
                best, best_axis, best_bin = cost, axis, slot
    return best_axis, best_bin


@bare_inlined
def _split(bounds: Array, order: Array, start: int, stop: int, bins: Array, counts: Array) -> int:
    """Rearrange a range into two, and return where the second starts."""
    origin, scale = _fill_bins(bounds, start, stop, bins, counts)
    axis, first_right = _cheapest_plane(bins, counts, stop - start)
    if axis < 0:
        return (start + stop) // 2
    middle = start
    for item in range(start, stop):
        if lane((_centre(bounds, item) - origin) * scale, axis) < first_right:
            low, high = load4(bounds, 8 * item), load4(bounds, 8 * item + 4)
            _put(bounds, item, load4(bounds, 8 * middle), load4(bounds, 8 * middle + 4))
            _put(bounds, middle, low, high)
            order[item], order[middle] = order[middle], order[item]
            middle += 1
    return middle


@bare_inlined
def _next_to_split(spans: Array, parts: Array, used: int, by_count: bool) -> int:
    chosen, largest = -1, -1.0
    for part in range(used):
        size = spans[part, 1] - spans[part, 0]
        area = _area(load4(parts, 8 * part), load4(parts, 8 * part + 4))
        measure = float(size) if by_count else area
        if size > WIDTH and measure > largest:
            chosen, largest = part, measure
    return chosen


@bare_kernel
def _build(
    bounds: Array,
    order: Array,
    boxes: Array,
    children: Array,
    members: Array,
    queue: Array,
    spans: Array,
    parts: Array,
    bins: Array,
    counts: Array,
) -> tuple[int, int]:
    """Fill ``boxes``, ``children`` and ``members``, and count the nodes and leaves."""
    queue[0, 0], queue[0, 1], queue[0, 2] = 0, len(order), 0
    node, nodes, leaves = 0, 1, 0
    while node < nodes:
        spans[0, 0], spans[0, 1], depth = queue[node, 0], queue[node, 1], queue[node, 2]
        _enclose(bounds, spans[0, 0], spans[0, 1], parts, 0)
        used = 1
        while used < WIDTH:
            part = _next_to_split(spans, parts, used, depth >= _DEEP)
            if part < 0:
                break
            start, stop = spans[part, 0], spans[part, 1]
            middle = (start + stop) // 2
            if depth < _DEEP:
                middle = _split(bounds, order, start, stop, bins, counts)
            spans[part, 1], spans[used, 0], spans[used, 1] = middle, middle, stop
            _enclose(bounds, start, middle, parts, part)
            _enclose(bounds, middle, stop, parts, used)
            used += 1
        for part in range(WIDTH):
            for side in range(NODE_SIZE // WIDTH):
                unused = -_FAR if side % 2 else _FAR
                boxes[node, side, part] = (
                    parts[part, side % 2, side // 2] if part < used else unused
                )
            start, stop = spans[part, 0], spans[part, 1]
            if part >= used:
                children[node, part] = -1
            elif stop - start > WIDTH:
                queue[nodes, 0], queue[nodes, 1], queue[nodes, 2] = start, stop, depth + 1
                children[node, part] = nodes
                nodes += 1
            else:
                for slot in range(WIDTH):
                    members[leaves, slot] = order[start + slot] if start + slot < stop else -1
                children[node, part] = ~leaves
                leaves += 1
        node += 1
    return nodes, leaves
