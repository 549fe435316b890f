"""Smoothing each line on its own, by dropping the fine scales of a cubic B-spline.

A line is sampled evenly along its length, and the samples are the control points of a spline.
Each analysis step halves their number. An open line, less its chord, is continued by point
reflection in its ends: that makes it periodic like a loop, and pins the ends.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array, Runner, bare_kernel, inlined
from .paths import Paths, between, cross, norm, scaled


class Analysis(NamedTuple):
    """The low-pass filters of the first and the later steps, and whether to solve after them."""

    first: Array
    later: Array
    solve: bool


# Inner products of a cubic B-spline with its shifts, and the poles of that filter's inverse.
_GRAM = np.array([1, 120, 1191, 2416, 1191, 120, 1]) / 5040
_POLES = (-0.5352804307964382, -0.12255461519232669, -0.009148694809608277)
_RESIDUES = tuple(float(pole**2 / np.polyval(np.polyder(_GRAM), pole)) for pole in _POLES)
# Samples after which the slowest pole has faded to 1e-12.
_MEMORY = 45
_TWO_SCALE = np.array([1, 4, 6, 4, 1]) / 16
# Filters 3.3 and 3.6 of Pereberin (2002).
_MAIN = np.array([3, -12, 5, 40, 5, -12, 3]) / 32
_AUXILIARY = np.array([3, -9, -7, 45, 45, -7, -9, 3]) / 64

_ANALYSES = {
    "least_squares": Analysis(np.convolve(_GRAM, _TWO_SCALE), _TWO_SCALE, True),
    "main": Analysis(_MAIN, _MAIN, False),
    "auxiliary": Analysis(_AUXILIARY, _AUXILIARY, False),
}

# Room on both sides of a periodic signal for the longest filter.
_PAD = 5
# Four spans still make an ellipse, and two an arch.
_LOOP_SPANS, _OPEN_SPANS = 4, 2


def project(paths: Paths, span: float, method: str, runner: Runner) -> tuple[Array, Array]:
    """Where each point goes on a spline with knots ``span`` apart, and its arc length before."""
    targets, arcs = np.empty_like(paths.points), np.empty(len(paths.points))

    def work(batch: tuple[int, int]) -> None:
        scratch = np.empty((2, _measure(*paths, span, arcs, *batch)), complex)
        _project(*paths, span, _ANALYSES[method], arcs, targets, scratch, *batch)

    runner.map(work, paths.batches())
    return targets, arcs


@bare_kernel
def _measure(
    points: Array, offsets: Array, closed: Array, span: float, arcs: Array, first: int, last: int
) -> int:
    """Fill in the arc lengths, and return the room that the longest line's signal needs."""
    room = 0
    for line in range(first, last):
        start, stop = offsets[line], offsets[line + 1]
        arcs[start] = length = 0.0
        for index in range(start + 1, stop):
            length += norm(points[np.uint64(index)] - points[np.uint64(index - 1)])
            arcs[np.uint64(index)] = length
        spans, steps = _layout(length, span, closed[line])
        room = max(room, 2 * (spans << steps) + 2 * _PAD, stop - start)
    return room


@bare_kernel
def _project(
    points: Array,
    offsets: Array,
    closed: Array,
    span: float,
    analysis: Analysis,
    arcs: Array,
    targets: Array,
    scratch: Array,
    first: int,
    last: int,
) -> None:
    first_taps, later_taps, solve = analysis
    signal, spare = scratch[0], scratch[1]
    for line in range(first, last):
        start, stop = offsets[line], offsets[line + 1]
        source, arc, target = points[start:stop], arcs[start:stop], targets[start:stop]
        spans, steps = _layout(arc[-1], span, closed[line])
        # A filter of even length samples between the knots. Its last step returns to them.
        staggered = 1 - len(later_taps) % 2
        size = _sample(source, arc, spans << steps, closed[line], staggered, signal)
        for step in range(steps):
            taps = first_taps if step == 0 else later_taps
            reach = (len(taps) - 1) // 2 + (staggered if step == steps - 1 else 0)
            size = _halve(signal, size, taps, reach, spare)
        if solve:
            _divide_by_gram(signal, size, spare)
        _wrap(signal, size, 2)
        _evaluate(signal, spans, source, arc, target, spare)
        if closed[line]:
            _restore_area(source, target, spare)
            target[-1] = target[0]
        else:
            target[0], target[-1] = source[0], source[-1]


@inlined
def _layout(length: float, span: float, closed: bool) -> tuple[int, int]:
    """The spans of the smooth spline, and the steps to it from samples about a pixel apart."""
    spans = max(int(length / span + 0.5), _LOOP_SPANS if closed else _OPEN_SPANS)
    steps = 1
    while length > 1.2 * (spans << steps):
        steps += 1
    return spans, steps


@inlined
def _sample(
    source: Array, arc: Array, count: int, closed: bool, staggered: int, signal: Array
) -> int:
    """Fill ``signal`` with one period of the line less its chord, and return the period."""
    origin, length = source[0], arc[-1]
    chord = source[-1] - origin
    segment, final, pace = np.uint64(0), np.uint64(len(arc) - 2), 1 / count
    one = np.uint64(1)  # unsigned indices spare the check for negative ones
    for index in range(count):
        fraction = (index + 0.5 * staggered) * pace
        position = fraction * length
        while segment < final and arc[segment + one] <= position:
            segment += one
        part = (position - arc[segment]) / (arc[segment + one] - arc[segment])
        point = between(source[segment], source[segment + one], part)
        signal[_PAD + index] = point - origin - scaled(chord, fraction)
    if closed:
        return count
    signal[_PAD + count] = 0.0
    for index in range(1 - staggered, count):
        signal[_PAD + 2 * count - staggered - index] = -signal[_PAD + index]
    return 2 * count


@inlined
def _wrap(signal: Array, size: int, reach: int) -> None:
    for index in range(reach):
        signal[_PAD + size + index] = signal[_PAD + index]
        signal[_PAD - 1 - index] = signal[_PAD + size - 1 - index]


@inlined
def _halve(signal: Array, size: int, taps: Array, reach: int, spare: Array) -> int:
    """One analysis step, in place. The first tap lies ``reach`` samples before its output."""
    _wrap(signal, size, _PAD)
    for index in range(size // 2):
        total = 0j
        for tap in range(len(taps)):
            total += scaled(signal[np.uint64(_PAD + 2 * index - reach + tap)], taps[tap])
        spare[index] = total
    for index in range(size // 2):
        signal[_PAD + index] = spare[index]
    return size // 2


@inlined
def _divide_by_gram(signal: Array, size: int, spare: Array) -> None:
    """Solve the periodic normal equations by recursive filters (Unser, Aldroubi and Eden 1993).

    The inverse is a sum of two-sided exponentials, one a pole, which can run side by side.
    """
    p, q, r = _POLES
    for index in range(size):
        spare[index] = signal[np.uint64(_PAD + index)]
        signal[np.uint64(_PAD + index)] = scaled(spare[index], -sum(_RESIDUES))
    lead = min(size, _MEMORY)
    for first, step in ((0, 1), (size - 1, -1)):
        a = b = c = 0j
        p_left = q_left = r_left = 1.0
        for ahead in range(size - lead, size):  # the period before
            value = spare[np.uint64(first + step * ahead)]
            a, b, c = value + scaled(a, p), value + scaled(b, q), value + scaled(c, r)
            p_left, q_left, r_left = p_left * p, q_left * q, r_left * r
        a, b, c = (
            scaled(a, 1 / (1 - p_left)),
            scaled(b, 1 / (1 - q_left)),
            scaled(c, 1 / (1 - r_left)),
        )
        for ahead in range(size):
            value = spare[np.uint64(first + step * ahead)]
            a, b, c = value + scaled(a, p), value + scaled(b, q), value + scaled(c, r)
            total = scaled(a, _RESIDUES[0]) + scaled(b, _RESIDUES[1]) + scaled(c, _RESIDUES[2])
            signal[np.uint64(_PAD + first + step * ahead)] += total


@inlined
def _evaluate(
    controls: Array, spans: int, source: Array, arc: Array, target: Array, normals: Array
) -> None:
    """The spline's point and normal (as long as its derivative) at each arc length."""
    origin, pace = source[0], 1 / arc[-1]
    chord = source[-1] - origin
    for index in range(len(arc)):
        fraction = arc[index] * pace
        knot = min(int(fraction * spans), spans - 1)
        t = fraction * spans - knot
        c0, c1 = controls[np.uint64(_PAD + knot - 1)], controls[np.uint64(_PAD + knot)]
        c2, c3 = controls[np.uint64(_PAD + knot + 1)], controls[np.uint64(_PAD + knot + 2)]
        slope, bend = scaled(c2 - c0, 0.5), c0 + c2 - c1 - c1
        twist = scaled(c3 - c0 + scaled(c1 - c2, 3.0), t)
        rise = slope + scaled(scaled(bend, 0.5) + scaled(twist, 1 / 6), t)
        target[index] = origin + (c1 + scaled(bend, 1 / 6) + scaled(rise, t))
        target[index] += scaled(chord, fraction)
        tangent = slope + scaled(bend + scaled(twist, 0.5), t)
        normals[index] = complex(tangent.imag, -tangent.real)


@inlined
def _restore_area(source: Array, target: Array, normals: Array) -> None:
    """Move a loop along its normals until it has its old area, which is quadratic in the move."""
    origin = source[0]
    excess = linear = square = 0.0
    for index in range(len(source) - 1):
        here, ahead = target[index] - origin, target[index + 1] - origin
        excess += cross(here, ahead) - cross(source[index] - origin, source[index + 1] - origin)
        linear += cross(here, normals[index + 1]) + cross(normals[index], ahead)
        square += cross(normals[index], normals[index + 1])
    discriminant = linear * linear - 4.0 * square * excess
    if discriminant > 0.0:
        move = -2.0 * excess / (linear + math.sqrt(discriminant))
        if abs(move) < 1.0:
            for index in range(len(source)):
                target[index] += scaled(normals[index], move)
