"""What is known of the detector, and a window's values in the units of its noise."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..base import Array, InputError, Runner, check, filled
from ..denoising import DenoiseOptions, Denoiser, Noise, estimate_noise
from .kernels import transfer

# A source that lies between pixels is missed by about this share of the image's curvature.
_GRID_ERROR = 0.03
# The least variance, in squared photons.
_DARKEST = 0.3
_FINEST = np.array([1, -4, 6, -4, 1]) / math.sqrt(70)


class Detector(NamedTuple):
    """The noise of an image, and where it clips."""

    noise: Noise
    #: How much more noise the PSF's band holds than it would if the noise were white.
    excess: float
    saturation: float

    def standardised(self, values: Array) -> tuple[Array, "Units"]:
        """Values as float32 around 0, in deviations of the noise and with NaN for no data."""
        known = values[np.isfinite(values)]
        low, level, high = np.percentile(known[:: known.size // 50_000 | 1], (1, 50, 99)).tolist()
        gain, variance = self.noise.gain, self.noise.variance
        # Data without noise still have their rounding, and a PSF that is not exact.
        least = 1e-4 * (high - low or float(known.max()) - float(known.min())) or 1.0
        unit = max(math.sqrt(max(gain * level + variance, _DARKEST * gain * gain)), least)
        data = ((values.astype(np.float64) - level) / unit).astype(np.float32)
        data[~np.isfinite(data)] = np.nan
        at_level = (gain * level + variance) / unit / unit
        darkest = max(_DARKEST * (gain / unit) ** 2, (least / unit) ** 2, 0.02 * min(at_level, 1))
        return data, Units(level, unit, gain / unit, at_level, darkest, self)


class Units(NamedTuple):
    """A standardised value v stands for ``level + unit * v``. The rest is in those units."""

    level: float
    unit: float
    gain: float
    variance: float
    darkest: float
    detector: Detector

    def of(self, value: float) -> float:
        return (value - self.level) / self.unit

    def variance_at(self, values: Array) -> Array:
        result: Array = np.maximum(self.gain * values + self.variance, self.darkest)
        return result.astype(np.float32, copy=False)

    def refitted(self, values: Array, squares: Array) -> "Units":
        """With the line of variance that fits some squared residuals, less their outliers."""
        units = self
        for _ in range(6):
            expected = units.variance_at(values).astype(np.float64)
            kept, weights = np.minimum(squares, 12 * expected), expected**-2
            mean, level = (np.average(each, weights=weights) for each in (values, kept))
            lever = weights * (values - mean)
            gain = max(float(lever @ kept / (lever @ (values - mean) + 1e-30)), 0.0)
            darkest = max(0.05 * float(level), 0.01 * self.darkest)
            units = units._replace(gain=gain, variance=float(level - gain * mean), darkest=darkest)
        return units

    def model_error(self, model: Array) -> Array:
        """How far a model may be off whatever the noise: a star seldom lies on a pixel's centre."""
        bent = np.abs(ndimage.laplace(model))
        result: Array = _GRID_ERROR * ndimage.maximum_filter(bent, (1, 3, 3))
        return result

    def weights(self, model: Array, strength: float, variance: Array | None = None) -> Array:
        """What each pixel's squared residual counts for."""
        variance = self.variance_at(model) if variance is None else variance
        total = self.detector.excess * variance + self.model_error(model) ** 2
        result: Array = 1 / (strength**2 * total)
        return result.astype(np.float32, copy=False)

    def denoised(self, volume: Array, runner: Runner, share: float | None = None) -> Array:
        """The planes without the detector's noise, or without white noise of this share of it."""
        variance = max(self.variance, self.darkest if self.gain == 0 else -math.inf)
        if share is not None:
            noise = Noise(self.gain * share, variance * share)
        else:
            noise = Noise(self.gain, variance)
            if (correlation := correlation_of(self.detector.noise)) is not None:
                noise = dataclasses.replace(noise, correlation=correlation)
        view = volume[np.newaxis]
        result: Array = Denoiser(view, noise, DenoiseOptions()).window(view, (0, 0), runner)[0]
        return result


def correlation_of(noise: Noise) -> Any:
    return getattr(noise, "correlation", None)


def survey(pieces: Sequence[Array], psf: Array, noise: Any, saturation: float | None) -> Detector:
    """The detector of some planes of one shape. ``psf`` is a kernel on their grid."""
    stack = np.array(pieces, np.float64)
    stack[~np.isfinite(stack)] = np.nan
    saturation = min(plateau(stack), math.inf if saturation is None else saturation)
    if noise is None:
        stack[stack >= saturation] = np.nan
        noise = estimate_noise(stack) if np.isfinite(stack).any() else Noise()
        if correlation_of(noise) is None:
            noise = _gain_checked(stack, psf, noise)
    elif not isinstance(noise, Noise):
        if np.ndim(noise):
            raise InputError("noise must be a Noise(gain, variance) or a standard deviation.")
        noise = Noise(0.0, check.number("noise", noise, minimum=0) ** 2)
    return Detector(noise, _excess(noise, psf), saturation)


def plateau(stack: Array) -> float:
    """The greatest value, if it is shared by far more pixels than those just under it."""
    known = stack[np.isfinite(stack)]
    top = known.max(initial=-math.inf)
    rest = known[known < top]
    if known.size - rest.size < 4 or rest.size < known.size / 2:
        return math.inf
    counts = np.unique(np.sort(rest)[-50:], return_counts=True)[1]
    return float(top) if known.size - rest.size > 3 * counts[-3:].max() else math.inf


def _gain_checked(stack: Array, psf: Array, noise: Noise) -> Noise:
    """Find the photon noise of a few bright stars, at frequencies which the PSF does not pass."""
    leak = psf.sum(axis=0)
    for axis in (0, 1):
        leak = ndimage.correlate1d(np.pad(leak, 2), _FINEST, axis)
    if np.abs(leak).max() > 0.03 * psf.sum(axis=0).max():
        return noise
    finest, level = stack, stack
    for axis in (1, 2):
        finest = ndimage.correlate1d(finest, _FINEST, axis)
        level = ndimage.correlate1d(level, _FINEST**2, axis)
    known = np.isfinite(finest)
    sky = float(np.median(level[known])) if known.any() else 0.0
    variance = float(noise.sigma(sky)) ** 2
    bright = known & (level > sky + 10 * math.sqrt(variance))
    if variance == 0 or np.count_nonzero(bright) < 20:
        return noise
    power, height = finest[bright] ** 2, level[bright] - sky

    def miss(gain: float) -> float:
        """The median of a squared normal number is 0.455."""
        return abs(float(np.mean(power > 0.455 * (variance + gain * height))) - 0.5)

    if miss(noise.gain) < 0.05 + 1 / math.sqrt(len(power)):
        return noise
    gain = float(min(math.sqrt(variance) * np.geomspace(1e-4, 3, 100), key=miss))
    return dataclasses.replace(noise, gain=gain, variance=variance - gain * sky)


def _excess(noise: Noise, psf: Array) -> float:
    if correlation_of(noise) is None:
        return 1.0
    correlation = np.array(correlation_of(noise), float)[np.newaxis]
    shape = (1, 128, 128)
    passed = np.abs(transfer(psf.sum(axis=0, keepdims=True), shape)) ** 2
    return max(float(np.average(transfer(correlation, shape).real, weights=passed)), 1.0)


def drawn_noise(
    noise: Noise, values: Array, variance: Array | None, generator: np.random.Generator
) -> Array:
    """Fresh noise of the model, for planes with these values and perhaps a known variance."""
    field = generator.standard_normal(values.shape, np.float32)
    if correlation_of(noise) is not None:
        shape = values.shape[-2:]
        power = transfer(np.array(correlation_of(noise), float)[np.newaxis], (1, *shape))[0].real
        field = fft.irfft2(fft.rfft2(field) * np.sqrt(np.maximum(power, 0)), shape)
    level = ndimage.uniform_filter(bridged(values), 3, axes=(-2, -1))
    result: Array = field * (noise.sigma(level) if variance is None else np.sqrt(np.abs(variance)))
    return result


def bridged(volume: Array) -> Array:
    """A copy as float32, with the nearest known value in each gap."""
    if not np.isfinite(volume).any():
        return np.zeros(volume.shape, np.float32)
    return filled(volume).astype(np.float32)
