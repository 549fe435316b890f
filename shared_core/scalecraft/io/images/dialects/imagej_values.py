"""ImageJ's calibration of values: a function from the stored whole numbers to what it measures."""

import functools
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ....base import Array, mapped

_NONE = 20
#: By ImageJ's number for each, a function of the stored values and the coefficients.
_FUNCTIONS: dict[int, Callable[[Array, list[float]], Any]] = {
    **dict.fromkeys(range(4), polyval),
    4: lambda x, c: c[0] * np.exp(c[1] * x),
    5: lambda x, c: c[0] * x ** c[1],
    6: lambda x, c: c[0] * np.log(c[1] * x),
    7: lambda x, c: c[3] + (c[0] - c[3]) / (1 + (x / c[2]) ** c[1]),  # Rodbard's
    11: lambda x, c: c[0] * np.exp(-c[1] * x) + c[2],
}


def value_table(path: Path, described: Mapping[str, Any], dtype: np.dtype[Any]) -> Array | None:
    """The measured value of each stored one, from the lowest up. None where they are the same."""
    kind = described.get("cf", _NONE)
    if kind == _NONE or dtype.kind not in "iu" or dtype.itemsize > 2:  # as ImageJ ignores it
        return None
    stored = np.arange(256.0**dtype.itemsize)  # ImageJ holds signed values plus 32768
    try:
        coefficients = [float(described[f"c{n}"]) for n in range(5) if f"c{n}" in described]
        with np.errstate(all="ignore"):
            table = _FUNCTIONS[kind](stored, coefficients)
    except (LookupError, ValueError):
        warnings.warn(
            f"{path} has an ImageJ calibration of values (function {kind}) that is not known here. "
            "The stored values are read, and are not those that ImageJ measures.",
            stacklevel=2,
        )
        return None
    if described.get("czero"):
        table = np.maximum(table, 0)
    return np.asarray(table, "i2" if np.array_equal(table, stored - 2**15) else "f4")


def calibrated(data: Any, table: Array) -> Any:
    return mapped(functools.partial(_looked_up, table), table.dtype, data)


def _looked_up(table: Array, values: Array) -> Array:
    return np.asarray(table[values.astype(np.int32) - np.iinfo(values.dtype).min])
