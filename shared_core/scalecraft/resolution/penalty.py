"""The penalty on a scene's roughness, and the quadratic that stands in for it during a round.

A grid is taken as one long line in which each direction is a fixed stride, so opposite borders
are neighbours, as they are for an FFT. Grids are larger than the data, which keeps that unseen.
"""

from dataclasses import dataclass

import numpy as np

from ..base import Array, fast_kernel


@dataclass(frozen=True)
class Tuning:
    """The constants that benchmarks/_fit_deconvolution.py fits."""

    weight: float = 0.03  #: of the penalty, beside half the squared residuals in variances
    power: float = 0.2  #: of the squared roughness. 1 is Tikhonov's penalty, 0.5 total variation
    stiffness: float = 1.5  #: the weight of curvature beside slope
    sharing: float = 0.02  #: the share of the other directions in each direction's roughness
    smallest: float = 0.02  #: squared roughness under this, in noise variances, counts as flat
    tolerance: float = 0.003  #: the share of error on hidden data that is given for smoothness
    rounds: int = 4
    steps: int = 9  #: in each round

    @classmethod
    def for_shape(cls, shape: tuple[int, ...]) -> "Tuning":
        """For one image, which settles sooner than frames on a finer grid do, or for a volume.

        A microscope misses some frequencies along depth, and there the penalty alone decides.
        A power near total variation fills them in evenly. A lower one would make shells.
        """
        return cls(steps=8) if shape[0] == 1 else cls(0.03, 0.4, 0.3, steps=11)


class Penalty:
    """The sum, over pixels and directions, of a power of the local roughness in that direction.

    The directions are rows, columns, both diagonals and depth. An edge or a filament is rough only
    across itself, and so is smoothed along its length.
    """

    def __init__(self, shape: tuple[int, ...], tuning: Tuning) -> None:
        planes, rows, columns = shape
        self._tuning = tuning
        self._axes = [1, columns] + [rows * columns] * (planes > 2)
        # Each stride, with the inverse square of its length.
        self._directions = [(stride, 1.0) for stride in self._axes]
        self._directions += [(columns - 1, 0.5), (columns + 1, 0.5)]
        self._weights = np.zeros((len(self._directions), planes * rows * columns), np.float32)
        self._spare = np.zeros(self._weights.shape[1], np.float32)

    def touch(self, scene: Array, precision: Array) -> Array:
        """Take the quadratic that touches the penalty at a scene and lies nowhere under it.

        Gives a diagonal matrix that is no less than its Hessian.
        """
        tuning, line, precision = self._tuning, scene.ravel(), precision.ravel()
        for (stride, near), energy in zip(self._directions, self._weights, strict=True):
            _energy(energy, line, precision, stride, near, tuning.stiffness * near)
            self._pool(energy)
        shared = self._weights.mean(axis=0)
        shared *= tuning.sharing
        shared += tuning.smallest
        bound = np.zeros_like(line)
        for (stride, near), own in zip(self._directions, self._weights, strict=True):
            own += shared
            np.log(own, out=own)
            own *= tuning.power - 1
            np.exp(own, out=own)
            self._pool(own)
            own *= precision
            own *= tuning.weight * near
            _add_bound(bound, own, stride, tuning.stiffness * near)
        return bound.reshape(scene.shape)

    def add_gradient(self, out: Array, scene: Array) -> None:
        for (stride, near), weights in zip(self._directions, self._weights, strict=True):
            stiffness = self._tuning.stiffness * near
            _add_gradient(out.ravel(), scene.ravel(), weights, self._spare, stride, stiffness)

    def _pool(self, values: Array) -> None:
        """Average in the window (1, 2, 1) along each axis."""
        for stride in self._axes:
            _pool(values, self._spare, stride)


# The kernels index shifted views from 0, since a loop with offsets is not vectorised.


@fast_kernel
def _energy(
    out: Array, line: Array, precision: Array, stride: int, gain: float, stiffness: float
) -> None:
    """Squared slope plus ``stiffness`` times squared curvature, in variances of the noise."""
    out[:] = 0
    target, own, after, scale = out[stride:], line[stride:], line[2 * stride :], precision[stride:]
    half, bend = np.float32(gain / 2), np.float32(gain * stiffness)
    for k in range(after.size):
        up, down = after[k] - own[k], own[k] - line[k]
        target[k] = scale[k] * (half * (up * up + down * down) + bend * (up - down) * (up - down))


@fast_kernel
def _pool(values: Array, spare: Array, stride: int) -> None:
    own, after = values[stride:], values[2 * stride :]
    for k in range(after.size):
        spare[k] = np.float32(0.25) * (values[k] + after[k]) + np.float32(0.5) * own[k]
    for k in range(after.size):
        own[k] = spare[k]


@fast_kernel
def _add_bound(out: Array, weights: Array, stride: int, stiffness: float) -> None:
    """The sums of the magnitudes in the Hessian's rows."""
    own, after, target = weights[stride:], weights[2 * stride :], out[stride:]
    gain = np.float32(1 + 4 * stiffness)
    for k in range(after.size):
        target[k] += gain * (weights[k] + own[k] + own[k] + after[k])
    for k in range(min(stride, out.size)):
        out[k] += gain * (weights[k] + own[min(k, own.size - 1)])
        out[-1 - k] += gain * (weights[-1 - k] + weights[max(weights.size - 1 - k - stride, 0)])


@fast_kernel
def _add_gradient(
    out: Array, line: Array, weights: Array, flow: Array, stride: int, stiffness: float
) -> None:
    """``flow`` is the pull between each value and the next. Those at both ends have none."""
    second, third, fourth = line[stride:], line[2 * stride :], line[3 * stride :]
    left, right, inner = weights[stride:], weights[2 * stride :], flow[stride:]
    half, bend = np.float32(0.5), np.float32(stiffness)
    flow[:stride] = 0
    inner[fourth.size :] = 0
    for k in range(fourth.size):
        step = third[k] - second[k]
        before, after = step - (second[k] - line[k]), step - (fourth[k] - third[k])
        inner[k] = left[k] * (half * step + bend * before) + right[k] * (half * step + bend * after)
    target = out[stride:]
    for k in range(inner.size):
        target[k] += flow[k] - inner[k]
