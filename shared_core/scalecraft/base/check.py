"""Input checks. Each returns the value in its plain form, or raises `InputError`."""

import difflib
import math
import numbers
import operator
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from .aliases import Array
from .errors import InputError
from .lazy import is_lazy

_Key = TypeVar("_Key")


def shown(value: object) -> str:
    """A value as it appears in a one-line message."""
    text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def number(
    name: str,
    value: object,
    *,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    above: float = -math.inf,
) -> float:
    """A finite number within the limits. Only ``above`` is exclusive."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {shown(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {shown(value)}.")
    if result <= above:
        raise InputError(f"{name} must be above {above:g}, not {shown(value)}.")
    if result < minimum:
        raise InputError(f"{name} must be at least {minimum:g}, not {shown(value)}.")
    if result > maximum:
        raise InputError(f"{name} must be at most {maximum:g}, not {shown(value)}.")
    return result


def integer(name: str, value: Any, *, minimum: int = -(2**63), maximum: int = 2**63 - 1) -> int:
    """A whole number within the limits, which by default are those of a kernel's ``int64``."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {shown(value)}.")
    result = operator.index(value)
    if result < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {shown(result)}.")
    if result > maximum:
        raise InputError(f"{name} must be at most {maximum}, not {shown(result)}.")
    return result


def doublings(name: str, value: Any) -> int:
    """How many times a factor of 2, 4, 8, ... doubles."""
    valid = [2**count for count in range(1, 31)]
    if not isinstance(value, numbers.Real) or value not in valid:
        raise InputError(f"{name} must be a power of two (2, 4, 8, ...), not {shown(value)}.")
    return valid.index(value) + 1


def version(value: object, newest: int, things: str) -> int:
    """The format version of something saved, if this release can read it."""
    found = integer("version", value, minimum=1)
    if found > newest:
        raise InputError(
            f"version is {found}, and this Scalecraft reads {things} up to version {newest}: "
            "update Scalecraft."
        )
    return found


def choice(name: str, value: object, options: Collection[_Key]) -> _Key:
    """One of the options, which are words or numbers. The message suggests the nearest."""
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        for known in options:
            if value == known:
                return known
    words = list(map(str, options))
    hint = suggestion(value, words) if isinstance(value, str) and value not in words else ""
    raise InputError(f"{name} must be one of {', '.join(words)}, not {shown(value)}.{hint}")


def suggestion(value: object, options: Collection[str]) -> str:
    """A sentence to append that names the nearest option, or "" if none is near."""
    by_lower = {option.lower(): option for option in options}
    near = difflib.get_close_matches(str(value).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[near[0]]!r}?" if near else ""


def pair(name: str, value: Any) -> tuple[Any, Any]:
    """Two values, (row, column), still to be checked one by one."""
    try:
        first, second = value
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a pair (rows, columns), not {shown(value)}.") from None
    return first, second


def shape(name: str, value: object) -> tuple[int, int]:
    """The (rows, columns) of a plane that is not empty."""
    rows, columns = pair(name, value)
    return (
        integer(f"The rows of {name}", rows, minimum=1),
        integer(f"The columns of {name}", columns, minimum=1),
    )


def real_array(name: str, value: Any) -> Array:
    """A non-empty array of real numbers, not copied. Masked elements become NaN."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    real_values(name, array)
    mask = getattr(value, "mask", None)  # astropy's arrays have one too
    if isinstance(mask, np.ndarray | np.bool_) and mask.any():
        array = np.where(mask, np.nan, array.astype(float_type(array.dtype)))
    return array


def real_or_lazy(name: str, value: Any) -> Any:
    """`real_array`, except that a lazy array is checked without being read."""
    return real_values(name, value) if is_lazy(value) else real_array(name, value)


def real_values(name: str, array: Any) -> Any:
    """Anything with a dtype and a shape, if it is real and not empty."""
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex: pass its magnitude or its real part.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be an array of real numbers, not of dtype {array.dtype}.")
    if any(map(math.isnan, array.shape)):
        raise InputError(f"{name} has chunks of unknown size: call its compute_chunk_sizes().")
    if 0 in array.shape:
        raise InputError(f"{name} is empty: its shape is {array.shape}.")
    return array


def float_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The dtype of a result: float32 where that holds the input exactly, else float64."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def named_numbers(name: str, value: Any, parts: tuple[str, ...]) -> tuple[float, ...]:
    """A finite number for each of the parts."""
    if not np.iterable(value) or len(values := tuple(value)) != len(parts):
        raise InputError(f"{name} must be ({', '.join(parts)}), not {shown(value)}.")
    return tuple(number(name, each) for each in values)
