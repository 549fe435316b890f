"""How far the true pixels of a finer image lie from a magnification, told from the coarse image.

`magnify` invents only the detail that looks right. The truth also holds noise and misplaced edges,
whose size follows from the energy of the image's finest bands around a pixel. A small regression
takes the ratios of those energies, so the result scales with the image's units squared.
"""

import numpy as np
from scipy import ndimage

from ..base import Array, filled

# Each row weighs the `inputs`. The first counts as it is; the others pass through tanh, and count
# with the weight in their last column. benchmarks/_fit_ensemble_spread.py makes this table.
# fmt: off
_WEIGHTS = np.array([
    [-0.30,  1.16, -0.36, -0.44, -0.15,  1.19,  0.25, -0.95,
     -0.19,  0.30,  0.01, -0.51,  1.50,  0.91,  0.01],
    [ 0.46,  0.30, -0.31,  1.43, -0.18, -0.28, -0.30, -0.47,
     -0.72, -0.18,  0.54, -0.28,  0.66, -0.61,  2.23],
    [ 0.44,  0.32,  1.05, -0.39, -0.65, -0.85, -0.43,  0.23,
     -0.12,  0.22,  0.08,  0.11,  0.82, -1.61, -2.03],
    [-0.96, -0.73,  0.23, -1.25,  0.12,  0.98,  0.91,  0.25,
     -0.07,  0.23, -0.16,  0.42,  0.56,  0.21,  2.60],
    [ 0.81, -0.53,  0.75,  0.10, -0.62, -2.32,  0.32, -0.00,
      1.41, -0.18,  0.34, -0.06, -0.29, -0.54,  2.44],
    [-0.30, -0.30,  0.38, -0.11, -0.77,  0.49,  0.91, -0.22,
     -0.98, -0.05,  1.18, -0.22,  0.11, -1.08, -1.90],
    [-0.30, -0.30,  0.60, -0.24, -0.32,  0.44,  0.04, -0.75,
     -0.81,  0.36,  1.55, -0.29,  0.37, -0.62, -1.69],
])
# fmt: on


def unresolved_variance(plane: Array, factor: int) -> Array:
    """For each pixel of a plane, the variance of the ``factor`` x ``factor`` true ones about it."""
    known = plane[np.isfinite(plane)]
    if known.size == 0 or known.min() == known.max():
        return np.zeros(plane.shape)
    level, shape = energies(plane - known.min())
    for row in range(len(plane)):
        predicted = regression(_WEIGHTS, inputs(shape[:, row], factor))[0]
        # Nothing exceeds by much what white noise with all of the greatest energy would give.
        level[row] += np.minimum(predicted, shape[:, row].max(axis=0) + 2 * np.log(factor) + 1)
    variance: Array = np.exp(level)
    return variance


def inputs(shape: Array, factor: int) -> Array:
    """(14, pixels), from the twelve log ratios of `energies`."""
    ones = np.ones(shape.shape[1])
    return np.vstack([shape / 2, np.log(factor / 4) * ones, ones])


def regression(weights: Array, given: Array) -> tuple[Array, Array]:
    """The log of the variance over the energies' geometric mean, and the tanh terms."""
    sums = weights[:, :-1] @ given
    bent = np.tanh(sums[1:])
    return sums[0] + weights[1:, -1] @ bent, bent


def energies(plane: Array) -> tuple[Array, Array]:
    """The mean log energy of four bands in three windows, and the twelve logs less that mean."""
    known = np.isfinite(plane)
    squares = [band**2 for band in _bands(filled(plane))]
    weight = known + 1e-6

    def smoothed(values: Array, sigma: float) -> Array:
        total: Array = ndimage.gaussian_filter(weight * values, sigma)
        return total if known.all() else total / ndimage.gaussian_filter(weight, sigma)

    floor = 1e-6 * smoothed(sum(squares[1:], squares[0]), 2) + 1e-9 * np.mean(squares[0]) + 1e-300
    logs = np.empty((3, len(squares), *plane.shape))
    for number, square in enumerate(squares):
        logs[0, number] = np.log(smoothed(square, 0.7) + floor)
        logs[1, number] = np.log(smoothed(square, 2) + floor)
        logs[2, number] = smoothed(logs[0, number], 10)  # sparse sources hardly raise this one
    level = logs.mean(axis=(0, 1))
    logs -= level
    return level, np.clip(logs, -8, 8, out=logs).reshape(-1, *plane.shape)


def _bands(plane: Array) -> list[Array]:
    """The corner of the spectrum and the three finest octaves. Unit white noise gives each 1."""
    corner = ndimage.correlate(plane, np.outer([1, -2, 1], [1, -2, 1]) / 6)
    bands, finer = [corner], plane
    for reach, gain in ((1, 0.80), (2, 0.272), (4, 0.120)):
        taps = np.zeros(2 * reach + 1)
        taps[::reach] = 0.25, 0.5, 0.25
        coarser = ndimage.correlate1d(ndimage.correlate1d(finer, taps, 0), taps, 1)
        bands.append((finer - coarser) / gain)
        finer = coarser
    return bands
