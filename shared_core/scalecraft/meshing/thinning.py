"""Taking vertices out of a mesh that is within its tolerance, and keeping it so.

With its neighbours held still, the error at a sample is linear in one vertex's height. So the
heights that keep every sample within the tolerance form an interval, which one scan finds. Two
vertices merge when that interval is not empty for the vertex that replaces them.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from ..base import Array, bare_inlined, bare_kernel, bare_step, float64, int64
from .boundary import FREE, PINNED, STRAIGHT
from .halfedges import (
    NONE,
    ORIGIN,
    OWN,
    ROWS,
    TRIANGLES,
    Net,
    after,
    before,
    flip,
    join,
    origin,
    start,
    twin,
)
from .raster import Point, X, Y, Z, area, gradient, outline, span

#: The least and the most by which a vertex may rise. It is empty if the first is larger.
Interval: TypeAlias = tuple[float, float]

#: The most triangles round a vertex or an edge that is still worked on.
RIM_SIZE = 32
#: The columns of `Job.ends`: the points A and B that a side runs from and to.
_AX, _AY, _AZ, _BX, _BY, _BZ, END_COLUMNS = range(7)
# No new triangle is thinner than this: its height over its longest side.
_THINNEST = 0.08
# Merging midway is worth its time on edges longer than this.
_MIDWAY = 2


class Job(NamedTuple):
    heights: Array
    slack: Array
    tolerance: float
    #: Whether fitted heights have to be float32 numbers.
    is_single: bool
    #: For each vertex: `FREE` to `PINNED`.
    kinds: Array
    #: The far sides of the triangles being replaced: their half-edges, and their ends' points.
    rim: Array
    ends: Array


@bare_inlined
def _is_sound(a: Point, b: Point, c: Point) -> bool:
    """Whether a triangle is counter-clockwise and not a sliver."""
    ab = (a[X] - b[X]) ** 2 + (a[Y] - b[Y]) ** 2
    bc = (b[X] - c[X]) ** 2 + (b[Y] - c[Y]) ** 2
    ca = (c[X] - a[X]) ** 2 + (c[Y] - a[Y]) ** 2
    return area(a, b, c) > _THINNEST * max(ab, bc, ca)


@bare_inlined
def _side(job: Job, index: int) -> tuple[Point, Point]:
    ends, i = job.ends, np.uint64(index)
    return (ends[i, _AX], ends[i, _AY], ends[i, _AZ]), (ends[i, _BX], ends[i, _BY], ends[i, _BZ])


@bare_inlined
def _allowed(job: Job, x: float, y: float) -> tuple[float, float]:
    """A sample's height and tolerance."""
    row, column = np.uint64(int(y)), np.uint64(int(x))
    slack = job.slack[np.uint64(min(int(y), len(job.slack) - 1)), column]
    return job.heights[row, column], job.tolerance * slack


@bare_inlined
def _gather(net: Net, job: Job, spoke: int, count: int, skip: int) -> int:
    """Add to the rim the far sides round the origin of ``spoke``, but for those at ``skip``."""
    edge, forward = spoke, True
    while count < RIM_SIZE:
        far = after(edge)
        if origin(net, far) != skip and origin(net, after(far)) != skip:
            i = np.uint64(count)
            job.rim[i] = far
            job.ends[i, _AX], job.ends[i, _AY], job.ends[i, _AZ] = start(net, far)
            job.ends[i, _BX], job.ends[i, _BY], job.ends[i, _BZ] = start(net, after(far))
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


@bare_step
def _narrow(job: Job, apex: Point, first: int, last: int, low: float, high: float) -> Interval:
    """Narrow the interval by which ``apex`` may rise, for the fan to a part of the rim."""
    heights, slack = job.heights, job.slack
    for index in range(first, last):
        b, c = _side(job, index)
        size = area(apex, b, c)
        if size <= 1:  # it covers no sample but its corners
            continue
        along_x, along_y = gradient(apex, b, c)
        share_x, share_y = (b[Y] - c[Y]) / size, (c[X] - b[X]) / size
        top, bottom, shape = outline(apex, b, c)
        for y in range(top, bottom):
            row, slack_row = np.uint64(y), np.uint64(min(y, len(slack) - 1))
            surface, share = apex[Z] + along_y * (y - apex[Y]), 1.0 + share_y * (y - apex[Y])
            left, right = span(shape, y)
            for x in range(left, right):
                across = int64(x) - apex[X]
                miss = heights[row, x] - (surface + along_x * across)
                lever = 1.0 / max(share + share_x * across, 1e-9)
                allowed = job.tolerance * slack[slack_row, x]
                least, most = (miss - allowed) * lever, (miss + allowed) * lever
                low = least if least > low else low  # a seam's samples are NaN, and drop out
                high = most if most < high else high
        if low > high:
            break
    return low, high


@bare_inlined
def _can_carry(job: Job, gone: Point, apex: Point, play: float, b: Point, c: Point) -> bool:
    """Whether a triangle can pass close enough to the sample of a removed vertex under it."""
    size = area(apex, b, c)
    height, allowed = _allowed(job, gone[X], gone[Y])
    surface = (b[Z] - apex[Z]) * area(apex, gone, c) + (c[Z] - apex[Z]) * area(apex, b, gone)
    return abs((height - apex[Z]) * size - surface) <= allowed * size + play * area(gone, b, c)


@bare_inlined
def _is_promising(net: Net, job: Job, edge: int) -> bool:
    """A quick look at the one sample that turns most merges down: that of the inner vertex lost."""
    gone, (x, y, _) = start(net, edge), start(net, after(edge))
    height, play = _allowed(job, x, y)
    apex = x, y, height
    edge = twin(net, before(edge))
    while area(apex, gone, start(net, before(edge))) < 0:
        edge = twin(net, before(edge))
    b, c = start(net, after(edge)), start(net, before(edge))
    return np.isnan(height) or _can_carry(job, gone, apex, play, b, c)


@bare_inlined
def _fits_rim(job: Job, apex: Point, play: float, gone: Point, count: int) -> bool:
    """Whether the fan from ``apex`` is free of folds and slivers, and can carry ``gone``."""
    for index in range(count):
        b, c = _side(job, index)
        if not _is_sound(apex, b, c):
            return False
        holds = (area(apex, b, gone) >= 0) & (area(apex, gone, c) >= 0)
        if holds and not _can_carry(job, gone, apex, play, b, c):
            return False
    return True


@bare_inlined
def _collapse(net: Net, job: Job, edge: int, apex: Point, count: int) -> None:
    """Replace both ends of ``edge`` by its far end, moved to ``apex``."""
    kept = origin(net, after(edge))
    net.points[kept, X], net.points[kept, Y], net.points[kept, Z] = apex
    for index in range(count):
        net.edges[before(job.rim[index]), ORIGIN] = kept
    for side in (edge, twin(net, edge)):
        if side != NONE:
            join(net, twin(net, after(side)), twin(net, before(side)))
            net.edges[side, ORIGIN] = net.edges[after(side), ORIGIN] = NONE
            net.edges[before(side), ORIGIN] = NONE


@bare_step
def _merge(net: Net, job: Job, edge: int, x: float, y: float) -> bool:
    """Try to replace both ends of ``edge`` by one vertex at (x, y)."""
    u, v = origin(net, edge), origin(net, after(edge))
    gone, kept = start(net, edge), start(net, after(edge))
    moves = x != kept[X] or y != kept[Y]
    height, play = _allowed(job, x, y)
    if job.kinds[v] == PINNED:
        height, play = kept[Z], 0.0
    apex, zero = (x, y, height), int64(0)
    count = near = _gather(net, job, edge, zero, v)
    if not _fits_rim(job, apex, play, gone, count):
        return False
    if moves:
        count = _gather(net, job, after(edge), near, u)
        if not _fits_rim(job, apex, play, kept, count):
            return False
    low, high = _narrow(job, apex, zero, near, -play, play)
    if low > high:
        return False
    if not moves:
        count = _gather(net, job, after(edge), near, u)
    low, high = _narrow(job, apex, near, count, low, high)
    fitted = height + 0.5 * (low + high)
    if job.is_single:
        fitted = float64(np.float32(fitted))
    if not low <= fitted - height <= high or count == RIM_SIZE:
        return False
    _collapse(net, job, edge, (x, y, fitted), count)
    return True


@bare_kernel
def merge_vertices(net: Net, job: Job) -> None:
    """Try each half-edge once: to merge its ends at the far one, or else midway."""
    for edge in range(ROWS * net.counts[TRIANGLES]):
        if edge & OWN == OWN or origin(net, edge) == NONE:
            continue
        u, v = origin(net, edge), origin(net, after(edge))
        a, b = start(net, edge), start(net, after(edge))
        if job.kinds[u] == FREE:
            if _is_promising(net, job, edge) and _merge(net, job, edge, b[X], b[Y]):
                continue
            if u < v and job.kinds[v] == FREE and max(abs(a[X] - b[X]), abs(a[Y] - b[Y])) > _MIDWAY:
                _merge(net, job, edge, np.floor(0.5 * (a[X] + b[X])), np.ceil(0.5 * (a[Y] + b[Y])))
        elif job.kinds[u] == STRAIGHT and twin(net, edge) == NONE:
            _merge(net, job, edge, b[X], b[Y])


@bare_inlined
def _is_straight(job: Job, near: Point, middle: Point) -> bool:
    """Whether the samples run on from ``near`` through ``middle`` so that it could be left out."""
    x, y = 2 * middle[X] - near[X], 2 * middle[Y] - near[Y]
    if not (0 <= x < job.heights.shape[1] and 0 <= y < job.heights.shape[0]):
        return False
    height, allowed = _allowed(job, middle[X], middle[Y])
    ends = _allowed(job, x, y)[0] + _allowed(job, near[X], near[Y])[0]
    return abs(0.5 * ends - height) <= 2 * allowed


@bare_kernel
def align_edges(net: Net, job: Job) -> None:
    """Where every sample is a vertex, flip edges into the directions in which one could go."""
    for edge in range(ROWS * net.counts[TRIANGLES]):
        other = twin(net, edge)
        if edge & OWN == OWN or other < edge or origin(net, edge) == NONE:
            continue
        a, b = start(net, edge), start(net, other)
        c, d = start(net, before(edge)), start(net, before(other))
        if (
            area(d, b, c) == area(c, a, d) == 1
            and (_is_straight(job, c, d) or _is_straight(job, d, c))
            and not (_is_straight(job, a, b) or _is_straight(job, b, a))
            and _is_sound(d, b, c)
            and _is_sound(c, a, d)
        ):
            flip(net, edge)
