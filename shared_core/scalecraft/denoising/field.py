"""The noise of standardised data, as the filters see it."""

from typing import NamedTuple

import numpy as np

from ..base import Array
from .noise import variance_at


class Stars(NamedTuple):
    """How readily a peak is taken for a star."""

    share: float = 0.0  #: from 0 to 1, whether the image is a field of them
    threshold: float = 3.0  #: in noise deviations, the height at which one then counts half


class Field(NamedTuple):
    """For data of the shape (channel, plane, row, column). All is float32."""

    gain: Array  #: (channel, 1, 1, 1)
    variance: Array  #: the same
    #: For each channel the autocorrelation, odd in size. A single 1 is white noise.
    correlations: tuple[Array, ...]
    #: Orthogonal. It turns the channels into components, which are all matched by the first.
    rotation: Array | None = None
    #: Where the data's first pixel lies in the whole image, to which all grids are anchored.
    origin: tuple[int, int] = (0, 0)
    #: Of the data's shape: a variance that adds to the line's, and the share of the sum that
    #: averaging over planes has left.
    added: Array | None = None
    factor: Array | None = None
    #: For each channel.
    stars: tuple[Stars, ...] = ()
    #: Of the data's shape: the factor of the model's curve and pattern.
    uneven: Array | None = None

    @property
    def white(self) -> bool:
        return all(correlation.size == 1 for correlation in self.correlations)

    def at(self, level: Array, where: tuple[slice, ...] = ()) -> Array:
        """The variance of the pixels ``data[where]``, whose true values are about ``level``."""
        channels = where[:1]
        variance = self.variance[channels]
        if self.added is not None:
            variance = variance + self.added[where]
        found = np.maximum(variance_at(level, self.gain[channels], variance), np.float32(1e-6))
        for factor in self.factor, self.uneven:
            found = found if factor is None else found * factor[where]
        return np.asarray(found)

    def components(self, channels: Array, power: int = 1) -> Array:
        """The components of some values, or with a ``power`` of 2 of their variances."""
        return channels if self.rotation is None else _mixed(self.rotation**power, channels)

    def channels(self, components: Array) -> Array:
        return components if self.rotation is None else _mixed(self.rotation.T, components)


def _mixed(matrix: Array, channels: Array) -> Array:
    """``matrix @ channels``. BLAS would round a pixel by its place in the array."""
    result = np.zeros_like(channels)
    for (target, source), weight in np.ndenumerate(matrix):
        result[target] += weight * channels[source]
    return result


def corners(start: int, stop: int, last: int, origin: int, step: int) -> Array:
    """The grid's points in a span, and those of the blocks that touch the image's edges."""
    index = np.arange(max(start, 0), min(stop, last + 1), dtype=np.int64)
    found: Array = index[((index + origin) % step == 0) | (index == 0) | (index == last)]
    return found
