"""What is known of the detector, and a window's values in the units of its noise."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, filled
from ..denoising import Noise, correlated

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
        line = self.gain * values + self.variance
        if (curve := self.detector.noise.curve) is not None:
            levels, factors = np.transpose(curve)
            line = line * np.interp(values, (levels - self.level) / self.unit, factors)
        result: Array = np.maximum(line, self.darkest)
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


def drawn_noise(
    detector: Detector, values: Array, variance: Array | None, generator: np.random.Generator
) -> Array:
    """Fresh noise of the model, for planes with these values and perhaps a known variance."""
    field = correlated(generator.standard_normal(values.shape, np.float32), detector.noise)
    level = ndimage.uniform_filter(bridged(values), 3, axes=(-2, -1))
    return np.asarray(field * noise_deviation(detector, level, variance))


def noise_deviation(detector: Detector, level: Array, variance: Array | None) -> Array:
    """That of each pixel, for these true values and perhaps a known variance."""
    sigma = detector.noise.sigma(level)
    if variance is not None:
        own = variance * sigma**2 / detector.typical if detector.typical else variance
        sigma = np.where(variance > 0, np.sqrt(np.abs(own)), sigma)
    return np.asarray(sigma)


def bridged(volume: Array) -> Array:
    """A copy as float32, with the nearest known value in each gap."""
    if not np.isfinite(volume).any():
        return np.zeros(volume.shape, np.float32)
    return filled(volume).astype(np.float32)
