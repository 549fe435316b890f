"""The noise of a map that a beam has smoothed, from differences between pixels ever further apart.

Such noise has the spectrum of the sources themselves, and no block is flatter than another. But
most of the map is empty sky, so a robust variance of differences ignores the sources.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..base import Array
from .stripes import robust_variance

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_MOST_PAIRS = 40_000


def beam_noise(pieces: Sequence[Array], beam: float | None) -> tuple[float, Array] | None:
    """The variance and the autocorrelation, or None if the pieces are not of such a map.

    ``beam`` is the FWHM in pixels that the file declares. Without it, the map must also look like
    sky: about zero, with sources above it.
    """
    values = np.concatenate([piece[np.isfinite(piece)] for piece in pieces])
    ranks = 0.13, 2.3, 16, 50, 99.87
    lowest, lower, low, middle, top = np.percentile(values[:: values.size // 10**5 | 1], ranks)
    if not 1.6 * (middle - low) < middle - lower < 3.2 * (middle - low):
        return None
    if beam is None and not (low < 0 < top - middle - 2 * (middle - lowest) and middle > low / 2):
        return None
    far = 12 if beam is None else max(round(3 * beam), 4)
    lags = np.unique(np.rint(np.geomspace(1, far, 8)).astype(int))
    offsets = np.array([(lag * down, lag * across) for down, across in _DIRECTIONS for lag in lags])
    halves = np.array([_half_square(pieces, *offset) for offset in offsets])
    table = halves.reshape(len(_DIRECTIONS), -1)
    if not (halves > 0).all() or table[:2, 0].mean() > 0.35 * table[:, -1].mean():
        return None
    if table[:2, -2].mean() < 0.7 * table[:, -1].mean():  # it does not level off
        return None
    return _fit(offsets, halves, far)


def _half_square(pieces: Sequence[Array], down: int, across: int) -> float:
    """Half the variance of the difference between pixels this far apart."""
    step = max(math.isqrt(sum(piece.size for piece in pieces) // _MOST_PAIRS), 1)
    parts = [np.empty(0)]
    for piece in pieces:
        if min(piece.shape) > max(down, abs(across)):
            turned, columns = piece[:, :: -1 if across < 0 else 1], piece.shape[1] - abs(across)
            first, second = turned[: len(piece) - down, :columns], turned[down:, abs(across) :]
            parts.append((first[::step, ::step] - second[::step, ::step]).ravel())
    differences = np.concatenate(parts)
    differences = differences[np.isfinite(differences)]
    return robust_variance(differences) / 2 if len(differences) > 500 else math.nan


def _fit(offsets: Array, halves: Array, far: int) -> tuple[float, Array]:
    """An elliptical correlation, between exponential and Gaussian."""
    from scipy.optimize import least_squares

    def correlation(shape: Array, down: Array, across: Array) -> Array:
        height, width, shear, power = shape
        squares = (down / height) ** 2 + ((across + shear * down) / width) ** 2
        return np.asarray(np.exp(-(squares ** (power / 2))))

    def residuals(values: Array) -> Array:
        model = values[0] * (1 - correlation(values[1:], *offsets.T))
        return np.asarray(np.log(model * halves.max() / halves))

    limits = [(0.3, 1.2), (0.5, far), (0.5, far), (-3, 3), (1, 2)]
    found = least_squares(residuals, [0.9, far / 3, far / 3, 0, 1.8], bounds=np.transpose(limits)).x
    reach = min(2 * far, 48)
    table = correlation(found[1:], *np.ogrid[-reach : reach + 1, -reach : reach + 1])
    matters = table > 3e-4
    return float(found[0] * halves.max()), table[np.ix_(matters.any(axis=1), matters.any(axis=0))]
