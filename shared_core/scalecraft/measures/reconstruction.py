"""The measure of a deconvolution: what other exposures of the same scene would have given."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import Progress, Runner, check, restored
from ..resolution import Psf, arguments_for, noise_members, reconstructed_note
from .image import MeasureImage, channels_as_planes
from .source import Samples

_COUNT = 8


def deconvolve_ensemble(
    image: Any, psf: Any, factor: int = 1, *, count: int = _COUNT, seed: int = 0, **options: Any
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
    image, axis = check.real_or_lazy("image", image), options.get("channel_axis")
    members = noise_members(image, psf, count, seed, factor=factor, **options)
    if axis is not None:
        members = np.moveaxis(members, axis % image.ndim + 1, -3)
    observed = channels_as_planes(image, axis)
    return _noted(MeasureImage(Samples(members, observed=observed), axis), factor)


def file_ensemble(
    channels: Sequence[Any],
    psfs: Sequence[Psf],
    conserve: str,
    *,
    progress: Progress,
    **options: Any,
) -> MeasureImage:
    """`deconvolve_ensemble` for the channels of an `ImageFile`, with that file's axes."""
    parts, first, factor = [], channels[0], options["factor"]
    for number, stage in Runner(1, progress).stages(range(len(channels))):
        order, arguments = arguments_for(channels[number], psfs[number], options)
        members = noise_members(count=_COUNT, seed=0, progress=stage.report, **arguments)
        parts.append([restored(member, order) for member in members])
    stack = np.concatenate(parts, axis=max(first.axes.find("C"), 0) + 1)
    if conserve == "sum":
        stack /= factor**2
    axis = None if first.channel_axis is None else first.channel_axis + 1
    return _noted(MeasureImage.from_stack(stack, channel_axis=axis), factor)


def _noted(measure: MeasureImage, factor: int) -> MeasureImage:
    measure.metadata["note"] = f"{reconstructed_note(factor)} The spread is that due to noise."
    return measure
