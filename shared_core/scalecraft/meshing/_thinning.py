"""Taking vertices out of a mesh that is within its tolerance, and keeping it so.

With its neighbours held still, the error at a sample is linear in one vertex's height. So the
heights that keep every sample within the tolerance form an interval, which one scan finds. Two
vertices merge when that interval is not empty for the vertex that replaces them.
"""

from typing import NamedTuple

import numpy as np

from .._jit import bare_kernel
from .._types import Array
from ._compile import small, step
from ._halfedges import NONE, Net, after, before, flip, join, origin, start, twin
from ._raster import Point, area, gradient, outline, span, worst_sample

#: What may happen to a vertex: anything; removal along a straight boundary; a new height; nothing.
FREE, STRAIGHT, CORNER, PINNED = range(4)
#: The most triangles round a vertex or an edge that is still worked on.
RIM_SIZE = 32
# No new triangle is thinner than this: its height over its longest side.
_THINNEST = 0.08


class Job(NamedTuple):
    heights: Array
    slack: Array
    tolerance: float
    #: For each vertex: `FREE` to `PINNED`, and the last round in which its star changed.
    kinds: Array
    changed: Array
    #: The far sides of the triangles being replaced: their half-edges, and their ends' points.
    rim: Array
    ends: Array


@small
def _is_sound(a: Point, b: Point, c: Point) -> bool:
    """Whether a triangle is counter-clockwise and not a sliver."""
    ab = (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2
    bc = (b[0] - c[0]) ** 2 + (b[1] - c[1]) ** 2
    ca = (c[0] - a[0]) ** 2 + (c[1] - a[1]) ** 2
    return area(a, b, c) > _THINNEST * max(ab, bc, ca)


@small
def _side(job: Job, index: int) -> tuple[Point, Point]:
    ends, i = job.ends, np.uint64(index)
    return (ends[i, 0], ends[i, 1], ends[i, 2]), (ends[i, 3], ends[i, 4], ends[i, 5])


@small
def _allowed(job: Job, x: float, y: float) -> tuple[float, float]:
    """A sample's height and tolerance."""
    row, column = np.uint64(int(y)), np.uint64(int(x))
    slack = job.slack[np.uint64(min(int(y), len(job.slack) - 1)), column]
    return job.heights[row, column], job.tolerance * slack


@step
def _gather(net: Net, job: Job, spoke: int, count: int, skip: int) -> int:
    """Add to the rim the far sides round the origin of ``spoke``, but for those at ``skip``."""
    edge, forward = spoke, True
    while count < RIM_SIZE:
        far = after(edge)
        if origin(net, far) != skip and origin(net, after(far)) != skip:
            i = np.uint64(count)
            job.rim[i] = far
            job.ends[i, 0], job.ends[i, 1], job.ends[i, 2] = start(net, far)
            job.ends[i, 3], job.ends[i, 4], job.ends[i, 5] = start(net, after(far))
            count += 1
        if forward:
            edge = twin(net, before(edge))
            if edge == spoke:
                break
            if edge != NONE:
                continue
            edge, forward = spoke, False
        edge = twin(net, edge)
        if edge == NONE:
            break
        edge = after(edge)
    return count


@step
def _narrow(job: Job, apex: Point, first: int, last: int, low: float, high: float) -> tuple:
    """Narrow the interval by which ``apex`` may rise, for the fan to a part of the rim."""
    heights, slack = job.heights, job.slack
    for index in range(first, last):
        b, c = _side(job, index)
        size = area(apex, b, c)
        if size <= 1:  # it covers no sample but its corners
            continue
        along_x, along_y = gradient(apex, b, c)
        share_x, share_y = (b[1] - c[1]) / size, (c[0] - b[0]) / size
        top, bottom, shape = outline(apex, b, c)
        for y in range(top, bottom):
            row, slack_row = np.uint64(y), np.uint64(min(y, len(slack) - 1))
            surface, share = apex[2] + along_y * (y - apex[1]), 1.0 + share_y * (y - apex[1])
            left, right = span(shape, y)
            for x in range(left, right):
                across = np.int64(x) - apex[0]
                miss = heights[row, x] - (surface + along_x * across)
                lever = 1.0 / max(share + share_x * across, 1e-9)
                allowed = job.tolerance * slack[slack_row, x]
                least, most = (miss - allowed) * lever, (miss + allowed) * lever
                low = least if least > low else low  # a seam's samples are NaN, and drop out
                high = most if most < high else high
        if low > high:
            break
    return low, high


@step
def _probe(job: Job, apex: Point, gone: Point, count: int, low: float, high: float) -> tuple:
    """`_narrow` for the sample under a removed vertex alone. It turns most merges down, cheaply.

    The interval is also empty if the fan would fold or hold a sliver.
    """
    found = -1
    for index in range(count):
        b, c = _side(job, index)
        if not _is_sound(apex, b, c):
            return 1.0, -1.0
        if (area(apex, b, gone) >= 0) & (area(apex, gone, c) >= 0):
            found = index
    if found < 0:
        return low, high
    b, c = _side(job, found)
    size, share = area(apex, b, c), max(area(gone, b, c), 1e-9)
    height, allowed = _allowed(job, gone[0], gone[1])
    miss = (height - apex[2]) * size
    miss -= (b[2] - apex[2]) * area(apex, gone, c) + (c[2] - apex[2]) * area(apex, b, gone)
    return max(low, (miss - allowed * size) / share), min(high, (miss + allowed * size) / share)


@step
def _collapse(net: Net, job: Job, edge: int, apex: Point, count: int, now: int) -> None:
    """Replace both ends of ``edge`` by its far end, moved to ``apex``."""
    kept = origin(net, after(edge))
    net.points[kept, 0], net.points[kept, 1], net.points[kept, 2] = apex
    job.changed[kept] = now
    for index in range(count):
        far = np.int64(job.rim[index])
        net.edges[before(far), 0] = kept
        job.changed[origin(net, far)] = now
    for side in (edge, twin(net, edge)):
        if side != NONE:
            join(net, twin(net, after(side)), twin(net, before(side)))
            net.edges[side, 0] = net.edges[after(side), 0] = net.edges[before(side), 0] = NONE


@step
def _merge(net: Net, job: Job, edge: int, now: int, midway: bool) -> bool:
    """Try to remove the origin of ``edge``: its far end stays, or moves ``midway`` to it."""
    u, v = origin(net, edge), origin(net, after(edge))
    gone, kept = start(net, edge), start(net, after(edge))
    x, y = kept[0], kept[1]
    if midway:
        x, y = np.floor(0.5 * (x + gone[0])), np.ceil(0.5 * (y + gone[1]))
    height, allowed = _allowed(job, x, y)
    if job.kinds[v] == PINNED:
        height, allowed = kept[2], 0.0
    apex, zero = (x, y, height), np.int64(0)
    count = near = _gather(net, job, edge, zero, v)
    if midway:
        count = _gather(net, job, after(edge), near, u)
    low, high = _probe(job, apex, gone, count, -allowed, allowed)
    if midway and low <= high:
        low, high = _probe(job, apex, kept, count, low, high)
    if low <= high:
        low, high = _narrow(job, apex, zero, near, low, high)
    if low > high:
        return False
    if not midway:
        count = _gather(net, job, after(edge), near, u)
    low, high = _narrow(job, apex, near, count, low, high)
    if low > high or count == RIM_SIZE:
        return False
    _collapse(net, job, edge, (x, y, height + 0.5 * (low + high)), count, now)
    return True


@bare_kernel
def merge_vertices(net: Net, job: Job, now: int) -> int:
    """Try every edge near a change since the round before ``now``. Returns how many went."""
    merged = 0
    for edge in range(4 * net.counts[1]):
        if edge & 3 == 3 or origin(net, edge) == NONE:
            continue
        u, v = origin(net, edge), origin(net, after(edge))
        if max(job.changed[u], job.changed[v]) < now - 1:
            continue
        if job.kinds[u] != FREE and (job.kinds[u] != STRAIGHT or twin(net, edge) != NONE):
            continue
        a, b = start(net, edge), start(net, after(edge))
        apart = max(abs(a[0] - b[0]), abs(a[1] - b[1])) > 1
        can_move = apart and u < v and job.kinds[u] == FREE and job.kinds[v] == FREE
        for attempt in range(2 if can_move else 1):
            if _merge(net, job, edge, now, attempt == 1):
                merged += 1
                break
    return merged


@bare_kernel
def centre_heights(net: Net, job: Job, done: Array) -> None:
    """Move each vertex to the middle of its interval, which leaves its neighbours most room."""
    zero, nobody = np.int64(0), np.int64(NONE)
    for edge in range(4 * net.counts[1]):
        vertex = origin(net, edge)
        if edge & 3 == 3 or vertex == NONE or done[vertex]:
            continue
        done[vertex] = True
        count = _gather(net, job, edge, zero, nobody)
        x, y, _ = start(net, edge)
        height, allowed = _allowed(job, x, y)
        low, high = _narrow(job, (x, y, height), zero, count, -allowed, allowed)
        if low <= high and count < RIM_SIZE:
            net.points[vertex, 2] = height + 0.5 * (low + high)


@small
def _pair_error(job: Job, a: Point, b: Point, c: Point, d: Point, limit: float) -> float:
    """The error of the triangles abc and bad, or any part of it that is over ``limit``."""
    error = 0.0
    if area(a, b, c) > 1:
        error = worst_sample(job.heights, job.slack, a, b, c)[0]
    if error <= limit and area(b, a, d) > 1:
        error = max(error, worst_sample(job.heights, job.slack, b, a, d)[0])
    return error


@bare_kernel
def flip_edges(net: Net, job: Job, now: int, mode: int) -> None:
    """Flip the edges whose other diagonal fits no worse."""
    for edge in range(4 * net.counts[1]):
        other = twin(net, edge)
        if edge & 3 == 3 or other < edge or origin(net, edge) == NONE:
            continue
        a, b = start(net, edge), start(net, other)
        c, d = start(net, before(edge)), start(net, before(other))
        if not (_is_sound(d, b, c) and _is_sound(c, a, d)):
            continue
        error = _pair_error(job, c, d, b, a, job.tolerance)
        if error <= job.tolerance and (mode == 1 or error <= _pair_error(job, a, b, c, d, error)):
            for side in (edge, other):
                job.changed[origin(net, side)] = job.changed[origin(net, before(side))] = now
            flip(net, edge)


@bare_kernel
def carve(net: Net, heights: Array) -> None:
    """Remove the triangles that lie in holes. None lies partly in one, so one point tells."""
    for edge in range(0, 4 * net.counts[1], 4):
        a, b, c = start(net, edge), start(net, edge + 1), start(net, edge + 2)
        x, y = (a[0] + b[0] + c[0]) / 3 + 1e-6, (a[1] + b[1] + c[1]) / 3 + 2e-6
        missing, near = 0, False
        for row in range(int(y), int(y) + 2):
            for column in range(int(x), int(x) + 2):
                if np.isnan(heights[row, column]):
                    missing, near = missing + 1, abs(x - column) + abs(y - row) < 1
        if missing > 1 or near:
            for side in range(edge, edge + 3):
                join(net, twin(net, side), np.int64(NONE))
                net.edges[side, 0] = NONE


@bare_kernel
def classify(net: Net, kinds: Array) -> None:
    """Find the vertices on the boundary. One that two parts of the mesh share is pinned."""
    for edge in range(4 * net.counts[1]):
        if edge & 3 == 3 or origin(net, edge) == NONE or twin(net, edge) != NONE:
            continue
        onward = after(edge)
        while twin(net, onward) != NONE:
            onward = after(twin(net, onward))
        bend = area(start(net, edge), start(net, onward), start(net, after(onward)))
        vertex = origin(net, onward)
        kinds[vertex] = PINNED if kinds[vertex] != FREE else STRAIGHT if bend == 0 else CORNER
