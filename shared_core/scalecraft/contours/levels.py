"""Choosing levels, and saying why some of them have no lines."""

import math
import numbers

import numpy as np

from ..base import Array, DescribedImage, InputError, check
from .options import IsolineOptions

MOST_LEVELS = 10_000


def choose_levels(
    source: Array | DescribedImage,
    levels: object,
    by: str = IsolineOptions.by,
    sky: tuple[float, float] | None = None,
) -> Array:
    """Distinct, rising levels in the image's units. There may be none, for want of data.

    Levels by sigma need the ``sky``: its background, and the deviation of its noise.
    """
    image = _values(source)
    if by == "interval":
        chosen = _multiples(image, check.number("The interval", levels, above=0))
    elif by == "sigma":
        assert sky is not None
        chosen = sky[0] + sky[1] * _listed(levels)
    elif by == "log":
        chosen = _log_steps(image, _count(levels))
    elif by == "percentile":
        chosen = _percentiles(image, levels)
    elif isinstance(levels, numbers.Integral):
        low, high = data_range(image)
        shares = np.linspace(0, 1, _count(levels) + 2)[1:-1]
        chosen = low * (1 - shares) + high * shares if high > low else np.empty(0)
    else:
        chosen = _listed(levels)
    return np.asarray(np.unique(chosen[np.isfinite(chosen)]))


def parse_levels(text: str) -> int | float | list[float]:
    """Levels as typed: a whole number, another number, or a list with commas or spaces."""
    words = text.replace("\N{MINUS SIGN}", "-").replace(",", " ").replace(";", " ").split()
    try:
        values = [float(word) for word in words]
    except ValueError:
        values = []
    if not values:
        raise InputError(f"The levels must be numbers such as 3, 5, 10, not {check.shown(text)}.")
    if ";" in text and "," in text:
        raise InputError(f"Write the levels with decimal points, not commas: {check.shown(text)}.")
    if len(values) > 1 or text.rstrip()[-1] in ",;":
        return values
    return int(words[0]) if words[0].isdecimal() else values[0]


def data_range(image: Array) -> tuple[float, float]:
    """The least and greatest finite value, or NaNs."""
    low, high = float(np.fmin.reduce(image, None)), float(np.fmax.reduce(image, None))
    if math.isinf(low) or math.isinf(high):
        finite = image[np.isfinite(image)]
        return data_range(finite) if finite.size else (math.nan, math.nan)
    return low, high


def explain(image: Array, levels: Array, empty: Array) -> list[str]:
    """Why there are no levels, or no lines at those in ``empty``."""
    low, high = data_range(image)
    if math.isnan(low):
        return ["No lines: the image has no data (every pixel is NaN or infinite)."]
    if low == high:
        return [f"No lines: the image is flat (every pixel with data is {low:g})."]
    if min(image.shape[-2:]) < 2:
        return [f"No lines: they need at least 2 rows and 2 columns, not {image.shape[-2:]}."]
    span = f"which runs from {low:g} to {high:g}"
    if len(levels) == 0:
        return [f"No lines: none of the levels falls within the data, {span}."]
    reasons = (
        ((empty < low) | (empty > high), f"outside the data, {span}"),
        (empty == high, "the greatest value of the data, so nothing lies above it"),
        ((empty >= low) & (empty < high), "passed only across missing data or between planes"),
    )
    return [
        f"No lines at {_named(empty[which])}: that is {reason}."
        for which, reason in reasons
        if which.any()
    ]


def _values(source: Array | DescribedImage) -> Array:
    return source.values if isinstance(source, DescribedImage) else source


def _named(levels: Array) -> str:
    names = ", ".join(f"{level:g}" for level in levels[:5])
    more = f" and {len(levels) - 5} more" if len(levels) > 5 else ""
    return f"level{'s' if len(levels) > 1 else ''} {names}{more}"


def _count(levels: object) -> int:
    return check.integer("The number of levels", levels, minimum=1, maximum=MOST_LEVELS)


def _listed(levels: object) -> Array:
    values = np.atleast_1d(check.real_array("levels", levels)).astype(float)
    if values.ndim > 1 or len(values) > MOST_LEVELS:
        raise InputError(
            f"levels must be a flat list of at most {MOST_LEVELS:,} numbers, "
            f"not of shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise InputError(f"levels must be finite numbers, not {check.shown(levels)}.")
    return values


def _multiples(image: Array, interval: float) -> Array:
    low, high = data_range(image)
    if not high > low:
        return np.empty(0)
    if (high - low) / interval > MOST_LEVELS:
        raise InputError(
            f"An interval of {interval:g} gives more than {MOST_LEVELS:,} levels between "
            f"{low:g} and {high:g}: choose a larger one."
        )
    levels = interval * np.arange(np.floor(low / interval), np.ceil(high / interval) + 1)
    return np.asarray(levels[(levels >= low) & (levels < high)])


def _log_steps(image: Array, count: int) -> Array:
    """Equal ratios up to the maximum, from the minimum or, if that is not positive, the sky."""
    low, high = data_range(image)
    if not high > low:
        return np.empty(0)
    if high <= 0:
        raise InputError(f"Log steps need positive values, and the greatest here is {high:g}.")
    if low <= 0:
        # The least positive value of noise about zero is an accident, and far too small.
        positive = image[(image > 0) & (image < high)]
        low = float(np.median(positive)) if positive.size else high / 100
    return np.geomspace(low, high, count + 2)[1:-1]


def _percentiles(image: Array, levels: object) -> Array:
    if isinstance(levels, numbers.Integral):
        percents = np.linspace(0, 100, _count(levels) + 2)[1:-1]
    else:
        percents = _listed(levels)
    if percents.min() < 0 or percents.max() > 100:
        raise InputError(f"Percentiles lie between 0 and 100, unlike {check.shown(levels)}.")
    finite = image[np.isfinite(image)].astype(float)
    return np.asarray(np.percentile(finite, percents)) if finite.size else np.empty(0)
