"""Emitters that overlap, fitted together by Poisson maximum likelihood (Smith et al. 2010).

A group is rows of (row, column, photons). It is fitted within a box of the frame, on top of the
background and the light of all other emitters, by Levenberg-Marquardt steps on Fisher's matrix.
"""

import math

import numpy as np

from ..base import Array, fast_kernel, float32, inlined
from .spot import SAMPLES

_MOST_STEPS = 12
# A fit has settled when a step promises less than this much of the deviance.
_SETTLED = 0.02
# The longest move in one step, in pixels.
_STRIDE = 0.8


@inlined
def _profile(profile: Array, first: float, shares: Array, slopes: Array) -> None:
    """For pixels from ``first`` past an emitter on: their shares, and the slopes of those."""
    for k in range(len(shares)):
        at = (first + k) * SAMPLES + len(profile) // 2
        shares[k] = slopes[k] = 0
        if 0 <= at < len(profile) - 1:
            rise = profile[int(at) + 1] - profile[int(at)]
            shares[k], slopes[k] = profile[int(at)] + (at - int(at)) * rise, -rise * SAMPLES


@fast_kernel
def add_light(
    image: Array, top: int, left: int, profiles: Array, group: Array, sign: float, slopes: Array
) -> None:
    """Add a group's light to an image that begins at this row and column of the frame.

    Unless they are empty, ``slopes`` become its derivatives, as (unknown, pixel).
    """
    rows, columns = image.shape
    lines = np.empty((4, max(rows, columns)), np.float32)
    down, down_slope = lines[0, :rows], lines[1, :rows]
    across, across_slope = lines[2, :columns], lines[3, :columns]
    for k in range(len(group)):
        _profile(profiles[0], top - group[k, 0], down, down_slope)
        _profile(profiles[1], left - group[k, 1], across, across_slope)
        photons = float32(sign * group[k, 2])
        for i in range(rows):
            if down[i] > 0:
                for j in range(columns):
                    image[i, j] += photons * down[i] * across[j]
        for i in range(rows if len(slopes) else 0):
            for j in range(columns):
                slopes[3 * k, i * columns + j] = photons * down_slope[i] * across[j]
                slopes[3 * k + 1, i * columns + j] = photons * down[i] * across_slope[j]
                slopes[3 * k + 2, i * columns + j] = down[i] * across[j]


@fast_kernel
def deviance(photons: Array, model: Array) -> float:
    """Twice the negative logarithm of the likelihood, up to a constant. -1 is no datum."""
    total = 0.0
    for i in range(photons.shape[0]):
        for j in range(photons.shape[1]):
            seen, mean = photons[i, j], max(model[i, j], float32(1e-3))
            if seen >= 0:
                total += mean - seen - seen * math.log(mean / max(seen, float32(1e-3)))
    return 2 * total


@fast_kernel
def _factor(matrix: Array, damping: float, root: Array) -> None:
    """Cholesky's lower triangle, with the diagonal raised by a share of itself."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j] * (1 + damping) if i == j else matrix[i, j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            least = 1e-7 * matrix[i, i] + 1e-20
            root[i, j] = math.sqrt(max(rest, least)) if i == j else rest / root[j, j]


@fast_kernel
def _solve(root: Array, values: Array) -> None:
    for i in range(len(root)):
        for k in range(i):
            values[i] -= root[i, k] * values[k]
        values[i] /= root[i, i]
    for i in range(len(root) - 1, -1, -1):
        for k in range(i + 1, len(root)):
            values[i] -= root[k, i] * values[k]
        values[i] /= root[i, i]


@fast_kernel
def _information(photons: Array, model: Array, slopes: Array, fisher: Array, pull: Array) -> None:
    """Fisher's matrix, in its lower triangle, and the gradient of the likelihood's logarithm."""
    seen, mean = photons.ravel(), model.ravel()
    weights, weighted = np.empty_like(mean), np.empty_like(mean)
    for at in range(len(mean)):
        weights[at] = float32(seen[at] >= 0) / max(mean[at], float32(1e-3))
    for i in range(len(slopes)):
        total = float32(0)
        for at in range(len(mean)):
            weighted[at] = slopes[i, at] * weights[at]
            total += weighted[at] * (seen[at] - mean[at])
        pull[i] = total
        for j in range(i + 1):
            total = float32(0)
            for at in range(len(mean)):
                total += weighted[at] * slopes[j, at]
            fisher[i, j] = total


@fast_kernel
def fit_group(
    photons: Array, rest: Array, top: int, left: int, profiles: Array, group: Array, wanted: float
) -> tuple[float, float]:
    """Improve a group, in a box of the frame whose model without it is ``rest``.

    Gives the deviance, and the Cramer-Rao bound on a coordinate of the first emitter. The fit is
    given up once it is clear that the deviance will stay over ``wanted``.
    """
    size = 3 * len(group)
    slopes = np.empty((size, photons.size), np.float32)
    fisher, root, pull = np.empty((size, size)), np.empty((size, size)), np.empty(size)
    trial, best, damping = group.copy(), np.inf, 1e-3
    for number in range(_MOST_STEPS):
        model = rest.copy()
        add_light(model, top, left, profiles, trial, 1.0, slopes)
        misfit = deviance(photons, model)
        is_new = misfit < best
        if is_new:
            best, damping = misfit, damping / 5
            for k in range(size):
                group[k // 3, k % 3] = trial[k // 3, k % 3]
            _information(photons, model, slopes, fisher, pull)
        else:
            damping = max(10 * damping, 0.02)
        step, promise = pull.copy(), 0.0
        _factor(fisher, damping, root)
        _solve(root, step)
        for k in range(size):
            promise += step[k] * pull[k]
        if is_new and (promise < _SETTLED or (number > 1 and best - 3 * promise > wanted)):
            break
        for k in range(len(group)):
            for axis in range(2):
                trial[k, axis] = group[k, axis] + min(max(step[3 * k + axis], -_STRIDE), _STRIDE)
            trial[k, 2] = max(group[k, 2] + step[3 * k + 2], 0.2 * group[k, 2])
    _factor(fisher, 0.0, root)
    variance = 0.0
    for axis in range(2):
        unit = np.zeros(size)
        unit[axis] = 1
        _solve(root, unit)
        variance += unit[axis] / 2
    return best, math.sqrt(variance)
