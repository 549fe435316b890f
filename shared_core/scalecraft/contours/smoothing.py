"""Smoothing a set of lines, eased wherever they would cross.

Every point has a weight: 1 at its place on the smooth spline, 0 where it came from. Weights around
a crossing are lowered step by step until none is left, which they must, since the lines that they
came from do not cross.
"""

import math
from typing import Any

import numpy as np

from ..base import Array, Runner, bare_kernel, inlined, kernel
from .crossings import Crossings, run_of
from .paths import Paths, between, offsets_of
from .wavelets import project

# Octaves removed in one pass. Easing returns to the pass before, and so never to the raw noise.
_PASS = 2.0
_EASING_STEP = 0.34
# Loops with fewer segments get a point in the middle of each, or they could not look round.
_ROUND_SEGMENTS = 8


def smooth(paths: Paths, amount: float, method: str, blank: Array, runner: Runner) -> Paths:
    """The paths without detail finer than ``2**amount`` pixels. ``blank`` flags missing data."""
    paths = _with_round_loops(paths, runner.part(0, 0))
    passes = math.ceil(amount / _PASS)
    for index, stage in runner.stages(range(passes)):
        octaves = amount - _PASS * (passes - 1 - index)
        targets, arcs = project(paths, 2**octaves, method, stage.part(0.0, 0.4))
        if octaves < 1:  # even knots a pixel apart round the corners, so fade in from none at all
            targets = paths.points + octaves * (targets - paths.points)
        paths = _ease(paths, targets, arcs, max(2**octaves, 2.0), blank, stage.part(0.4, 1.0))
    return paths


def _with_round_loops(paths: Paths, runner: Runner) -> Paths:
    sizes = np.diff(paths.offsets)
    small = paths.closed & (sizes <= _ROUND_SEGMENTS)
    if not small.any():
        return paths
    offsets = offsets_of(np.where(small, 2 * sizes - 1, sizes))
    points = np.empty(offsets[-1], complex)
    arrays = (paths.points, paths.offsets, points, offsets)
    runner.map(lambda batch: _add_midpoints(*arrays, *batch), paths.batches())
    return Paths(points, offsets, paths.closed)


@bare_kernel
def _add_midpoints(
    old: Array, old_offsets: Array, new: Array, offsets: Array, first: int, last: int
) -> None:
    for path in range(first, last):
        source = old[old_offsets[path] : old_offsets[path + 1]]
        target = new[offsets[path] : offsets[path + 1]]
        if len(target) == len(source):
            for index in range(len(target)):
                target[index] = source[index]
        else:
            for index in range(len(target)):
                target[index] = between(source[index // 2], source[(index + 1) // 2], 0.5)


def _ease(
    paths: Paths, points: Array, arcs: Array, reach: float, blank: Array, runner: Runner
) -> Paths:
    """Draw ``points`` back towards the paths, in place, until nothing crosses."""
    smoothed = paths._replace(points=points)
    done = 0.0
    steady = Runner(runner.workers, lambda _: runner.report(done))
    crossings = Crossings(smoothed, paths.points, steady)
    weights = np.ones(len(points), np.float32)
    moved = np.ones(len(crossings.runs), bool)
    top, bottom, left, right = crossings.boxes.T
    may_stray = (top <= 0) | (left <= 0) | blank.any()
    may_stray |= (bottom >= blank.shape[0] - 1) | (right >= blank.shape[1] - 1)
    while moved.any():
        offending = crossings.find(moved)
        suspects = np.flatnonzero(moved & may_stray)
        _mark_strays(points, crossings.runs, suspects, blank, crossings.marks, offending)
        moved = np.zeros_like(moved)
        state = (paths.points, points, arcs, weights, crossings.runs, crossings.marks)
        _lower(*state, np.flatnonzero(offending), reach, moved)
        done += (1 - done) / 3
    return smoothed


@kernel
def _mark_strays(
    points: Array, runs: Array, queue: Array, blank: Array, marks: Array, offending: Array
) -> None:
    """Mark the points that have left the image, or entered a pixel without data."""
    rows, columns = blank.shape
    for index in queue:
        for point in range(runs[index].first, runs[index].last + 1):
            row, column = points[np.uint64(point)].real, points[np.uint64(point)].imag
            inside = (row >= 0) & (row <= rows - 1) & (column >= 0) & (column <= columns - 1)
            if not inside or blank[np.uint64(row + 0.5), np.uint64(column + 0.5)]:
                marks[point] = offending[index] = True


@kernel
def _lower(
    origins: Array,
    points: Array,
    arcs: Array,
    weights: Array,
    runs: Array,
    marks: Array,
    queue: Array,
    reach: float,
    moved: Array,
) -> None:
    """Lower the marked points' weights by a step, and their neighbours' by less and less."""
    # All new weights are settled first, so that neighbouring runs do not add up their steps.
    stretches, floors = np.empty((len(queue), 2), np.int64), np.empty(len(queue), np.float32)
    for item, index in enumerate(queue):
        first, last, highest = runs[index].last, runs[index].first, 0.0
        for point in range(runs[index].first, runs[index].last + 1):
            if marks[point]:
                first, last, highest = min(first, point), point, max(highest, weights[point])
        stretches[item, 0], stretches[item, 1] = first, last
        floors[item] = max(highest - _EASING_STEP, 0.0)
    state = (origins, points, weights, moved)
    for item, index in enumerate(queue):
        first, last, run = stretches[item, 0], stretches[item, 1], runs[index]
        for point in range(first, last + 1):
            marks[point] = False
            _set_weight(state, run, index, point, floors[item])
        loop = origins[run.path_first] == origins[run.path_last]
        for start, step in ((first, -1), (last, 1)):
            point, distance = start, 0.0
            for _ in range(run.path_last - run.path_first):
                if point == (run.path_last if step == 1 else run.path_first):
                    if not loop:
                        break
                    point = run.path_first + run.path_last - point
                distance += abs(arcs[point + step] - arcs[point]) / reach
                point += step
                if distance >= 1.0:
                    break
                rise = distance * distance * (3.0 - 2.0 * distance)
                weight = floors[item] + (1.0 - floors[item]) * rise
                _set_weight(state, run, index, point, weight)


@inlined
def _set_weight(
    state: tuple[Array, Array, Array, Array], run: Any, index: int, point: int, weight: float
) -> None:
    """Move a point back to a lower weight, and flag the runs on both sides of it."""
    origins, points, weights, moved = state
    if np.float32(weight) >= weights[point]:
        return
    points[point] = between(origins[point], points[point], weight / weights[point])
    weights[point] = weight
    moved[run_of(max(point - 1, run.path_first), run, index)] = True
    moved[run_of(min(point, run.path_last - 1), run, index)] = True
    twin = run.path_first + run.path_last - point
    if point in (run.path_first, run.path_last) and origins[twin] == origins[point]:
        points[twin], weights[twin] = points[point], weight
        moved[run_of(min(twin, run.path_last - 1), run, index)] = True
