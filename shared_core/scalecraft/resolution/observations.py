"""How data see the blurred scene. This is the single image; `frames` has the other kind."""

from typing import Protocol

import numpy as np
from scipy import ndimage

from ..base import Array, Runner
from .blur import Blur
from .detector import Detector, Units, bridged

#: Past this `misfit_power`, a residual is not noise.
CLEAR_MISFIT = 3.0
_MISFIT_WIDTH = 1.5
# The greatest factor by which the noise's deviation is raised for a misfit.
_MOST_MISFIT = 20.0


def misfit_power(residual: Array, detector: Detector, strength: float) -> Array:
    """At each row and column of a volume, the smooth part of its residual over that of noise."""
    power = ndimage.gaussian_filter(np.nan_to_num(residual), _MISFIT_WIDTH) ** 2
    # White noise keeps 1 / (4 pi width^2)^1.5 of its power.
    power = power.mean(axis=0) * (4 * np.pi * _MISFIT_WIDTH**2) ** 1.5
    result: Array = ndimage.gaussian_filter(power, 10) / (detector.excess * max(strength, 1) ** 2)
    return result


class Observation(Protocol):
    """Standardised data, with weights. The arrays given and returned are on the solver's grid."""

    units: Units

    def start(self) -> Array:
        """A smooth first guess at the blurred scene."""

    def reweigh(self, blurred: Array) -> Array:
        """Set the weights from the noise expected here, and give the precision of each pixel."""

    def pull(self, blurred: Array, of_data: bool = True) -> Array:
        """The gradient of half the weighted squared residuals, or that for data of 0.

        ``blurred`` may be overwritten.
        """

    def surplus(self, blurred: Array) -> Array:
        """The model less the data, without weights. It is 0 where there are none.

        It overwrites the weights, so `reweigh` must come before the next `pull`.
        """

    def allow_for_misfit(self, blurred: Array) -> bool:
        """From now on, count what this model leaves unexplained as noise. False if it fits."""

    def denoise(self, kept: float, runner: Runner) -> bool:
        """Go on with denoised data, which keep this share of their noise. False if it cannot."""

    def restore(self) -> None:
        """Go back to the data as they were."""


class SingleImage:
    """Each pixel is the mean of ``factor`` x ``factor`` of the blurred scene."""

    def __init__(
        self,
        data: Array,
        units: Units,
        blur: Blur,
        factor: int,
        strength: float,
        variance: Array | None,
    ) -> None:
        self.units, self._blur, self._factor, self._strength = units, blur, factor, strength
        self._gaps, self._variance = np.isnan(data), variance
        self._raw = self._data = bridged(data)
        # Just under the limit, because standardising rounds.
        limit = units.of(units.detector.saturation)
        self._clipped = np.nonzero(data >= limit - 1e-6 * min(abs(limit), 1e30))
        self._weights = np.ones_like(self._data)
        self._misfit_weights: Array = np.ones(1, np.float32)

    def start(self) -> Array:
        return self._blur.smoothed(self._blur.extended(self._spread(self._data)), 1.0)

    def reweigh(self, blurred: Array) -> Array:
        model = self._binned(blurred)
        variance = self.units.pixel_variance(model, self._variance)
        self._weights = self.units.weights(model, self._strength, variance)
        self._weights *= self._misfit_weights
        precision = self._blur.extended(self._spread(self._weights / self._factor**2))
        self._weights[self._gaps] = 0
        return precision

    def pull(self, blurred: Array, of_data: bool = True) -> Array:
        residual: Array = self._binned(blurred) - (self._data if of_data else 0)
        if of_data:  # a clipped pixel says only that the truth is no darker
            residual[self._clipped] = np.minimum(residual[self._clipped], 0)
        residual *= self._weights
        if self._factor > 1:
            residual /= self._factor**2
        blurred.fill(0)
        blurred[self._blur.inner] = self._spread(residual)
        return blurred

    def surplus(self, blurred: Array) -> Array:
        self._weights = np.where(self._gaps, 0, self._factor**2).astype(np.float32)
        return self.pull(blurred)

    def allow_for_misfit(self, blurred: Array) -> bool:
        """Only in 3D, where no PSF is exact and the missing cone turns its error into shells."""
        if len(self._data) == 1:
            return False
        power = misfit_power(self.residual(blurred), self.units.detector, self._strength)
        if power.max() < CLEAR_MISFIT:
            return False
        self._misfit_weights = np.clip(power, 1, _MOST_MISFIT) ** -2
        return True

    def denoise(self, kept: float, runner: Runner) -> bool:
        self._data = self.units.denoised(self._raw, runner)
        self._data += kept * (self._raw - self._data)
        if self._gaps.any():  # bridged gaps look like structure without noise
            rim = ndimage.maximum_filter(self._gaps, (1, 3, 3))
            self._data[rim] = self._raw[rim]
        return True

    def restore(self) -> None:
        self._data = self._raw

    def residual(self, blurred: Array) -> Array:
        """The data less the model, in deviations of the noise."""
        model = self._binned(blurred)
        variance = self.units.pixel_variance(model, self._variance)
        residual: Array = (self._raw - model) / np.sqrt(variance)
        residual[self._clipped] = np.maximum(residual[self._clipped], 0)
        residual[self._gaps] = np.nan
        return residual

    def _binned(self, blurred: Array) -> Array:
        inner, factor = blurred[self._blur.inner], self._factor
        if factor == 1:
            return inner
        rows = inner.reshape(len(inner), -1, factor, inner.shape[2]).sum(axis=2)
        return np.asarray(sum(rows[..., first::factor] for first in range(factor)) / factor**2)

    def _spread(self, values: Array) -> Array:
        factor = self._factor
        return values if factor == 1 else values.repeat(factor, axis=2).repeat(factor, axis=1)
