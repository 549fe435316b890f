"""The measure of a deconvolution: what other exposures of the same scene would have given."""

from typing import Any

import numpy as np

from ..base import ImageLike, check
from ..resolution import Deconvolution, noise_members, reconstructed_note
from .image import MeasureImage, channels_as_planes
from .source import Samples

_COUNT = 8


def deconvolve_ensemble(
    image: ImageLike,
    psf: Any = None,
    factor: int = 1,
    *,
    count: int = _COUNT,
    seed: int = 0,
    **options: Any,
) -> MeasureImage:
    """How much each pixel of a deconvolution owes to noise.

    The image is deconvolved again with fresh noise added, ``count`` times. The measure's mean is
    the result of `deconvolve`, and its spread is what other exposures would show. It does not
    include the detail that the blur has destroyed, nor the error of a wrong PSF.

    Parameters
    ----------
    image, psf, factor, **options
        As for `deconvolve`.
    count
        How many members. Each takes as long as a deconvolution, and all are kept in memory.
    seed
        Another seed gives other noise.

    Returns
    -------
    MeasureImage

    Examples
    --------
    >>> psf = sc.model_psf("gaussian", 3)
    >>> star = np.random.default_rng(0).poisson(20 + 1e4 * np.pad(psf, 10))
    >>> deconvolve_ensemble(star, psf, count=2).shape
    (33, 33)
    """
    count, seed = check.integer("count", count, minimum=2, maximum=256), check.integer("seed", seed)
    job = Deconvolution(image, psf, factor=factor, **options)
    axis, parts = job.image.channel_axis, []
    job.problems[0].require_memory((count + 2) * len(job.problems), job.runner)
    for (number, problem), stage in job.runner.stages(enumerate(job.problems)):
        parts.append(noise_members(problem, count, seed, number, stage))
        parts[-1] *= job.gains[number]
    members = np.concatenate(parts, (job.axis or 0) + 1) if len(parts) > 1 else parts[0]
    if axis is not None:
        members = np.moveaxis(members, axis + 1, -3)
    own = (part.values for part in job.image.in_memory().split(job.axis))
    scaled = [part if gain == 1 else part * gain for part, gain in zip(own, job.gains, strict=True)]
    observed = channels_as_planes(np.concatenate(scaled, job.axis or 0), axis)
    measure = MeasureImage(Samples(members, observed=observed), axis)
    measure.metadata["note"] = f"{reconstructed_note(factor)} The spread is that due to noise."
    return measure
