"""Short separable filters on float64 planes. Each returns only the part that needs no padding."""

import numpy as np

from ..base import Array, inlined, kernel

#: Keeps 0 / 0 from being NaN, and changes nothing else.
TINY = 1e-300
_HALF_BAND = (1 / 4, -1 / 32)
_CENTRE = 1 - 2 * sum(_HALF_BAND)
#: The variance of `finest_octave` for white noise of variance 1.
NOISE_GAIN = 1 - 2 * _CENTRE**2 + (_CENTRE**2 + 2 * sum(tap**2 for tap in _HALF_BAND)) ** 2


@inlined
def _five(
    out: Array, a: Array, b: Array, c: Array, d: Array, e: Array, near: float, far: float
) -> None:
    """Five symmetric taps that sum to 1, written so that a constant passes exactly."""
    for k in range(out.size):
        out[k] = c[k] + near * (b[k] + d[k] - 2 * c[k]) + far * (a[k] + e[k] - 2 * c[k])


@kernel
def blurred(plane: Array, near: float, far: float) -> Array:
    """A 5 x 5 blur with these weights at distances 1 and 2. Loses 2 pixels a side."""
    out = np.empty((plane.shape[0] - 4, plane.shape[1] - 4))
    line = np.empty(plane.shape[1])
    for r in range(out.shape[0]):
        _five(line, plane[r], plane[r + 1], plane[r + 2], plane[r + 3], plane[r + 4], near, far)
        _five(out[r], line[0:], line[1:], line[2:], line[3:], line[4:], near, far)
    return out


def inner(plane: Array, margin: int) -> Array:
    """A contiguous copy without ``margin`` pixels on each side."""
    return np.ascontiguousarray(plane[margin:-margin, margin:-margin])


def finest_octave(plane: Array) -> Array:
    """The detail that halving the plane would lose. Loses 2 pixels a side."""
    smooth = blurred(plane, *_HALF_BAND)
    return np.subtract(plane[2:-2, 2:-2], smooth, out=smooth)


@kernel
def halved(plane: Array) -> Array:
    """The means of 2 x 2 blocks. An odd last row or column is dropped."""
    out = np.empty((plane.shape[0] // 2, plane.shape[1] // 2))
    for r in range(out.shape[0]):
        line, upper, lower = out[r], plane[2 * r], plane[2 * r + 1]
        for k in range(line.size):
            line[k] = ((upper[2 * k] + upper[2 * k + 1]) + (lower[2 * k] + lower[2 * k + 1])) / 4
    return out


@kernel
def doubled(plane: Array, near: float, far: float) -> Array:
    """Smooth interpolation whose 2 x 2 means are the plane. Loses 2 pixels a side, then doubles.

    Along each axis, the two halves of a pixel differ from it by a slope that weighs the central
    differences at distances 1 and 2 by ``near`` and ``far``.
    """
    out = np.empty((2 * plane.shape[0] - 8, 2 * plane.shape[1] - 8))
    line = np.empty(plane.shape[1])
    for r in range(out.shape[0]):
        at, sign = r // 2, 2 * (r % 2) - 1
        a, b, c, d, e = plane[at], plane[at + 1], plane[at + 2], plane[at + 3], plane[at + 4]
        for k in range(line.size):
            line[k] = c[k] + sign * (near * (d[k] - b[k]) + far * (e[k] - a[k]))
        target = out[r]
        for k in range(line.size - 4):
            slope = near * (line[k + 3] - line[k + 1]) + far * (line[k + 4] - line[k])
            target[2 * k] = line[k + 2] - slope
            target[2 * k + 1] = line[k + 2] + slope
    return out


@kernel
def spread(plane: Array) -> Array:
    """Bilinear interpolation to twice the resolution. Loses 1 pixel a side, then doubles."""
    out = np.empty((2 * plane.shape[0] - 4, 2 * plane.shape[1] - 4))
    line = np.empty(plane.shape[1])
    for r in range(out.shape[0]):
        own, other, target = plane[r // 2 + 1], plane[r // 2 + 2 * (r % 2)], out[r]
        for k in range(line.size):
            line[k] = own[k] + (other[k] - own[k]) / 4
        for k in range(line.size - 2):
            target[2 * k] = line[k + 1] + (line[k] - line[k + 1]) / 4
            target[2 * k + 1] = line[k + 1] + (line[k + 2] - line[k + 1]) / 4
    return out
