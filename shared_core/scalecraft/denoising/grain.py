"""The correlation of noise between pixels, as a few numbers that can be fitted."""

import functools
import itertools
import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ..base import Array, middle
from .enlargement import Interpolation
from .evidence import BLOCK, POLYNOMIALS

_OFFSETS = np.arange(1 - BLOCK, BLOCK)
_OVERLAPS = np.array([np.correlate(row, row, "full") for row in POLYNOMIALS])
# The logarithm of a length that reaches no other pixel.
_NONE = -3.0


class Grain(NamedTuple):
    """An autocorrelation: a white part, and a part that neighbours share."""

    #: Logarithms: of the white part over the shared one, and of the pixels down and across at which
    #: that has fallen to 1 / e.
    white: float
    height: float
    width: float
    #: From 0 to 1, the fall goes from a scanner's exponential to a Gaussian. Beyond, it rings, as
    #: after cubic interpolation.
    form: float
    slant: float = 0.0  #: from -1 to 1, the correlation of the slopes along rows and columns

    @property
    def length(self) -> float:
        return math.exp(max(self.height, self.width))

    @property
    def is_scanned(self) -> bool:
        """Whether it runs along one axis only."""
        return min(self.height, self.width) <= _NONE

    def at(self, down: Array, across: Array) -> Array:
        """The correlation at each pair of these offsets."""
        y, x = down[:, np.newaxis] / math.exp(self.height), across / math.exp(self.width)
        squares, ringing = y * y + x * x + 2 * self.slant * x * y, max(self.form - 1, 0) ** 0.5
        shared = np.exp(-(squares ** (min(1 + self.form, 2) / 2)))
        shared *= np.cos(ringing * y) * np.cos(ringing * x)
        return np.asarray(np.where(squares == 0, 1, shared / (1 + math.exp(self.white))))

    def bounds(self, rounding: float) -> tuple["Grain", "Grain"]:
        """The least and the greatest of its family, if rounding is this share of the variance.

        Resampling and a beam smooth all noise but the last rounding. A grain over any more white
        noise is a texture behind a lens, unless it runs along one axis, as a scanner's does.
        """
        if not self.is_scanned:
            white = math.log(min(1.5 * rounding, 2) + 1e-5)
            return Grain(-14, -0.7, -0.7, 0.7, self.slant), Grain(white, 1.6, 1.6, 2.9, self.slant)
        lengths = np.array([self.height, self.width]) > _NONE
        low, high = (np.where(lengths, end, _NONE) for end in (-1.2, 1.6))
        return Grain(-6, low[0], low[1], 0), Grain(0.5, high[0], high[1], 1)


Correlation: TypeAlias = Grain | Interpolation


def block_powers(correlation: Correlation) -> Array:
    """The variance of each coefficient of a block."""
    table = correlation.at(_OFFSETS, _OFFSETS)
    return np.asarray(np.maximum(_OVERLAPS @ table @ _OVERLAPS.T, 1e-7)).ravel()


def correlation_table(correlation: Correlation, stride: int) -> Array:
    """For pixels ``stride`` times smaller, without the offsets at which it is negligible."""
    offsets = np.arange(-48, 49) / stride
    table = correlation.at(offsets, offsets)
    down, across = (48 - int(np.argmax((np.abs(table) > 3e-4).any(axis))) for axis in (1, 0))
    return table[48 - down : 49 + down, 48 - across : 49 + across]


def measured_slant(plane: Array) -> float:
    """Of the grain in a plane with NaN for gaps. The powers in a block cannot tell its sign."""
    plane = plane[middle(plane.shape, 256).slices].astype(np.float64)
    down, across = plane[2:, 1:-1] - plane[:-2, 1:-1], plane[1:-1, 2:] - plane[1:-1, :-2]
    slopes = np.array([down, across])[:, np.isfinite(down + across) & (down * across != 0)]
    if slopes.shape[1] < 200:
        return 0.0
    down, across = slopes / np.median(np.abs(slopes), axis=1, keepdims=True)
    along, against = (np.median(np.abs(down + sign * across)) ** 2 for sign in (1, -1))
    slant = float(np.clip((along - against) / (along + against), -0.9, 0.9))
    return round(slant, 2) if abs(slant) > 0.15 else 0.0


@functools.lru_cache(8)
def first_guesses(slant: float) -> tuple[list[Grain], Array]:
    """Grains to start from, and their spectra."""
    lengths = np.log([0.7, 0.9, 1.1, 1.35, 1.65, 2.0, 2.6, 3.4])
    grains = [
        Grain(white, length + stretch, length - stretch, form, slant)
        for white, length, stretch, form in itertools.product(
            (-12, -5), lengths, (-0.2, 0, 0.2), (0.85, 1, 1.6)
        )
    ]
    for length in np.log([0.5, 0.8, 1.3, 2, 3]):
        grains += [Grain(-2, _NONE, length, 0.1), Grain(-2, length, _NONE, 0.1)]
    return grains, np.array([block_powers(grain) for grain in grains])
