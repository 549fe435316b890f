"""What is known of the detector, and a window's values in the units of its noise."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..base import Array, Runner, filled
from ..denoising import DenoiseOptions, Denoiser, Noise
from .kernels import transfer

# A source that lies between pixels is missed by about this share of the image's curvature.
_GRID_ERROR = 0.03
# The least variance, in squared photons.
_DARKEST = 0.3


class Detector(NamedTuple):
    """The noise of an image, and where it clips."""

    noise: Noise
    #: How much more noise the PSF's band holds than it would if the noise were white.
    excess: float
    saturation: float
    #: Where the variances are relative: that of the pixels which ``noise`` stands for.
    typical: float | None = None

    def standardised(self, values: Array) -> tuple[Array, "Units"]:
        """Values as float32 around 0, in deviations of the noise and with NaN for no data."""
        known = values[np.isfinite(values)]
        low, level, high = np.percentile(known[:: known.size // 50_000 | 1], (1, 50, 99)).tolist()
        gain, variance = self.noise.gain, self.noise.variance
        # Data without noise still have their rounding, and a PSF that is not exact.
        least = 1e-4 * (high - low or float(known.max()) - float(known.min())) or 1.0
        unit = max(math.sqrt(max(gain * level + variance, _DARKEST * gain * gain)), least)
        at_level = (gain * level + variance) / unit / unit
        darkest = max(_DARKEST * (gain / unit) ** 2, (least / unit) ** 2, 0.02 * min(at_level, 1))
        units = Units(level, unit, gain / unit, at_level, darkest, self)
        return units.standardised(values), units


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

    def standardised(self, values: Array) -> Array:
        data = ((values.astype(np.float64) - self.level) / self.unit).astype(np.float32)
        data[~np.isfinite(data)] = np.nan
        return data

    def variance_at(self, values: Array) -> Array:
        result: Array = np.maximum(self.gain * values + self.variance, self.darkest)
        return result.astype(np.float32, copy=False)

    def stated(self, variance: Array | None) -> Array | None:
        """An image's own variances as `pixel_variance` takes them.

        Errors of 0 come from the pixels' own few counts. As weights they would favour the pixels
        that happen to be dark, so around them the mean of the neighbours' is taken.
        """
        if variance is None:
            return None
        if (zeros := variance == 0).any():
            box = np.full((1,) * (variance.ndim - 2) + (5, 5), 1 / 25)
            near = ndimage.correlate(np.nan_to_num(variance, posinf=0), box)
            variance = np.where(ndimage.maximum_filter(zeros, 5, axes=(-2, -1)), near, variance)
        return np.nan_to_num(variance / (self.detector.typical or self.unit**2)).astype(np.float32)

    def pixel_variance(self, values: Array, stated: Array | None) -> Array:
        """Each pixel's variance: as stated, and by the noise model where it is stated as 0."""
        modelled = self.variance_at(values)
        if stated is None:
            return modelled
        own = stated * modelled if self.detector.typical else stated
        return np.where(stated > 0, own, modelled)

    def refitted(self, values: Array, squares: Array) -> "Units":
        """With the line of variance that fits some squared residuals, less their outliers."""
        gain, variance, level = fitted_line(values, squares, self.variance_at(values))
        return self._replace(
            gain=gain, variance=variance, darkest=max(0.05 * level, 0.01 * self.darkest)
        )

    def model_error(self, model: Array) -> Array:
        """How far a model may be off whatever the noise: a star seldom lies on a pixel's centre."""
        bent = np.abs(ndimage.laplace(model))
        result: Array = _GRID_ERROR * ndimage.maximum_filter(bent, (1, 3, 3))
        return result

    def weights(self, model: Array, strength: float, variance: Array) -> Array:
        """What each pixel's squared residual counts for."""
        total = self.detector.excess * variance + self.model_error(model) ** 2
        result: Array = 1 / (strength**2 * total)
        return result.astype(np.float32, copy=False)

    def denoised(self, volume: Array, runner: Runner, share: float | None = None) -> Array:
        """The planes without the detector's noise, or without white noise of this share of it."""
        variance = max(self.variance, self.darkest if self.gain == 0 else -math.inf)
        if share is not None:
            noise = Noise(self.gain * share, variance * share)
        else:
            noise = Noise(self.gain, variance, self.detector.noise.correlation)
        view = volume[np.newaxis]
        result: Array = Denoiser(view, noise, DenoiseOptions()).window(view, (0, 0), runner)[0]
        return result


def fitted_line(values: Array, squares: Array, expected: Array) -> tuple[float, float, float]:
    """The gain, variance and typical variance of squared noise at some values, less outliers."""
    for _ in range(8):
        expected = expected.astype(np.float64)
        kept, weights = np.minimum(squares, 12 * expected), expected**-2
        mean, level = (float(np.average(each, weights=weights)) for each in (values, kept))
        lever = weights * (values - mean)
        gain = max(float(lever @ kept / (lever @ (values - mean) + 1e-30)), 0.0)
        expected = np.maximum(gain * (values - mean) + level, 0.05 * level + 1e-12)
    return gain, level - gain * mean, level


def drawn_noise(
    detector: Detector, values: Array, variance: Array | None, generator: np.random.Generator
) -> Array:
    """Fresh noise of the model, for planes with these values and perhaps a known variance."""
    noise, field = detector.noise, generator.standard_normal(values.shape, np.float32)
    if noise.correlation is not None:
        shape = values.shape[-2:]
        power = transfer(np.array(noise.correlation, float)[np.newaxis], (1, *shape))[0].real
        field = fft.irfft2(fft.rfft2(field) * np.sqrt(np.maximum(power, 0)), shape)
    level = ndimage.uniform_filter(bridged(values), 3, axes=(-2, -1))
    sigma = noise.sigma(level)
    if variance is not None:
        own = variance * sigma**2 / detector.typical if detector.typical else variance
        sigma = np.where(variance > 0, np.sqrt(np.abs(own)), sigma)
    result: Array = field * sigma
    return result


def bridged(volume: Array) -> Array:
    """A copy as float32, with the nearest known value in each gap."""
    if not np.isfinite(volume).any():
        return np.zeros(volume.shape, np.float32)
    return filled(volume).astype(np.float32)
