"""The measure of a denoising: what the truth may have been."""

from typing import Any

import numpy as np

from ..base import ImageLike, Progress, Runner, check, describe, memory, rearranged
from ..denoising import (
    DenoiseOptions,
    NoiseLike,
    denoising_experiment,
    denoising_volumes,
    warn_of_noise,
)
from .calibration import clipped_pixels, error_measure
from .errors import MEMBERS, checked_draws, error_members
from .image import MeasureImage
from .tuning import DENOISING


def denoise_ensemble(
    image: ImageLike,
    noise: NoiseLike = None,
    *,
    count: int = MEMBERS,
    seed: int = 0,
    axis: int | str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> MeasureImage:
    """`denoise` with error bars: a measure whose spread is the error against the truth.

    That includes the detail which was lost with the noise. Neighbours' errors are correlated, so
    take a region's from `measure_regions`, and not from the pixels' variances.

    Parameters
    ----------
    image, noise, axis, workers, progress, **options
        As for `denoise`.
    count
        How many members. All are kept in memory.
    seed
        Another seed gives other members.

    Returns
    -------
    MeasureImage
        Its mean is the result of `denoise`, with NaN for what is masked.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (64, 64))
    >>> bool(denoise_ensemble(noisy).variance().mean() < 5)
    True
    """
    generator, runner = checked_draws(count, seed), Runner(workers, progress)
    stated = {name: options.pop(name, None) for name in ("channel_axis", "mask", "variance_map")}
    settings = DenoiseOptions(**options)
    image = describe(
        image, variance_kind="added", noise_is_stated=noise is not None, **stated
    ).in_memory()
    volumes, dtype = (
        denoising_volumes(image, noise, settings, axis),
        check.float_type(image.data.dtype),
    )
    memory.require(
        dtype.itemsize
        * (
            count * float(image.data.size)
            + (count + 24) * np.prod(volumes.values.shape[-4:], dtype=float)
        ),
        f"{count} members of {image.data.size:,} values",
        "Crop the image, or lower the count.",
    )
    members = np.empty((count, *image.data.shape), dtype)
    said: list[str] = []
    volumes_of = rearranged(members, [0, *(None if at is None else at + 1 for at in volumes.axes)])
    for index, stage in runner.stages(volumes.indices):
        experiment, plan = denoising_experiment(volumes, index, stage.part(0, 0.15))
        own = error_members(experiment, count, generator, stage.part(0.15, 1), DENOISING)
        volumes_of[:, *index] = np.where(np.isnan(experiment.data), np.nan, own)
        said += plan.warnings
    warn_of_noise(said, 2)
    note = f"Denoised by Scalecraft ({settings.method})."
    return error_measure(
        members, image.result(members[0], note), image, 1, note, clipped_pixels(image)
    )
