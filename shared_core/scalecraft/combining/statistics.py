"""Estimates that know their errors, along the last axis of arrays with gaps."""

import numpy as np

from ..base import Array

# A difference is believed from this many errors on.
_CLEAR = 2.5


def median_of(values: Array) -> Array:
    """NaN where there are only gaps."""
    count, values = np.count_nonzero(values == values, axis=-1), np.sort(values)
    middle = np.stack([(count - 1) // 2, count // 2], -1)
    return np.asarray(np.take_along_axis(values, middle, -1).mean(axis=-1))


def weighted_median(values: Array, weights: Array) -> Array:
    """NaN where nothing has weight."""
    weights = np.where(np.isfinite(values), np.nan_to_num(weights), 0.0)
    order = np.argsort(values, axis=-1)
    values, sums = np.take_along_axis(values, order, -1), np.take_along_axis(weights, order, -1)
    sums = sums.cumsum(axis=-1)
    ends = [np.argmax(sums > share * sums[..., -1:], axis=-1) for share in (0.499999, 0.500001)]
    middle = np.take_along_axis(values, np.stack(ends, -1), -1).mean(axis=-1)
    return np.where(sums[..., -1] > 0, middle, np.nan)


def median_and_error(values: Array) -> tuple[Array, Array]:
    """The median and its standard error: 0 and infinity with fewer than two values."""
    count, median = np.isfinite(values).sum(axis=-1), median_of(values)
    error = 1.86 * median_of(np.abs(values - median[..., None])) / np.sqrt(count.clip(2) - 1)
    return np.where(count > 1, median, 0), np.where(count > 1, error, np.inf)


def shrunk(differences: Array, errors: Array) -> Array:
    """0 where chance explains them, and nearly whole where they are clear (Breiman's garrote)."""
    squares = np.maximum(differences**2, 1e-200)
    return np.asarray(differences * (1 - np.minimum((_CLEAR * errors) ** 2, squares) / squares))
