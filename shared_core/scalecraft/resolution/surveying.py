"""Finding an image's noise and saturation."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import Array, DescribedImage, InputError, check, saturation_level
from ..denoising import Noise, fit_noise_model
from .detector import Detector
from .kernels import transfer


def survey(
    image: DescribedImage, pieces: Sequence[tuple[Array, Any]], psf: Array, noise: Any
) -> Detector:
    """The detector, from the values and variances of some planes of one shape.

    ``psf`` is a kernel on their grid.
    """
    stack = np.array([values for values, _ in pieces], np.float64)
    stack[~np.isfinite(stack)] = np.nan
    saturation = _saturation(stack, image.saturation)
    # A map's noise has been through its beam too, so what lies beyond the cut-off tells nothing.
    flat = None if image.beam else psf.sum(axis=0)
    stack[stack >= saturation] = np.nan
    if image.variance is not None and image.variance.kind == "relative":
        errors = [np.sqrt(np.nan_to_num(variance).clip(0)) for _, variance in pieces]
        found = fit_noise_model(list(stack), image, errors=errors, psf=flat)
        return Detector(found.noise, _excess(found.noise, psf), saturation, found.typical or 1.0)
    if noise is None:
        noise = fit_noise_model(list(stack), image, psf=flat).noise
    elif not isinstance(noise, Noise):
        if np.ndim(noise):
            raise InputError("noise must be a Noise(gain, variance) or a standard deviation.")
        noise = Noise(0.0, check.number("noise", noise, minimum=0) ** 2)
    elif noise.pattern is not None:
        warnings.warn(
            "Deconvolving makes no use of the noise's pattern: give it as a variance_map.",
            stacklevel=2,
        )
    return Detector(noise, _excess(noise, psf), saturation)


def _saturation(stack: Array, stated: float | None) -> float:
    """A level that most pixels pass is not one at which they clip."""
    if stated is not None and np.count_nonzero(stack > stated) > np.isfinite(stack).sum() / 2:
        warnings.warn(
            f"Most of the image lies above its stated saturation of {stated:g}, which may be in "
            "other units: it is not used.",
            stacklevel=2,
        )
        stated = None
    return saturation_level(stack, stated)


def _excess(noise: Noise, psf: Array) -> float:
    if noise.correlation is None:
        return 1.0
    correlation = np.array(noise.correlation, float)[np.newaxis]
    shape = (1, 128, 128)
    passed = np.abs(transfer(psf.sum(axis=0, keepdims=True), shape)) ** 2
    return max(float(np.average(transfer(correlation, shape).real, weights=passed)), 1.0)
