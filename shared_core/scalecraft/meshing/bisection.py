"""Splitting a mesh's edges until they all look equally short from one point.

An edge is split only where it is the longest of both its triangles (Rivara's rule), and both are
split with it. So there is never a crack, and the triangles keep good shapes.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array, Runner, bare_inlined, bare_kernel, bare_step, int64

# Each sweep splits the edges that look this nearly as long as the longest.
_SWEEP = 0.88
_VERTICES, _FACES = 0, 1


class _Net(NamedTuple):
    """A mesh with room to grow. The edge 3 f + k runs from corner k of face f to the next."""

    points: Array
    starts: Array
    #: The same edge in the other face, or -1.
    twins: Array
    counts: Array


def bisected(
    points: Array, faces: Array, eye: Array, shortest: float, budget: int, runner: Runner
) -> tuple[Array, Array, float]:
    """Points and at most ``budget`` faces, and the angle under which the longest edges are seen.

    Edges up to the length ``shortest`` stay whole. Lengths are taken from above.
    """
    room = max(budget - len(faces), 0)
    net = _Net(
        np.concatenate([points, np.empty((room, 3))]),
        np.concatenate([faces.ravel(), np.empty(3 * room, np.int32)]).astype(np.int32),
        np.concatenate([_twins(faces), np.empty(3 * room, np.int32)]),
        np.array([len(points), len(faces)]),
    )
    angle = largest = _sweep(net, eye, shortest, math.inf)
    while largest > 0 and net.counts[_FACES] + 2 <= budget:
        runner.report(net.counts[_FACES] / budget)
        angle = largest
        largest = _sweep(net, eye, shortest, _SWEEP * angle)
    vertices, triangles = net.counts
    return net.points[:vertices], net.starts[: 3 * triangles].reshape(-1, 3), angle


def _twins(faces: Array) -> Array:
    starts, ends = faces.ravel().astype(np.int64), np.roll(faces, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    order = np.argsort(keys)
    pairs = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    twins = np.full(len(keys), -1, np.int32)
    twins[order[pairs]], twins[order[pairs + 1]] = order[pairs + 1], order[pairs]
    return twins


@bare_inlined
def _after(edge: int) -> int:
    return edge - 2 if edge % 3 == 2 else edge + 1


@bare_inlined
def _squared_length(net: _Net, edge: int) -> float:
    a, b = net.starts[edge], net.starts[_after(edge)]
    across, down = net.points[a, 0] - net.points[b, 0], net.points[a, 1] - net.points[b, 1]
    return float(across * across + down * down)


@bare_step
def _longest(net: _Net, face: int) -> int:
    edge = 3 * face
    for other in range(edge + 1, edge + 3):
        if _squared_length(net, other) > _squared_length(net, edge):
            edge = other
    return edge


@bare_inlined
def _join(net: _Net, edge: int, twin: int) -> None:
    net.twins[edge] = twin
    if twin >= 0:
        net.twins[twin] = edge


@bare_step
def _halve(net: _Net, edge: int, middle: int) -> int:
    """Split one face. The edge keeps its first half, and its second half is returned."""
    onward, new = _after(edge), 3 * net.counts[_FACES]
    net.counts[_FACES] += 1
    net.starts[new], net.starts[new + 1] = middle, net.starts[onward]
    net.starts[new + 2], net.starts[onward] = net.starts[_after(onward)], middle
    net.twins[new] = -1
    _join(net, new + 1, net.twins[onward])
    _join(net, new + 2, onward)
    return int(new)


@bare_step
def _split(net: _Net, edge: int) -> None:
    """Split the edge, or else the first longer one that lies beyond it."""
    while net.twins[edge] >= 0:
        beyond = _longest(net, net.twins[edge] // 3)
        if _squared_length(net, beyond) <= _squared_length(net, edge):
            break
        edge = beyond
    twin, middle = net.twins[edge], net.counts[_VERTICES]
    a, b = net.starts[edge], net.starts[_after(edge)]
    net.counts[_VERTICES] += 1
    for axis in range(3):
        net.points[middle, axis] = (net.points[a, axis] + net.points[b, axis]) / 2
    second = _halve(net, edge, middle)
    if twin >= 0:
        _join(net, edge, _halve(net, int64(twin), middle))
        _join(net, second, twin)


@bare_kernel
def _sweep(net: _Net, eye: Array, shortest: float, threshold: float) -> float:
    """Split what is seen under more than this angle. Returns the largest angle that is left."""
    face, largest = 0, 0.0
    while face < net.counts[_FACES]:
        edge = _longest(net, face)
        a, b = net.starts[edge], net.starts[_after(edge)]
        length, squares = math.sqrt(_squared_length(net, edge)), 0.0
        for axis in range(3):
            squares += ((net.points[a, axis] + net.points[b, axis]) / 2 - eye[axis]) ** 2
        angle = length / max(math.sqrt(squares), shortest) if length > shortest else 0.0
        if angle > threshold and 3 * (net.counts[_FACES] + 2) <= len(net.starts):
            _split(net, edge)
        else:
            face, largest = face + 1, max(largest, angle)
    return largest
