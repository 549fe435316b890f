"""Lines as piecewise cubics, with as many pieces as a tolerance asks for.

A smoothed line is the cubic spline through its points. Where one cubic stays within the tolerance
of several points it replaces them, which coarsens the line. Where a cubic bends by more than the
tolerance it is cut into several segments, which refines it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array, Runner, fast_kernel, inlined, kernel
from .crossings import Crossings
from .paths import Paths, between, dot, join_paths, norm, offsets_of, scaled

# What a point has given up to avoid a crossing: first being skipped, then the length of its
# handles, and last its tangent. Between two corners the curve is the segment, which is safe.
_FREE, _KEPT, _TIGHT, _CORNER = range(4)
_TIGHT_HANDLE = 0.3
_MOST_PIECES = 256


class Curves(NamedTuple):
    """Bezier control points, 3n + 1 for a path of n cubics, and polylines that follow them."""

    controls: Paths
    flat: Paths


class _Batch(NamedTuple):
    curves: Curves
    #: For each flat point, the first and last source point of the cubic that it begins or is on.
    owners: Array


def curves(
    paths: Paths,
    rounded: bool,
    error: float,
    flatness: float,
    runner: Runner,
    untangle: bool = True,
) -> Curves:
    """Cubics within ``error`` of the points, and polylines within ``flatness`` of the cubics.

    Without ``rounded`` all the cubics are straight. With ``untangle`` the polylines do not cross.
    """
    limits = np.full(len(paths.points), _FREE, np.uint8)
    done = 0.0
    steady = Runner(runner.workers, lambda _: runner.report(done))

    def build(batch: tuple[int, int]) -> _Batch:
        return _build(paths, limits, rounded, error, flatness, *batch)

    while True:
        parts = steady.map(build, paths.batches())
        flat = join_paths([part.curves.flat for part in parts])
        if not (untangle and parts):
            break
        crossings = Crossings(flat, flat.points, steady)
        crossings.find(np.ones(len(crossings.runs), bool))
        offending = np.flatnonzero(crossings.marks[:-1] & crossings.marks[1:])
        owners = np.concatenate([part.owners for part in parts])[offending]
        if not _tighten(paths, limits, owners):
            break
        done += (1 - done) / 3
    return Curves(join_paths([part.curves.controls for part in parts]), flat)


def cut_to(
    paths: Paths, top: float, bottom: float, left: float, right: float
) -> tuple[Paths, Array]:
    """The pieces of paths that reach into a window, and the path that each comes from."""
    ranges = np.empty((len(paths.points) // 2, 3), np.int64)
    count = _visible(paths.points, paths.offsets, top, bottom, left, right, ranges)
    owners, starts, stops = ranges[:count].T
    whole = stops - starts == np.diff(paths.offsets)[owners]
    if count == len(paths.closed) and whole.all():
        return paths, owners
    return paths.pieces(starts, stops, paths.closed[owners] & whole), owners


def _build(
    paths: Paths, limits: Array, rounded: bool, error: float, flatness: float, first: int, last: int
) -> _Batch:
    size = paths.offsets[last] - paths.offsets[first]
    cubics, ends = np.empty((size, 4), complex), np.empty((size, 2), np.int64)
    counts = np.empty(last - first, np.int64)
    count = _fit(*paths, limits, rounded, error, first, cubics, ends, counts)
    cubics, firsts, closed = cubics[:count], offsets_of(counts), paths.closed[first:last]

    pieces = _count_pieces(cubics, flatness)
    flat_offsets = offsets_of(pieces)[firsts] + np.arange(len(firsts))
    flat = Paths(np.empty(flat_offsets[-1], complex), flat_offsets, closed)
    owners = np.zeros((flat_offsets[-1], 2), np.int64)
    controls = Paths(np.empty(3 * count + len(counts), complex), offsets_of(3 * counts + 1), closed)
    _flatten(cubics, ends, pieces, firsts, controls.points, flat.points, owners)
    return _Batch(Curves(controls, flat), owners)


def _tighten(paths: Paths, limits: Array, owners: Array) -> bool:
    """Make the cubics between these pairs of points follow them closer. False if none can."""
    before = limits.copy()
    single = owners[owners[:, 1] - owners[:, 0] == 1].ravel()
    limits[single] = np.clip(before[single] + 1, _TIGHT, _CORNER)
    merged = np.unique(owners[owners[:, 1] - owners[:, 0] > 1], axis=0)
    sizes = merged[:, 1] - merged[:, 0]
    inner = np.arange(sizes.sum()) + np.repeat(merged[:, 0] - offsets_of(sizes)[:-1], sizes)
    limits[inner] = np.maximum(limits[inner], _KEPT)
    starts, ends = paths.offsets[:-1][paths.closed], paths.offsets[1:][paths.closed] - 1
    limits[starts] = limits[ends] = np.maximum(limits[starts], limits[ends])
    return not np.array_equal(before, limits)


@kernel
def _visible(
    points: Array,
    offsets: Array,
    top: float,
    bottom: float,
    left: float,
    right: float,
    ranges: Array,
) -> int:
    """List and count (path, start, stop) of each stretch of segments that may be in the window."""
    count = 0
    for path in range(len(offsets) - 1):
        before, showing = 15, False
        for index in range(offsets[path], offsets[path + 1]):
            point = points[np.uint64(index)]
            sides = (point.real < top) + 2 * (point.real > bottom)
            sides += 4 * (point.imag < left) + 8 * (point.imag > right)
            shown = index > offsets[path] and sides & before == 0
            if shown and not showing:
                ranges[count, 0], ranges[count, 1] = path, index - 1
                count += 1
            if shown:
                ranges[count - 1, 2] = index + 1
            before, showing = sides, shown
    return count


@fast_kernel
def _fit(
    points: Array,
    offsets: Array,
    closed: Array,
    limits: Array,
    rounded: bool,
    error: float,
    first: int,
    cubics: Array,
    ends: Array,
    counts: Array,
) -> int:
    """Cover each path with cubics, doubling their reach where they fit and halving it where not."""
    arcs, tangents = np.empty(len(cubics)), np.empty(len(cubics), np.complex128)
    count = 0
    for path in range(first, first + len(counts)):
        start, stop = offsets[path], offsets[path + 1]
        line, limit = points[start:stop], limits[start:stop]
        _describe(line, closed[path], arcs, tangents)
        longest = max((len(line) - 1) // 3, 1) if closed[path] else len(line) - 1
        node, stride, before = 0, 2, count
        while node < len(line) - 1:
            reach = min(2 * stride, longest, len(line) - 1 - node)
            stride = 1
            while stride < reach and limit[node + stride] == _FREE:
                stride += 1
            while True:
                end = node + stride
                third = (arcs[end] - arcs[node]) / 3
                chord = scaled(line[end] - line[node], 1 / 3)
                ahead = _handle(tangents[node], third, chord, limit[node], rounded)
                behind = _handle(tangents[end], third, chord, limit[end], rounded)
                cubic = (line[node], line[node] + ahead, line[end] - behind, line[end])
                if stride == 1 or _fits(cubic, line, arcs, node, end, error):
                    break
                stride //= 2
            cubics[count, 0], cubics[count, 1], cubics[count, 2], cubics[count, 3] = cubic
            ends[count, 0], ends[count, 1] = start + node, start + end
            count += 1
            node = end
        counts[path - first] = count - before
    return count


@inlined
def _describe(line: Array, closed: bool, arcs: Array, tangents: Array) -> None:
    """Each point's arc length, and the tangent of the parabola through it and its neighbours."""
    last = len(line) - 1
    behind = line[last] - line[last - 1] if closed else line[1] - line[0]
    behind_length, arc = norm(behind), 0.0
    for index in range(last + 1):
        if index < last:
            ahead = line[index + 1] - line[index]
        else:
            ahead = line[1] - line[0] if closed else behind
        length = norm(ahead)
        tangent = scaled(behind, length * length) + scaled(ahead, behind_length * behind_length)
        size = norm(tangent)
        arcs[index], tangents[index] = arc, scaled(tangent, 1 / size) if size > 0 else 0j
        behind, behind_length, arc = ahead, length, arc + length


@inlined
def _handle(tangent: complex, third: float, chord: complex, limit: int, rounded: bool) -> complex:
    if limit == _CORNER or not rounded:
        return chord
    return scaled(tangent, third * _TIGHT_HANDLE if limit == _TIGHT else third)


@inlined
def _point_on(cubic: tuple[complex, complex, complex, complex], t: float) -> complex:
    start, ahead, behind, end = cubic
    handles = between(ahead - start, behind - start, t)
    return start + scaled(handles, 3 * t * (1 - t)) + scaled(end - start, t * t * t)


@inlined
def _fits(
    cubic: tuple[complex, complex, complex, complex],
    line: Array,
    arcs: Array,
    node: int,
    end: int,
    error: float,
) -> bool:
    """Whether a cubic passes the points between two nodes. Those must not crowd at its ends."""
    pace = 1 / (arcs[end] - arcs[node])
    tested = False
    for index in range(node + 1, end):
        t = (arcs[np.uint64(index)] - arcs[node]) * pace
        miss = _point_on(cubic, t) - line[np.uint64(index)]
        if not dot(miss, miss) <= error * error:
            return False
        tested |= 0.25 < t < 0.75
    return tested


@kernel
def _count_pieces(cubics: Array, flatness: float) -> Array:
    """The even steps that keep a polyline within ``flatness`` of each cubic (Wang's bound)."""
    pieces = np.empty(len(cubics), np.int64)
    for index in range(len(cubics)):
        a, b, c, d = cubics[index, 0], cubics[index, 1], cubics[index, 2], cubics[index, 3]
        bend = max(norm(a - b + c - b), norm(b - c + d - c))
        pieces[index] = min(math.sqrt(0.75 * bend / flatness) + 1, _MOST_PIECES)
    return pieces


@kernel
def _flatten(
    cubics: Array,
    ends: Array,
    pieces: Array,
    firsts: Array,
    controls: Array,
    points: Array,
    owners: Array,
) -> None:
    size = 0
    for path in range(len(firsts) - 1):
        for index in range(firsts[path], firsts[path + 1]):
            cubic = (cubics[index, 0], cubics[index, 1], cubics[index, 2], cubics[index, 3])
            for corner in range(4):
                controls[3 * index + path + corner] = cubics[index, corner]
            for piece in range(pieces[index]):
                points[size] = _point_on(cubic, piece / pieces[index])
                owners[size, 0], owners[size, 1] = ends[index, 0], ends[index, 1]
                size += 1
        points[size] = cubics[firsts[path + 1] - 1, 3]
        size += 1
