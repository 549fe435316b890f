"""A recording and its restoration, in a form in which both can be simulated again."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..base import Array, DescribedImage, Runner
from .noise import Noise, NoiseWarning

# In deviations of the noise.
_BRIGHT = 50


class Experiment(NamedTuple):
    """Arrays are (channel, plane, row, column). The result's grid may be finer than the data's."""

    #: With NaN for no data.
    data: Array
    result: Array
    #: One for each channel.
    noises: Sequence[Noise]
    #: The data that a scene on the result's grid would give, without noise.
    record: Callable[[Array], Array]
    #: The deviation of each datum's noise, were these the true values.
    deviation: Callable[[Array], Array]
    #: The result of other data.
    restore: Callable[[Array, Runner], Array]

    def unit_noise(self, generator: np.random.Generator) -> Array:
        """Fresh noise of deviation 1, with the detector's correlation."""
        fields = generator.standard_normal(self.data.shape, np.float32)
        return np.array([correlated(*pair) for pair in zip(fields, self.noises, strict=True)])


def with_photons(image: DescribedImage, noise: Noise, true: Array, sigmas: Array) -> Array:
    """Deviations with the photon noise of stars, which are too small for an estimate to see it.

    That comes from the header's gain. Without one, there is a warning if it may matter.
    """
    is_blind = noise.uncertainty and not (noise.gain or noise.curve or noise.correlation)
    if not is_blind or image.variance is not None:
        return sigmas
    heights = np.maximum(true - np.median(true), 0)
    if image.electrons:
        return np.asarray(np.sqrt(sigmas**2 + heights / image.electrons), sigmas.dtype)
    if heights.max() > _BRIGHT * np.median(sigmas):
        warnings.warn(
            "The image does not show how its noise grows with the light, so the errors of bright "
            "things may lack their photon noise: give the gain.",
            NoiseWarning,
            stacklevel=2,
        )
    return sigmas


def correlated(white: Array, noise: Noise) -> Array:
    """White noise, filtered along its last two axes to have a model's correlation."""
    if noise.correlation is None:
        return white
    table, shape = np.array(noise.correlation, np.float32), white.shape[-2:]
    places = [(np.arange(n) - n // 2) % size for n, size in zip(table.shape, shape, strict=True)]
    wrapped = np.zeros(shape, np.float32)
    np.add.at(wrapped, np.ix_(*places), table)
    power = np.maximum(fft.rfft2(wrapped).real, 0)
    return np.asarray(fft.irfft2(fft.rfft2(white) * np.sqrt(power), shape))
