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
        gain, variance, level = fitted_line(values, squares, self.variance_at(values))
        return self._replace(
            gain=gain, variance=variance, darkest=max(0.05 * level, 0.01 * self.darkest)
        )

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
    noise: Noise, values: Array, variance: Array | None, generator: np.random.Generator
) -> Array:
    """Fresh noise of the model, for planes with these values and perhaps a known variance."""
    field = generator.standard_normal(values.shape, np.float32)
    if noise.correlation is not None:
        shape = values.shape[-2:]
        power = transfer(np.array(noise.correlation, float)[np.newaxis], (1, *shape))[0].real
        field = fft.irfft2(fft.rfft2(field) * np.sqrt(np.maximum(power, 0)), shape)
    level = ndimage.uniform_filter(bridged(values), 3, axes=(-2, -1))
    result: Array = field * (noise.sigma(level) if variance is None else np.sqrt(np.abs(variance)))
    return result


def bridged(volume: Array) -> Array:
    """A copy as float32, with the nearest known value in each gap."""
    if not np.isfinite(volume).any():
        return np.zeros(volume.shape, np.float32)
    return filled(volume).astype(np.float32)
