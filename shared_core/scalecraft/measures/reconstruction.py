"""The measure of a deconvolution: what the truth may have been, or other exposures would give."""

from typing import Any

import numpy as np

from ..base import Array, ImageLike, Runner, check, restored
from ..resolution import (
    Deconvolution,
    Problem,
    deconvolution_experiment,
    noise_members,
    reconstructed_note,
)
from .calibration import clipped_pixels, error_measure
from .errors import MEMBERS, checked_draws, error_members
from .image import MeasureImage, channels_as_planes
from .source import Samples
from .tuning import DECONVOLVING

_NOISE_MEMBERS = 8


def deconvolve_ensemble(
    image: ImageLike,
    psf: Any = None,
    factor: int = 1,
    *,
    count: int | None = None,
    seed: int = 0,
    calibrate: bool = True,
    **options: Any,
) -> MeasureImage:
    """`deconvolve` with error bars: a measure whose spread is the error against the truth.

    That includes the detail which the blur has destroyed, but not the error of a wrong PSF.
    Neighbours' errors are correlated, so take a region's from `measure_regions`.

    Parameters
    ----------
    image, psf, factor, **options
        As for `deconvolve`.
    count
        How many members: by default 32, or 8 without ``calibrate``. All are kept in memory.
    seed
        Another seed gives other members.
    calibrate
        If False, the spread is only what other exposures would show. Each member is then a
        deconvolution of the image with fresh noise added.

    Returns
    -------
    MeasureImage
        Its mean is the result of `deconvolve`.

    Examples
    --------
    >>> psf = sc.model_psf("gaussian", 3)
    >>> star = np.random.default_rng(0).poisson(20 + 1e4 * np.pad(psf, 10))
    >>> deconvolve_ensemble(star, psf, count=2).shape
    (33, 33)
    """
    count = (MEMBERS if calibrate else _NOISE_MEMBERS) if count is None else count
    generator, job = checked_draws(count, seed), Deconvolution(image, psf, factor=factor, **options)
    axis, parts = job.image.channel_axis, []
    job.problems[0].require_memory((count + 2) * (len(job.problems) + calibrate), job.runner)
    for (number, problem), stage in job.runner.stages(enumerate(job.problems)):
        if calibrate:
            parts.append(_error_members(problem, count, generator, stage))
        else:
            parts.append(noise_members(problem, count, seed, number, stage))
        parts[-1] *= job.gains[number]
    members = np.concatenate(parts, (job.axis or 0) + 1) if len(parts) > 1 else parts[0]
    if calibrate:
        note = reconstructed_note(factor)
        return error_measure(
            members,
            job.result(members[0], note),
            job.image,
            factor,
            note,
            clipped_pixels(job.image, factor),
        )
    if axis is not None:
        members = np.moveaxis(members, axis + 1, -3)
    own = (part.values for part in job.image.in_memory().split(job.axis))
    scaled = [part if gain == 1 else part * gain for part, gain in zip(own, job.gains, strict=True)]
    observed = channels_as_planes(np.concatenate(scaled, job.axis or 0), axis)
    measure = MeasureImage(Samples(members, observed=observed), axis)
    measure.metadata["note"] = f"{reconstructed_note(factor)} The spread is that due to noise."
    return measure


def _error_members(
    problem: Problem, count: int, generator: np.random.Generator, runner: Runner
) -> Array:
    values, factor = problem.stack.values, problem.method.options.factor
    sides = (size * factor for size in values.shape[-2:])
    members = np.empty((count, *values.shape[:-2], *sides), check.float_type(values.dtype))
    calibrations = problem.calibrations(runner.part(0, 0.1))
    for (index, calibration), stage in runner.part(0.1, 1).stages(calibrations.items()):
        experiment = deconvolution_experiment(problem, index, calibration, stage.part(0, 0.15))
        members[:, *index] = error_members(
            experiment, count, generator, stage.part(0.15, 1), DECONVOLVING
        )[:, 0]
    return np.asarray(
        restored(members, [0, *(None if at is None else at + 1 for at in problem.axes)])
    )
