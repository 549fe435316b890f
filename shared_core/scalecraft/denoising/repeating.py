"""What error bars need: a denoising as an `Experiment`, and the noise of each pixel."""

import warnings

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    Runner,
    check,
    join_mosaic,
    rearranged,
    split_mosaic,
    zero_padding,
)
from .denoiser import NoiseLike
from .experiment import Experiment, with_photons
from .noise import NoiseWarning
from .options import DenoiseOptions
from .plan import DenoisePlan
from .volumes import Index, Volumes


def denoising_experiment(
    volumes: Volumes, index: Index, runner: Runner
) -> tuple[Experiment, DenoisePlan]:
    """For one of the volumes of an image in memory."""
    plan, (values, errors) = volumes.plan(index), volumes.at(index)
    data = np.array(values, check.float_type(values.dtype))
    data[np.isinf(data) if errors is None else np.isinf(data) | np.isnan(errors)] = np.nan
    for plane in range(data.shape[1] if plan.padded else 0):
        data[:, plane, zero_padding(values[:, plane])] = np.nan
    result = np.empty_like(data)
    plan.apply(values, errors, result, runner, warnings=plan.warnings)

    def restore(other: Array, stage: Runner) -> Array:
        return plan.window(np.where(np.isnan(data), values, other), errors, (0, 0), stage)

    def deviation(true: Array) -> Array:
        """Texture that passes for noise makes an unsure estimate too high more often than not."""
        doubts = np.array([noise.uncertainty for noise in noises]).reshape(-1, 1, 1, 1)
        return np.asarray(
            _deviations(volumes.image, plan, true, errors) * np.exp(-doubts / 2), true.dtype
        )

    noises = plan.denoiser.noise[: len(data)]
    return Experiment(data, result, noises, lambda scene: scene, deviation, restore), plan


def pixel_noise(
    image: DescribedImage, level: float | None = None, stated: NoiseLike = None
) -> tuple[Array, Array]:
    """The deviation of each pixel of an image in memory, and for each plane its `Noise`.

    Both have the image's axes; the second has one row and one column. The pixels' true value is
    taken to be ``level``, or else their own.
    """
    volumes, shape = Volumes(image, stated, DenoiseOptions()), image.data.shape
    sigmas, said = np.empty(shape, np.float32), set()
    models = np.empty(
        [1 if a in "YX" else n for a, n in zip(image.axes, shape, strict=True)], object
    )
    for index in volumes.indices:
        plan, (values, errors) = volumes.plan(index), volumes.at(index)
        true = (
            np.nan_to_num(values.astype(float)) if level is None else np.full(values.shape, level)
        )
        rearranged(sigmas, volumes.axes)[index] = _deviations(image, plan, true, errors)
        for channel, noise in enumerate(plan.denoiser.noise[: len(values)]):
            rearranged(models, volumes.axes)[*index, channel, 0, 0, 0] = noise
        said |= set(plan.denoiser.doubts)
    for text in sorted(said)[:1]:
        warnings.warn(text, NoiseWarning, stacklevel=5)
    return sigmas, models


def _deviations(
    image: DescribedImage, plan: DenoisePlan, true: Array, errors: Array | None
) -> Array:
    if plan.mosaic:
        sites, out = None if errors is None else split_mosaic(errors[0]), np.empty_like(true)
        join_mosaic(plan.denoiser.deviations(split_mosaic(true[0]), sites), out[0], (0, 0))
    else:
        out = plan.denoiser.deviations(true, errors)
    return with_photons(image, plan.denoiser.noise[0], true, out)
