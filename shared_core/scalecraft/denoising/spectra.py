"""From the correlation of noise to its variance in the cosine transform of a block."""

import functools

import numpy as np
from scipy import fft

from ..base import Array

# The least share of the variance that any frequency is taken to have.
_FLOOR = 1e-4


def at_offsets(correlation: Array, down: Array, across: Array) -> Array:
    """An autocorrelation at any whole offsets. It is 0 beyond its array."""
    padded = np.pad(correlation, 1)
    rows, columns = (
        np.clip(offsets + size // 2, 0, size - 1)
        for offsets, size in zip((down, across), padded.shape, strict=True)
    )
    found: Array = padded[rows, columns]
    return found


@functools.cache
def cosine_basis(size: int) -> Array:
    """Orthonormal, with one frequency a row."""
    basis: Array = fft.dct(np.eye(size), axis=0, norm="ortho")
    return basis


@functools.cache
def basis_overlaps(size: int) -> Array:
    """Each cosine's autocorrelation, from the offset 1 - size to size - 1."""
    return np.array([np.correlate(row, row, "full") for row in cosine_basis(size)])


def block_spectrum(correlation: Array, side: int) -> Array:
    """The variance of each coefficient of a block, for noise of this autocovariance."""
    offsets, overlaps = np.arange(1 - side, side), basis_overlaps(side)
    spectrum = overlaps @ at_offsets(correlation, offsets[:, np.newaxis], offsets) @ overlaps.T
    result: Array = np.maximum(spectrum, _FLOOR * correlation.max())
    return result
