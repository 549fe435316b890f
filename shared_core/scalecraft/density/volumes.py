"""Densities of points in three dimensions. Each is right up to a factor, which the caller sets."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..base import Array, Runner
from .estimators import Sample, gaussian_responses, least_risk_sigma

#: The kernels' widths are powers of this.
_LADDER = math.sqrt(2)
_NARROWEST = 0.3
#: Fewer points than this cannot choose their kernels.
_FEWEST = 16


def adaptive(sample: Sample, runner: Runner) -> Array:
    """Each point is a Gaussian whose width falls with the density around it (Abramson 1982).

    How steeply, and from what width, is chosen by how well half of the points foretell the rest.
    """
    if len(sample.points) < _FEWEST:
        return _blurred(sample, np.full(len(sample.points), 1.0), runner)
    sigma, crowding = _pilot(sample, runner.part(0, 0.1))
    # The choice needs no voxels that are much finer than the kernels.
    coarser = max(int(sigma / _LADDER), 1)
    shape = tuple(math.ceil(side / coarser) for side in sample.shape)
    coarse = Sample(sample.points / coarser, sample.weights, shape)
    power, width = _best_kernels(coarse, runner.part(0.1, 0.7))
    return _blurred(sample, sigma * width * crowding**-power, runner.part(0.7, 1))


def _best_kernels(sample: Sample, runner: Runner) -> tuple[float, float]:
    """The power of the density by which they narrow, and their width over the best fixed one."""
    halves = np.random.default_rng(0).permutation(len(sample.points)) % 2 == 0
    one, other = (
        Sample(sample.points[h], sample.weights[h], sample.shape) for h in (halves, ~halves)
    )
    target = other.histogram(other.weights) * (one.weights.sum() / other.weights.sum())
    # Errors count as they do for Poisson noise, or the brightest spot would decide alone.
    usual = _blurred(sample, np.full(len(halves), 2 * _sigma(sample)), runner.part(0, 0))
    emphasis = 1 / (usual + usual.mean())
    sigma, crowding = _pilot(one, runner.part(0, 0))
    trials = [(power, _LADDER**step) for power in (0, 1 / 3, 1 / 2) for step in range(4)]
    risks = []
    for (power, width), stage in runner.stages(trials):
        estimate = _blurred(one, sigma * width * crowding**-power, stage)
        risks.append((emphasis * (estimate - target) ** 2).sum())
    return trials[int(np.argmin(risks))]


def _sigma(sample: Sample) -> float:
    return least_risk_sigma(sample, _spectrum(sample, sample.weights), Runner(1))


def _pilot(sample: Sample, runner: Runner) -> tuple[float, Array]:
    """The best fixed width, and the density at each point over its typical value."""
    sigma = _sigma(sample)
    density = _blurred(sample, np.full(len(sample.points), 2 * sigma), runner)
    at_points = np.maximum(density[tuple(sample.points.T.astype(np.intp))], 1e-12)
    return sigma, at_points / np.exp(np.log(at_points).mean())


def _blurred(sample: Sample, sigmas: Array, runner: Runner) -> Array:
    """The points of like width are blurred together."""
    steps = np.rint(np.log(sigmas.clip(_NARROWEST, max(sample.shape))) / math.log(_LADDER))
    total = np.zeros(sample.shape, np.float32)
    used: Sequence[float] = np.unique(steps).tolist()
    for index, step in enumerate(used):
        runner.report(index / len(used))
        spectrum = _spectrum(sample, sample.weights * (steps == step), runner.workers)
        for axis, response in enumerate(gaussian_responses(sample.shape, _LADDER**step)):
            spectrum *= response.astype(np.float32).reshape(-1, *[1] * (2 - axis))
        total += spectrum
    smoothed: Array = fft.idctn(total, norm="ortho", workers=runner.workers)
    return smoothed.clip(0).astype(np.float64)


def _spectrum(sample: Sample, weights: Array, workers: int | None = None) -> Array:
    counts = sample.histogram(weights).astype(np.float32)
    return np.asarray(fft.dctn(counts, norm="ortho", workers=workers))
