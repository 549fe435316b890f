"""The image of one emitter: a profile down times a profile across."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..base import Array
from ..resolution import FWHM_PER_SIGMA

#: A profile's samples in each pixel.
SAMPLES = 32
#: How many times finer than the frames a stated PSF is asked for.
FINE = 5
# A profile reaches this many deviations from its middle.
_REACH = 3.3


class Spot(NamedTuple):
    #: (2, samples): the share of the light that a pixel gets, by its distance from the emitter,
    #: down and across. The distances run from ``-reach - 1`` to ``reach + 1``.
    profiles: Array
    #: Those of the Gaussian with the same width, in pixels.
    sigmas: tuple[float, float]

    @classmethod
    def gaussian(cls, down: float, across: float) -> "Spot":
        away, sigmas = _distances(max(down, across)), np.array([[down], [across]])
        shares = special.ndtr((away + 0.5) / sigmas) - special.ndtr((away - 0.5) / sigmas)
        return cls(shares, (down, across))

    @classmethod
    def nearest(cls, psf: Array) -> tuple["Spot", float]:
        """To a PSF with odd sides that is `FINE` times as fine, and the share of it that is off."""
        left, strengths, right = np.linalg.svd(psf, full_matrices=False)
        lines = [np.abs(left[:, 0]), np.abs(right[0])]
        sigmas = []
        for line in lines:
            dense = np.interp(np.arange(0, len(line), 0.05), np.arange(len(line)), line)
            width = 0.05 * np.count_nonzero(dense > dense.max() / 2) / FINE
            sigmas.append(max(width / FWHM_PER_SIGMA, 0.4))
        away, profiles = _distances(max(sigmas)), []
        for line in lines:
            below = np.concatenate([[0], np.cumsum(line)]) / line.sum()
            upper, lower = (
                ndimage.map_coordinates(below, [edge * FINE + len(line) / 2], mode="nearest")
                for edge in (away + 0.5, away - 0.5)
            )
            profiles.append(np.maximum(upper - lower, 0))
        off = float(np.linalg.norm(strengths[1:]) / np.linalg.norm(strengths))
        return cls(np.array(profiles), (sigmas[0], sigmas[1])), off

    @property
    def reach(self) -> int:
        """In pixels."""
        return int(self.profiles.shape[1] // (2 * SAMPLES) - 1)

    @property
    def sigma(self) -> float:
        return math.sqrt(self.sigmas[0] * self.sigmas[1])

    def taps(self, axis: int, fine: int, shift: float) -> Array:
        """For `fit_frame`, with ``fine`` emitters along a pixel, in a frame that has drifted."""
        places = np.arange(-self.reach, self.reach + 1)[:, None] + (np.arange(fine) + 0.5) / fine
        samples = (0.5 - places - shift + self.reach + 1) * SAMPLES
        shares = np.interp(samples, np.arange(self.profiles.shape[1]), self.profiles[axis])
        return np.asarray(shares / shares.sum(axis=0), np.float32)


def _distances(sigma: float) -> Array:
    span = (math.ceil(_REACH * sigma) + 1) * SAMPLES
    return np.arange(-span, span + 1) / SAMPLES
