"""Taking vertices out of a mesh that is within its tolerance, and keeping it so.

With its neighbours held still, the error at a sample is linear in one vertex's height. So the
heights that keep every sample within the tolerance form an interval, which one scan finds. Two
vertices merge when that interval is not empty for the vertex that replaces them.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from ..base import (
    Array,
    Vector,
    at_most,
    bare_inlined,
    bare_kernel,
    bare_step,
    float64,
    greatest,
    greatest_lane,
    if_below,
    int64,
    least,
    least_lane,
)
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
from .raster import (
    LANES,
    Point,
    X,
    Y,
    Z,
    area,
    counted_from,
    gradient,
    load,
    load_within,
    outline,
    span,
)

#: The least and the most by which a vertex may rise. It is empty if the first is larger.
Interval: TypeAlias = tuple[float, float]

#: The most triangles round a vertex or an edge that is still worked on.
RIM_SIZE = 32
#: The rows of `Job.ends`: the points A and B that a side runs from and to.
_AX, _AY, _AZ, _BX, _BY, _BZ, END_ROWS = range(7)
# No new triangle is thinner than this: its height over its longest side.
_THINNEST = 0.08
# Merging midway is worth its time on edges longer than this.
_MIDWAY = 2
_EVERY_LANE = 2**LANES - 1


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
    return (ends[_AX, i], ends[_AY, i], ends[_AZ, i]), (ends[_BX, i], ends[_BY, i], ends[_BZ, i])


@bare_inlined
def _corners(job: Job, row: int, first: int, apex: Point) -> tuple[Vector, Vector, Vector]:
    """One end of several sides, as seen from ``apex``."""
    step = job.ends.shape[1]
    x, y = (
        load_within(job.ends, row * step + first),
        load_within(job.ends, (row + 1) * step + first),
    )
    return x - apex[X], y - apex[Y], load_within(job.ends, (row + 2) * step + first) - apex[Z]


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
            job.ends[_AX, i], job.ends[_AY, i], job.ends[_AZ, i] = start(net, far)
            job.ends[_BX, i], job.ends[_BY, i], job.ends[_BZ, i] = start(net, after(far))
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
    width, slack_width = heights.shape[1], slack.shape[1] if len(slack) > 1 else 0
    lows, highs = low + 0 * counted_from(0.0), high + 0 * counted_from(0.0)
    for index in range(first, last):
        b, c = _side(job, index)
        size = area(apex, b, c)
        if size <= 1:  # it covers no sample but its corners
            continue
        along_x, along_y = gradient(apex, b, c)
        share_x, share_y = (b[Y] - c[Y]) / size, (c[X] - b[X]) / size
        top, bottom, shape = outline(apex, b, c)
        for y in range(top, bottom):
            surface, share = apex[Z] + along_y * (y - apex[Y]), 1.0 + share_y * (y - apex[Y])
            x, stop = span(shape, y)
            while True:
                columns = counted_from(float(x))
                across = columns - apex[X]
                miss = load(heights, y * width + x) - (surface + along_x * across)
                miss = if_below(columns, stop, miss, np.nan)  # which drops out, as on a seam
                lever = 1.0 / greatest(share + share_x * across, 1e-9)
                allowed = job.tolerance * load(slack, y * slack_width + x)
                lows = greatest((miss - allowed) * lever, lows)
                highs, x = least((miss + allowed) * lever, highs), x + LANES
                if x >= stop:
                    break
        low, high = greatest_lane(lows), least_lane(highs)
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
    height, allowed = _allowed(job, gone[X], gone[Y])
    x, y, z = gone[X] - apex[X], gone[Y] - apex[Y], height - apex[Z]
    for first in range(0, count, LANES):
        bx, by, bz = _corners(job, _AX, first, apex)
        cx, cy, cz = _corners(job, _BX, first, apex)
        size, of_c, of_b = bx * cy - by * cx, bx * y - by * x, cy * x - cx * y
        longest = greatest(bx * bx + by * by, cx * cx + cy * cy)
        longest = greatest((bx - cx) * (bx - cx) + (by - cy) * (by - cy), longest)
        miss = z * size - (bz * of_b + cz * of_c)
        spare = allowed * size + play * (size - of_b - of_c) - greatest(miss, 0 - miss)
        spare = if_below(least(of_b, of_c), 0, 0, spare)  # it lies under another triangle
        spare = if_below(_THINNEST * longest, size, spare, -1)
        if at_most(0 - if_below(counted_from(float(first)), count, spare, 0), 0) != _EVERY_LANE:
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
            (area(d, b, c) == 1) & (area(c, a, d) == 1)
            and (_is_straight(job, c, d) or _is_straight(job, d, c))
            and not (_is_straight(job, a, b) or _is_straight(job, b, a))
            and _is_sound(d, b, c)
            and _is_sound(c, a, d)
        ):
            flip(net, edge)
