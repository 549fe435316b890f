"""Finding the segments of paths that cross or touch.

Paths are cut into runs of a few segments. A grid finds the runs whose boxes overlap, a box turned
along each run's chord rules out most of their segments, and the rest are tested in pairs.
"""

from typing import Any

import numpy as np

from ..base import Array, Runner, bare_kernel, inlined, kernel
from .grid import Grid, by_place, grid_of, overlapping
from .paths import Paths, cross, dot, norm, offsets_of, scaled

_RUN_SEGMENTS = 14
_FEWEST_RUNS, _MOST_RUNS = 128, 16384
# Added to turned boxes, against rounding.
_SLACK = 1e-9

_RUN = np.dtype(
    [
        # The first and last point of the run, and of its path.
        *[(name, np.int32) for name in ("first", "last", "path_first", "path_last")],
        # Its turned box, in dot and cross products with the unit axis.
        ("axis", np.complex128),
        *[(name, np.float64) for name in ("behind", "ahead", "below", "above")],
    ]
)


class Crossings:
    """Watches paths whose points each stay between an origin and where they are at the start.

    A path that has passed clean over another, on its way from the origins, counts as crossing it.
    The paths' own array of points is read at each `find`, so move them in place.
    """

    def __init__(self, paths: Paths, origins: Array, runner: Runner) -> None:
        self._points, self._origins, self._runner = paths.points, origins, runner
        first_runs = offsets_of(-(-(np.diff(paths.offsets) - 1) // _RUN_SEGMENTS))
        self.runs = np.empty(first_runs[-1], _RUN)
        #: Set by `find` on the points at both ends of each offending segment.
        self.marks = np.zeros(len(origins), bool)
        boxes = np.empty((len(self.runs), 4), np.float32)
        runner.map(
            lambda batch: _cut(
                paths.points, paths.offsets, origins, first_runs, self.runs, boxes, *batch
            ),
            paths.batches(),
        )
        self._grid = grid_of(boxes)
        #: For each run, (top, bottom, left, right) around every place that it can take.
        self.boxes = boxes

    def find(self, moved: Array) -> Array:
        """Mark the crossings of the runs flagged in ``moved``, and flag the runs with marks."""
        queue = np.flatnonzero(moved)
        offending = np.zeros(len(self.runs), bool)
        self._runner.map(
            lambda batch: _turn_boxes(self._points, self.runs, batch), _batches(queue, 1)
        )
        scene = (self._points, self._origins, self.runs, self._grid, moved)

        def search(batch: Array) -> None:
            _search(*scene, batch, self.marks, offending, np.empty(len(moved) + 1, np.uint32))

        self._runner.map(search, _batches(by_place(self._grid, queue), 4 * self._runner.workers))
        return offending


def _batches(queue: Array, wanted: int) -> list[Array]:
    """About ``wanted`` parts, unless they would be too long to cancel or too short for a thread."""
    size = min(max(-(-len(queue) // wanted), _FEWEST_RUNS), _MOST_RUNS)
    return [queue[start : start + size] for start in range(0, len(queue), size)]


@inlined
def run_of(point: int, run: Any, index: int) -> int:
    """The run of the segment that begins at a point, on the same path as run number ``index``."""
    return int(index + (point - run.first) // _RUN_SEGMENTS)


@kernel
def _cut(
    points: Array,
    offsets: Array,
    origins: Array,
    first_runs: Array,
    runs: Array,
    boxes: Array,
    first: int,
    last: int,
) -> None:
    """Describe the runs of some paths, and the box around every place that each can take."""
    for path in range(first, last):
        for index in range(first_runs[path], first_runs[path + 1]):
            run = runs[index]
            run.path_first, run.path_last = offsets[path], offsets[path + 1] - 1
            run.first = run.path_first + (index - first_runs[path]) * _RUN_SEGMENTS
            run.last = min(run.first + _RUN_SEGMENTS, run.path_last)
            top = left = np.inf
            bottom = right = -np.inf
            for point in range(run.first, run.last + 1):
                now, before = points[np.uint64(point)], origins[np.uint64(point)]
                top, bottom = min(top, now.real, before.real), max(bottom, now.real, before.real)
                left, right = min(left, now.imag, before.imag), max(right, now.imag, before.imag)
            boxes[index, 0], boxes[index, 1] = top, bottom
            boxes[index, 2], boxes[index, 3] = left, right


@kernel
def _turn_boxes(points: Array, runs: Array, batch: Array) -> None:
    for index in batch:
        run = runs[index]
        axis = points[run.last] - points[run.first]
        if axis == 0:
            axis = points[(run.first + run.last) // 2] - points[run.first]
        axis = scaled(axis, 1 / norm(axis)) if norm(axis) > 0 else 1 + 0j
        behind = below = np.inf
        ahead = above = -np.inf
        for point in range(run.first, run.last + 1):
            along, across = (
                dot(axis, points[np.uint64(point)]),
                cross(axis, points[np.uint64(point)]),
            )
            behind, ahead = min(behind, along), max(ahead, along)
            below, above = min(below, across), max(above, across)
        run.axis = axis
        run.behind, run.ahead = behind - _SLACK, ahead + _SLACK
        run.below, run.above = below - _SLACK, above + _SLACK


@bare_kernel
def _search(
    points: Array,
    origins: Array,
    runs: Array,
    grid: Grid,
    moved: Array,
    batch: Array,
    marks: Array,
    offending: Array,
    found: Array,
) -> None:
    for index in batch:
        run = runs[index]
        forward = _goes_forward(points, run, run.axis)
        simple = forward or _goes_round(points, run)
        if not simple and _mark(points, run, run, -1, -1, marks):
            offending[index] = True
        for item in range(overlapping(grid, index, moved, found)):
            neighbour = found[item]
            other = runs[neighbour]
            if other.first == run.last and forward and _goes_forward(points, other, run.axis):
                continue
            apart = _clear_of(run, other) | _clear_of(other, run)
            ours = 0 if apart else _segments_in_box(points, run, other)
            theirs = _segments_in_box(points, other, run) if ours else 0
            guilty = theirs != 0 and _mark(points, run, other, ours, theirs, marks)
            if run.path_first != other.path_first:
                if _may_pass(points, origins, run, grid.boxes, neighbour):
                    guilty |= _mark_passing(points, origins, run.first, other, marks)
                if _may_pass(points, origins, other, grid.boxes, index):
                    guilty |= _mark_passing(points, origins, other.first, run, marks)
            if guilty:
                offending[index] = offending[neighbour] = True


@inlined
def _goes_forward(points: Array, run: Any, axis: complex) -> bool:
    """What only ever goes forward along some axis cannot cross itself."""
    forward = True
    for point in range(run.first, run.last):
        forward &= dot(axis, points[np.uint64(point + 1)] - points[np.uint64(point)]) > 0.0
    return forward


@inlined
def _goes_round(points: Array, run: Any) -> bool:
    """Nor can what always goes the same way about its middle, once at most, as small loops do."""
    middle = 0j
    for point in range(run.first, run.last):
        middle += points[np.uint64(point)]
    middle = scaled(middle, 1 / (run.last - run.first))
    start = behind = points[run.first] - middle
    sense = 1.0 if cross(start, points[run.first + 1] - middle) > 0.0 else -1.0
    steady, past_half = True, False
    for point in range(run.first + 1, run.last + 1):
        ahead = points[np.uint64(point)] - middle
        second_half = sense * cross(start, ahead) < 0.0
        closes = (point == run.path_last) & (run.first == run.path_first) & (ahead == start)
        steady &= (sense * cross(behind, ahead) > 0.0) & (second_half | closes | (not past_half))
        past_half |= second_half
        behind = ahead
    return steady


@inlined
def _clear_of(run: Any, other: Any) -> bool:
    """Whether one side of a run's turned box has all of the other's beyond it."""
    turn = other.axis * run.axis.conjugate()
    middle = turn * complex(other.behind + other.ahead, other.below + other.above)
    length, width = other.ahead - other.behind, other.above - other.below
    along = length * abs(turn.real) + width * abs(turn.imag)
    across = length * abs(turn.imag) + width * abs(turn.real)
    clear = abs(middle.real - run.behind - run.ahead) > along + run.ahead - run.behind
    clear |= abs(middle.imag - run.below - run.above) > across + run.above - run.below
    return bool(clear)


@inlined
def _segments_in_box(points: Array, run: Any, other: Any) -> int:
    """A bit for each segment of a run that is not wholly to one side of the other's turned box."""
    bits, before = 0, 15
    for point in range(run.last, run.first - 1, -1):
        along = dot(other.axis, points[np.uint64(point)])
        across = cross(other.axis, points[np.uint64(point)])
        sides = (along < other.behind) + 2 * (along > other.ahead)
        sides += 4 * (across < other.below) + 8 * (across > other.above)
        bits = 2 * bits + ((sides & before) == 0)
        before = sides
    return int(bits & ((1 << (run.last - run.first)) - 1))


@inlined
def _mark(points: Array, run: Any, other: Any, ours: int, theirs: int, marks: Array) -> bool:
    """Test the segments of two runs that have their bits set."""
    loop = run.path_first == other.path_first and points[run.path_first] == points[run.path_last]
    around = run.path_last - run.path_first - 1 if loop else 0
    guilty = False
    for i in range(run.first, run.last):
        if not ours >> (i - run.first) & 1:
            continue
        a, b = points[np.uint64(i)], points[np.uint64(i + 1)]
        for j in range(i + 2 if run.first == other.first else other.first, other.last):
            if not theirs >> (j - other.first) & 1:
                continue
            c, d = points[np.uint64(j)], points[np.uint64(j + 1)]
            if cross(b - a, c - a) * cross(b - a, d - a) > 0.0:
                continue
            meet = cross(d - c, a - c) * cross(d - c, b - c) <= 0.0
            if meet & (abs(i - j) != 1) & (abs(i - j) != around) and _boxes_meet(a, b, c, d):
                marks[i] = marks[i + 1] = marks[j] = marks[j + 1] = guilty = True
    return guilty


@inlined
def _boxes_meet(a: complex, b: complex, c: complex, d: complex) -> bool:
    """What tells segments on one straight line apart."""
    return (
        min(a.real, b.real) <= max(c.real, d.real)
        and min(c.real, d.real) <= max(a.real, b.real)
        and min(a.imag, b.imag) <= max(c.imag, d.imag)
        and min(c.imag, d.imag) <= max(a.imag, b.imag)
    )


@inlined
def _may_pass(points: Array, origins: Array, run: Any, boxes: Array, box: int) -> bool:
    """Whether a run begins its path, with a first point that moves within reach of a box."""
    now, before = points[run.first], origins[run.first]
    near = run.first == run.path_first
    near &= np.float32(min(now.real, before.real)) <= boxes[box, 1]
    near &= np.float32(max(now.real, before.real)) >= boxes[box, 0]
    near &= np.float32(min(now.imag, before.imag)) <= boxes[box, 3]
    near &= np.float32(max(now.imag, before.imag)) >= boxes[box, 2]
    return bool(near)


@inlined
def _mark_passing(points: Array, origins: Array, anchor: int, run: Any, marks: Array) -> bool:
    """Whether a point has passed through a run: seen from it, the run's sweep goes around it."""
    now, before = points[anchor], origins[anchor]
    turns = _turn(points[run.first] - now, origins[run.first] - before)
    turns += _turn(origins[run.last] - before, points[run.last] - now)
    for point in range(run.first, run.last):
        here, ahead = np.uint64(point), np.uint64(point + 1)
        turns += _turn(origins[here] - before, origins[ahead] - before)
        turns += _turn(points[ahead] - now, points[here] - now)
    if turns == 0:
        return False
    marks[anchor] = True
    for point in range(run.first, run.last + 1):
        marks[point] = True
    return True


@inlined
def _turn(start: complex, end: complex) -> int:
    """A segment's share in the winding number about zero."""
    side = cross(start, end)
    rising = (start.imag <= 0.0) & (end.imag > 0.0) & (side > 0.0)
    falling = (end.imag <= 0.0) & (start.imag > 0.0) & (side < 0.0)
    return int(rising) - int(falling)
