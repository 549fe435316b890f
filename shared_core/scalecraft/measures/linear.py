"""The error of a weighted sum of pixels: from a measure's members, or from an image's noise."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from ..base import Array, InputError, describe
from ..denoising import NoiseLike, NoiseWarning, pixel_noise
from .calibration import Calibration, clipped_pixels, is_error
from .image import MeasureImage
from .source import Samples
from .state import measure_source

#: From an index of a box, and (sums, *box) weights, to the standard error of each sum.
Errors = Callable[[tuple[Any, ...], Array], Array]
_PROCESSED = (
    "The image has been processed, so its neighbours' errors are correlated in a way that it does "
    "not tell, and no errors are given. Measure its ensemble (--errors, a .measure), or the data."
)


class Values(NamedTuple):
    """An image with its axes in ``order``, which puts depth, rows and columns last."""

    mean: Array
    errors: Errors
    calibration: Calibration
    order: list[int]
    #: The shape as it was given.
    shape: tuple[int, ...]
    clipped: Array


def values_of(given: Any, noise: NoiseLike) -> Values:
    if noise is not None and isinstance(given, MeasureImage):
        raise InputError("A measure has its own errors: state the noise when it is made.")
    return _of_measure(given) if isinstance(given, MeasureImage) else _of_image(given, noise)


def calibration_of(given: Any) -> Calibration:
    """Of a measure or an image, with the axes of its `Values`."""
    known = (
        Calibration.of_measure(given)
        if isinstance(given, MeasureImage)
        else Calibration.of_image(describe(given))
    )
    return _ordered(known)[0]


def _ordered(known: Calibration) -> tuple[Calibration, list[int]]:
    order = sorted(range(len(known.axes)), key=lambda at: "QZYX".find(known.axes[at]))
    axes, scale = "".join(known.axes[at] for at in order), tuple(known.scale[at] for at in order)
    return Calibration(axes, scale, tuple(known.units[at] for at in order), *known[3:]), order


def _of_measure(measure: MeasureImage) -> Values:
    source = measure_source(measure)
    if not isinstance(source, Samples) or source.weights is not None:
        raise InputError(
            "This measure has no whole images as its members, so it gives no errors of regions. "
            "Use one with error bars, such as that of denoise_ensemble."
        )
    known, order = _ordered(Calibration.of_measure(measure))
    members = source.values
    if measure.channel_axis is not None:
        members = np.moveaxis(members, -3, measure.channel_axis + 1)
    members, mean = members.transpose(0, *np.add(order, 1)), measure.mean().transpose(order)
    # The members of a plain stack are exposures, whose mean is better than each.
    is_stack = not is_error(measure) and not source.has_observed

    def errors(box: tuple[Any, ...], weights: Array) -> Array:
        away = np.nan_to_num(members[:, *box] - mean[box]).reshape(len(members), -1)
        squares = (weights.reshape(len(weights), -1) @ away.T) ** 2
        return np.asarray(
            np.sqrt(squares.mean(axis=1) / (max(len(members) - 1, 1) if is_stack else 1))
        )

    return Values(
        mean, errors, known, order, measure.shape, clipped_pixels(measure).transpose(order)
    )


def _of_image(given: Any, noise: NoiseLike) -> Values:
    image = describe(given, noise_is_stated=noise is not None).in_memory()
    known, order = _ordered(Calibration.of_image(image))
    mean, shape = np.transpose(image.values, order), tuple(image.data.shape)
    clipped = clipped_pixels(image).transpose(order)
    if image.is_processed:
        warnings.warn(_PROCESSED, NoiseWarning, stacklevel=4)
        return Values(
            mean, lambda _, weights: np.full(len(weights), np.nan), known, order, shape, clipped
        )
    sigmas, models = pixel_noise(image, stated=noise)
    sigmas, models = sigmas.transpose(order), models.transpose(order)

    def errors(box: tuple[Any, ...], weights: Array) -> Array:
        table = models[tuple(0 if isinstance(at, slice) else at for at in box)].correlation
        scaled = shared = weights * np.nan_to_num(sigmas[box])
        if table is not None:
            shared = signal.fftconvolve(
                scaled, np.array(table, ndmin=scaled.ndim), "same", (-2, -1)
            )
        return np.asarray(np.sqrt(np.abs((scaled * shared).reshape(len(weights), -1).sum(axis=1))))

    return Values(mean, errors, known, order, shape, clipped)
