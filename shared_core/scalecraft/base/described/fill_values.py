"""Numbers that programs write in the place of missing data, without saying so."""

import warnings
from typing import Any

import numpy as np

from .. import check
from ..aliases import Array
from ..views import mapped

_NEGATIVE = (-9999, -32767, -32768, -99999, -999999, -9999999, -(2**31), 1 - 2**31)
# With either sign, and often rounded: netCDF's, Surfer's, and the ends of float32 and float64.
_HUGE = np.array([9.96921e36, 1.70141e38, 3.40282e38, 1.79769e308])
_LEAST_POWER_OF_TEN = 1e9
# How many times further from the median than all else a fill value lies, below it and above it.
# Light has a long tail upwards only.
_BELOW, _ABOVE = 10, 1e4


def without_fill_values(data: Any, sample: Array) -> Any:
    """With NaN for each customary fill value that lies far outside the ``sample``, and a warning.

    A lazy array stays lazy, and warns as it is read.
    """
    remover = _Remover(sample)
    if isinstance(data, np.ndarray):
        return remover(data)
    remover(sample)
    return mapped(remover, check.float_type(data.dtype), data)


def can_hold_fill_values(data: Any) -> bool:
    """False if the type rules them out, or the range of an array in memory."""
    if data.dtype.kind not in "if" or data.dtype.itemsize < 2:
        return False
    if not isinstance(data, np.ndarray):
        return True
    data = data[tuple(slice(None if stride else 1) for stride in data.strides)]  # if broadcast
    low, high = float(np.fmin.reduce(data, None)), float(np.fmax.reduce(data, None))
    return low <= _NEGATIVE[0] or high >= _LEAST_POWER_OF_TEN


class _Remover:
    def __init__(self, sample: Array) -> None:
        values = sample[np.isfinite(sample)].astype(np.float64)
        values = values[~_is_customary(values)]
        # Without a spread to compare with, only what no detector counts is taken as a fill value.
        self._low, self._high = -1e30, 1e30
        if values.size and values.min() < values.max():
            low, median, high = float(values.min()), float(np.median(values)), float(values.max())
            self._low = min(median - _BELOW * ((median - low) or (high - low)), _NEGATIVE[0] + 1)
            self._high = max(median + _ABOVE * (high - low), _LEAST_POWER_OF_TEN - 1)
        self._named: list[float] = []

    def __call__(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            is_fill = ((values <= self._low) | (values >= self._high)) & np.isfinite(values)
        is_fill[is_fill] = _is_customary(values[is_fill].astype(np.float64))
        if not is_fill.any():
            return values
        for value in np.unique(values[is_fill]).tolist():
            if value not in self._named:
                self._named.append(value)
                warnings.warn(
                    f"The value {value:.6g} lies far outside the rest of the image, so it is taken "
                    "as a fill value: those pixels are missing data.",
                    stacklevel=2,
                )
        return np.where(is_fill, np.nan, values.astype(check.float_type(values.dtype)))


def _is_customary(values: Array) -> Array:
    found = np.isin(values, _NEGATIVE)
    is_large = np.abs(values) >= _LEAST_POWER_OF_TEN
    digits = np.log10(np.abs(values[is_large]))
    is_huge = (np.abs(digits[:, np.newaxis] - np.log10(_HUGE)) < 1e-3).any(axis=1)
    found[is_large] |= is_huge | (np.abs(digits - np.rint(digits)) < 1e-7)
    return found
