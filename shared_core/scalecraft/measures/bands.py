"""Half-octave bands of a plane, and random fields with given energies in them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, ndimage

from ..base import Array
from ..registration import block_means, gaussian_taps, smoothed

#: From the finest, whose period is 2 pixels. A last band holds all that is coarser.
_COUNT = 8


class Bands:
    """Filters whose squares add up to 1. Borders are mirrors."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape[-2:]
        radius = np.hypot(*np.ix_(*(np.arange(size) / (2 * size) for size in self.shape)))
        place = np.clip(-2 * np.log2(2 * radius + 1e-9), 0, _COUNT)
        steps = np.abs(place - np.arange(_COUNT + 1)[:, np.newaxis, np.newaxis])
        self._filters = np.where(steps < 1, np.cos(np.pi / 2 * steps), 0).astype(np.float32)
        #: The share of white noise's energy in each.
        self.shares: Array = (self._filters**2).mean(axis=(1, 2)).clip(1e-12)
        self.periods = [2 * math.sqrt(2) ** band for band in range(_COUNT + 1)]

    def split(self, plane: Array) -> Iterator[Array]:
        spectrum = fft.dctn(plane.astype(np.float32, copy=False), norm="ortho")
        for own in self._filters:
            yield fft.idctn(spectrum * own, norm="ortho", overwrite_x=True)

    def cell(self, band: int) -> int:
        """The side of the blocks of pixels for which a band's energy is kept."""
        return max(min(int(self.periods[band] / 2), min(self.shape) // 2), 1)

    def energies(self, plane: Array) -> list[Array]:
        """For each band, the mean square in each of its cells."""
        return [
            block_means(own * own, self.cell(band)) for band, own in enumerate(self.split(plane))
        ]

    def resampled(self, cells: Array, shape: Sequence[int]) -> Array:
        """A map of cells on a grid of another shape over the same plane."""
        for axis, size in enumerate(shape):
            if (count := cells.shape[axis]) != size:
                place = np.clip((np.arange(size) + 0.5) * count / size - 0.5, 0, count - 1)
                before, share = place.astype(int), (place % 1).astype(np.float32)
                first, second = (
                    cells.take(at, axis) for at in (before, (before + 1).clip(0, count - 1))
                )
                cells = first + np.expand_dims(share, 1 - axis) * (second - first)
        return cells

    def fields(
        self, energies: Sequence[Array], count: int, generator: np.random.Generator
    ) -> Iterator[Array]:
        """Gaussian fields that have these energies on average."""
        gains = [
            (self.resampled(np.sqrt(energy / np.float32(share)), self.shape), own)
            for energy, share, own in zip(energies, self.shares, self._filters, strict=True)
            if energy.any()
        ]
        # Bands that do not overlap can share their white noise.
        for _ in range(count):
            whites = generator.standard_normal((2, *self.shape), np.float32)
            spectrum = np.zeros(self.shape, np.float32)
            for number, (gain, own) in enumerate(gains):
                spectrum += own * fft.dctn(
                    gain * whites[number % 2], norm="ortho", overwrite_x=True
                )
            yield fft.idctn(spectrum, norm="ortho", overwrite_x=True)


def pooled(cells: Array, width: float) -> Array:
    """The mean in a Gaussian window of this deviation, in cells."""
    return smoothed(cells, gaussian_taps(width))


def without_peaks(cells: Array, side: int) -> Array:
    """What is left of a map when all that is narrower than ``side`` cells is cut off."""
    return np.asarray(ndimage.grey_opening(cells, side))
