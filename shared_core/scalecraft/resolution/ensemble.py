"""A deconvolution made again: with more noise, or of a simulated scene."""

import numpy as np

from ..base import Array, Runner, restored
from ..denoising import Experiment, with_photons
from .deconvolver import Calibration, Volume
from .detector import drawn_noise, noise_deviation
from .lazy import Index, volume_at
from .problem import Problem

# Members get this share of the noise on top of their own, and their spread is scaled up again.
_PROBE = 0.5


def noise_members(problem: Problem, count: int, seed: int, channel: int, runner: Runner) -> Array:
    """``count`` images around the deconvolution, which vary as other exposures would make it."""
    stack, calibrations = problem.stack, problem.calibrations(runner.part(0, 0.1))
    stages = runner.part(0.1, 1).stages(range(count + 1))
    result = problem.in_memory(stack, calibrations, next(stages)[1])[0]
    members = np.empty((count, *result.shape), result.dtype)
    for number, stage in stages:
        generator = np.random.default_rng([seed % 2**63, number, channel])
        values = np.empty(stack.values.shape, result.dtype)
        for index, calibration in calibrations.items():
            detector = calibration.detector
            own, variance = volume_at(stack, index).read(slice(None))
            noise = _PROBE * drawn_noise(detector, own, variance, generator)
            values[index] = np.where(own >= detector.saturation, own, own + noise)
            if np.nanmin(own, initial=0) >= 0:
                np.maximum(values[index], 0, out=values[index])
        members[number - 1] = problem.in_memory(stack._replace(values=values), calibrations, stage)[
            0
        ]
    members -= members.mean(axis=0)
    members *= (count / (count - 1)) ** 0.5 / _PROBE
    members += result
    axes = [0, *(None if axis is None else axis + 1 for axis in problem.axes)]
    return np.asarray(restored(members, axes))


def deconvolution_experiment(
    problem: Problem, index: Index, calibration: Calibration, runner: Runner
) -> Experiment:
    """For one of a problem's volumes."""
    volume, method, detector = volume_at(problem.stack, index), problem.method, calibration.detector
    data, variance = volume.read(slice(None))
    is_clipped = data >= detector.saturation

    def restore(values: Array, stage: Runner) -> Array:
        values = np.where(is_clipped, data, np.minimum(values[0], detector.saturation))
        return problem.in_memory(Volume(values, variance), {(): calibration}, stage)[0][np.newaxis]

    return Experiment(
        data[np.newaxis],
        restore(data[np.newaxis], runner),
        [detector.noise],
        lambda scene: method.recorded(scene[0])[np.newaxis],
        lambda true: with_photons(
            problem.image,
            detector.noise,
            true,
            noise_deviation(detector, true[0], variance)[np.newaxis],
        ),
        restore,
    )
