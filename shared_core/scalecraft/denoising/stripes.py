"""Offsets that whole rows or columns share, as a detector's amplifiers leave them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..base import Array
from .spectra import cosine_basis

# Offsets are measured for each cell of this many columns, from it and this many on either side.
_CELL = 64
_BESIDE = 3
# How many rows are taken together to tell their offsets from the scene.
_ROWS = 32
# In deviations of the stripes: a pattern of rows that is stronger belongs to the scene.
_THRESHOLD = 2.5
#: How far `row_offsets` looks along the rows, which is more than across them.
STRIPE_HALO = (_BESIDE + 2) * _CELL + 8


def stripe_deviation(pieces: Sequence[Array]) -> float:
    """The deviation of the rows' offsets in pieces with NaN for gaps, or 0 if they have none.

    Stripes are the same in the left and the right half, and unrelated from row to row. Lines in
    the scene are in few of the rows, or are wider than one.
    """
    halves = [np.empty((2, 0))]
    for piece in pieces:
        if len(piece) > 2 and piece.shape[1] >= 16:
            sparse = piece[:, :: max(piece.shape[1] // 256, 1)]
            bends = sparse[:-2] - 2 * sparse[1:-1] + sparse[2:]
            halves.append(np.array([_midmean(half) for half in np.array_split(bends, 2, axis=1)]))
    bends = np.concatenate(halves, axis=1)
    left, right = bends[:, np.isfinite(bends).all(axis=0)]
    if len(left) < 30:
        return 0.0
    both = left + right
    together, apart = robust_variance(both), robust_variance(left - right)
    if together <= apart * math.exp(14 / math.sqrt(len(left))):
        return 0.0
    # The second differences of independent offsets have a correlation of -2/3 with the next.
    if robust_variance(both[1:] - both[:-1]) < 2.7 * robust_variance(both[1:] + both[:-1]):
        return 0.0
    return math.sqrt((together - apart) / 24)


def _midmean(rows: Array) -> Array:
    """The mean of the middle half of each row's values. NaN if it has fewer than eight."""
    known = np.count_nonzero(np.isfinite(rows), axis=1)[:, np.newaxis]
    rank = np.arange(rows.shape[1])
    middle = (rank >= known // 4) & (rank < known - known // 4)
    sums = np.sum(np.sort(rows, axis=1), axis=1, where=middle)
    return np.asarray(sums / np.where(known[:, 0] >= 8, middle.sum(axis=1), np.nan))


def robust_variance(values: Array) -> float:
    """That of a normal law, from the smaller four fifths of the distances to the median."""
    squares = np.sort((values - np.median(values)) ** 2)
    return float(squares[: math.ceil(0.8 * len(squares))].mean()) / 0.4377


def row_offsets(plane: Array, deviation: float, left: int) -> Array:
    """The stripes of a plane in noise deviations, whose first column is the whole's ``left``."""
    rows, columns = plane.shape
    if rows < 4:
        return np.zeros_like(plane)
    starts = range(-(left % _CELL) - _CELL, columns + _CELL, _CELL)
    spans = [(max(at - _BESIDE * _CELL, 0), at + (_BESIDE + 1) * _CELL) for at in starts]
    steps, weights = _weighted_steps(plane)
    typical = {
        span: _robust_mean(steps[:, slice(*span)], weights[:, slice(*span)]) for span in spans
    }
    offsets = np.array([_offsets(typical[span], deviation) for span in spans], np.float32).T
    cell, part = np.divmod(np.arange(columns) - starts[0] - _CELL // 2, _CELL)
    share = (part / _CELL).astype(np.float32)
    return np.asarray(offsets[:, cell] * (1 - share) + offsets[:, cell + 1] * share)


def _weighted_steps(plane: Array) -> tuple[Array, Array]:
    """The step from each row to the next, and the inverse of how much it varies nearby."""
    steps = np.diff(plane, axis=0)
    known = np.isfinite(steps)
    steps[~known] = 0
    busy = ndimage.correlate1d(steps, [1, 0, 0, 0, -1], axis=1) ** 2 / 4
    busy = ndimage.correlate1d(ndimage.correlate1d(busy, np.ones(9) / 9, 1), np.ones(5) / 5, 0)
    return steps, known / np.maximum(busy, np.float32(1.3))


def _robust_mean(steps: Array, weights: Array) -> Array:
    """Of each row, by Cauchy's loss."""
    trust = weights
    for _ in range(5):
        mean = (trust * steps).sum(axis=1) / np.maximum(trust.sum(axis=1), 1e-20)
        trust = weights / (1 + weights * (steps - mean[:, np.newaxis]) ** 2 / 12)
    return np.asarray(mean)


def _offsets(steps: Array, deviation: float) -> Array:
    """The part of the rows' profile that is no stronger than stripes, in sliding transforms."""
    # A step far beyond the stripes' is an edge of the scene, and tells nothing of them.
    slope = ndimage.median_filter(steps, 9)
    steps = np.where(np.abs(steps - slope) > 6 * deviation, slope, steps)
    size = min(_ROWS, len(steps) + 1)
    windows = sliding_window_view(steps.astype(np.float64), size - 1)
    profiles = np.pad(windows.cumsum(axis=1), [(0, 0), (1, 0)])
    ramp = np.arange(size) - (size - 1) / 2
    profiles -= np.outer(np.einsum("ij,j", profiles, ramp) / (ramp @ ramp), ramp)
    basis = cosine_basis(size)[1:]
    spectra = np.einsum("ij,kj", profiles, basis)
    # High frequencies are seldom the scene's, and need more to be taken for it.
    limits = _THRESHOLD * deviation * np.minimum(np.arange(1, size) / 4, 2)
    parts = np.einsum("ik,kj", spectra / (1 + (spectra / limits) ** 4), basis)
    sums, totals = np.zeros((2, len(steps) + 1))
    for row, taper in enumerate(np.kaiser(size, 3.0)):
        sums[row : row + len(parts)] += taper * parts[:, row]
        totals[row : row + len(parts)] += taper
    return np.asarray(sums / totals)
