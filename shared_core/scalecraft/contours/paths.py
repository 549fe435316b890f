"""Many polylines in flat arrays, and the plane geometry that the kernels share.

A point is the complex number ``row + 1j * column``, which is a view of a (row, column) pair.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base import Array, inlined

# Enough work to outweigh a thread's start, and little enough to cancel at once.
_BATCH_POINTS = 65536


class Paths(NamedTuple):
    """Path ``i`` is ``points[offsets[i]:offsets[i + 1]]``. A closed one ends on its first point."""

    points: Array
    offsets: Array
    closed: Array

    def batches(self) -> list[tuple[int, int]]:
        """Ranges of paths that make one job each."""
        cuts = np.searchsorted(self.offsets, np.arange(0, self.offsets[-1], _BATCH_POINTS))
        return list(pairwise(np.unique(np.append(cuts, len(self.closed))).tolist()))

    def take(self, chosen: Array) -> "Paths":
        """The paths with these indices."""
        return self.pieces(self.offsets[chosen], self.offsets[chosen + 1], self.closed[chosen])

    def pieces(self, starts: Array, stops: Array, closed: Array) -> "Paths":
        """New paths from ranges of the points."""
        offsets = offsets_of(stops - starts)
        index = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], stops - starts)
        return Paths(self.points[index], offsets, closed)


def offsets_of(sizes: Array) -> Array:
    """Where runs of these sizes begin when laid end to end, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def join_paths(parts: list[Paths]) -> Paths:
    """All the paths of the parts, in order."""
    if len(parts) == 1:
        return parts[0]
    return Paths(
        np.concatenate([np.empty(0, complex), *(part.points for part in parts)]),
        offsets_of(np.concatenate([np.empty(0, int), *(np.diff(part.offsets) for part in parts)])),
        np.concatenate([np.empty(0, bool), *(part.closed for part in parts)]),
    )


def as_pairs(points: Array) -> Array:
    """Complex points as (row, column) along a new last axis, without a copy."""
    return points.view(np.float64).reshape(*points.shape, 2)


@inlined
def scaled(vector: complex, factor: float) -> complex:
    """``vector * factor``, in two multiplications where the operator takes four."""
    return complex(vector.real * factor, vector.imag * factor)


@inlined
def between(start: complex, end: complex, fraction: float) -> complex:
    return start + scaled(end - start, fraction)


@inlined
def dot(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag


@inlined
def cross(first: complex, second: complex) -> float:
    return first.real * second.imag - first.imag * second.real


@inlined
def norm(vector: complex) -> float:
    return math.sqrt(dot(vector, vector))
