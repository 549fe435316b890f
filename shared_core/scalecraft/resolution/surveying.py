"""Finding an image's noise and saturation, with what its PSF tells about them."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ..base import Array, DescribedImage, InputError, check, middle, saturation_level
from ..denoising import DenoiseOptions, Denoiser, Noise, fit_mapped
from .detector import Detector, fitted_line
from .kernels import transfer
from .sharpness import ring_numbers, spectrum

_ESTIMATED_SIDE = 288
# A filter of the finest detail, which keeps the variance of white noise.
_FINEST = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)


def survey(
    image: DescribedImage, pieces: Sequence[tuple[Array, Any]], psf: Array, noise: Any
) -> Detector:
    """The detector, from the values and variances of some planes of one shape.

    ``psf`` is a kernel on their grid.
    """
    stack = np.array([values for values, _ in pieces], np.float64)
    stack[~np.isfinite(stack)] = np.nan
    saturation = saturation_level(stack, image.saturation)
    if image.variance is not None and image.variance.kind == "relative":
        errors = [np.sqrt(np.nan_to_num(variance).clip(0)) for _, variance in pieces]
        stack[stack >= saturation] = np.nan
        found = fit_mapped(list(stack), errors, None, image)
        return Detector(found.noise, _excess(found.noise, psf), saturation, found.typical or 1.0)
    if noise is None:
        stack[stack >= saturation] = np.nan
        noise = _estimated(stack) if np.isfinite(stack).any() else Noise()
        if noise.correlation is not None and _has_white_floor(stack):
            noise = _white_noise(stack)
        if noise.correlation is None:
            noise = _gain_checked(stack, psf, noise)
    elif not isinstance(noise, Noise):
        if np.ndim(noise):
            raise InputError("noise must be a Noise(gain, variance) or a standard deviation.")
        noise = Noise(0.0, check.number("noise", noise, minimum=0) ** 2)
    return Detector(noise, _excess(noise, psf), saturation)


def _estimated(stack: Array) -> Noise:
    """Without the warning that a grain may be texture, since behind a PSF it is."""
    part = stack[:, *middle(stack.shape[1:], _ESTIMATED_SIDE).slices]
    part = part if np.isfinite(part).mean() > 0.3 else stack
    return Denoiser(part[np.newaxis], None, DenoiseOptions("nl_means")).noise[0]


def _has_white_floor(stack: Array) -> bool:
    """Whether a detector's own noise shows at the finest scales. Then what looks like correlated
    noise is texture that the PSF has blurred. A map with negative values may have both."""
    if (stack < 0).any():
        return False
    rings = ring_numbers(stack.shape[1:], 10)[0]
    power = sum(np.abs(spectrum(plane)) ** 2 for plane in stack[:: len(stack) // 4 + 1])
    fine, finest = (
        np.median(np.asarray(power)[(rings >= a) & (rings <= b)]) for a, b in ((7, 8), (10, 13))
    )
    return bool(fine < 1.5 * finest)


def _finest_band(stack: Array) -> tuple[Array, Array]:
    """Squared noise, and the level that it belongs to, wherever there are data."""
    finest, level = stack, stack
    for axis in (1, 2):
        finest = ndimage.correlate1d(finest, _FINEST, axis)
        level = ndimage.correlate1d(level, _FINEST**2, axis)
    known = np.isfinite(finest)
    return finest[known] ** 2, level[known]


def _white_noise(stack: Array) -> Noise:
    power, level = _finest_band(stack)
    unit = math.sqrt(power.mean())
    gain, variance, _ = fitted_line(level / unit, power / unit**2, np.ones_like(power))
    return Noise(gain * unit, variance * unit**2)


def _gain_checked(stack: Array, psf: Array, noise: Noise) -> Noise:
    """Find the photon noise of a few bright stars, at frequencies which the PSF does not pass."""
    leak = psf.sum(axis=0)
    for axis in (0, 1):
        leak = ndimage.correlate1d(np.pad(leak, 2), _FINEST, axis)
    if np.abs(leak).max() > 0.03 * psf.sum(axis=0).max():
        return noise
    power, level = _finest_band(stack)
    sky = float(np.median(level)) if level.size else 0.0
    variance = float(noise.sigma(sky)) ** 2
    bright = level > sky + 10 * math.sqrt(variance)
    if variance == 0 or np.count_nonzero(bright) < 20:
        return noise
    power, height = power[bright], level[bright] - sky

    def miss(gain: float) -> float:
        """The median of a squared normal number is 0.455."""
        return abs(float(np.mean(power > 0.455 * (variance + gain * height))) - 0.5)

    if miss(noise.gain) < 0.05 + 1 / math.sqrt(len(power)):
        return noise
    gain = float(min(math.sqrt(variance) * np.geomspace(1e-4, 3, 100), key=miss))
    return dataclasses.replace(noise, gain=gain, variance=variance - gain * sky)


def _excess(noise: Noise, psf: Array) -> float:
    if noise.correlation is None:
        return 1.0
    correlation = np.array(noise.correlation, float)[np.newaxis]
    shape = (1, 128, 128)
    passed = np.abs(transfer(psf.sum(axis=0, keepdims=True), shape)) ** 2
    return max(float(np.average(transfer(correlation, shape).real, weights=passed)), 1.0)
