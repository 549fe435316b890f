"""The noise model: its variance, its correlation, its stripes and the limits that clip it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..base import (
    Array,
    InputError,
    Options,
    PerChannel,
    check,
    declared,
    documented,
    option,
    option_like,
)

# The least variance, in squared photons. A fitted line may cross zero within the image's range.
_DARKEST = 0.05
# A sigma that is too high by this share costs less than one that is too low.
_HARMLESS = 0.025
_STATED: dict[str, Any] = {"unset": "estimated", "group": "Noise", "per_channel": True}

Table: TypeAlias = tuple[tuple[float, ...], ...]


class NoiseWarning(UserWarning):
    """The noise is not what its model says, so too little was removed, or too much."""


def _correlation(name: str, value: Any) -> Table | None:
    table = check.real_array(name, value).astype(float)
    if table.ndim != 2 or not all(size % 2 for size in table.shape):
        raise InputError(f"{name} needs odd numbers of rows and columns, not {table.shape}.")
    middle = table[len(table) // 2, table.shape[1] // 2]
    is_even = np.allclose(table, table[::-1, ::-1], atol=1e-4)
    if not (is_even and abs(middle - 1) < 1e-4 and np.abs(table).max() <= middle):
        raise InputError(
            f"{name} must be an autocorrelation: 1 in the middle, nowhere more, and the same at "
            "opposite offsets."
        )
    return tuple(map(tuple, table.tolist())) if np.count_nonzero(table) > 1 else None


def _pair(name: str, value: Any) -> tuple[Any, Any]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(f"{name} must be a pair, not {check.shown(value)}.")
    return value[0], value[1]


def _stripes(name: str, value: Any) -> tuple[float, ...]:
    return tuple(check.number(name, item, minimum=0) for item in _pair(name, value))


def _limits(name: str, value: Any) -> tuple[float | None, float | None]:
    low, high = (None if item is None else check.number(name, item) for item in _pair(name, value))
    if low is not None and high is not None and low >= high:
        raise InputError(f"{name} must rise from black to saturation, unlike {(low, high)}.")
    return low, high


def _factors(name: str, value: Any) -> Table:
    table = check.real_array(name, value).astype(float)
    if table.ndim != 2 or not table.size or not (np.isfinite(table) & (table > 0)).all():
        raise InputError(f"{name} must be a 2D array of positive factors.")
    return tuple(map(tuple, table.tolist()))


def _curve(name: str, value: Any) -> Table:
    table = check.real_array(name, value).astype(float)
    is_pairs = table.ndim == 2 and table.shape[1] == 2 and table.size and np.isfinite(table).all()
    if not (is_pairs and (np.diff(table[:, 0]) >= 0).all() and (table[:, 1] > 0).all()):
        raise InputError(f"{name} must be pairs of a rising value and a positive factor.")
    return tuple(map(tuple, table.tolist()))


@documented
@dataclass(frozen=True, repr=False)
class Noise(Options):
    """Noise whose variance grows with the signal: ``Var[y] = gain * E[y] + variance``."""

    gain: float = option(0.0, "Image units a photon. 0 for noise that is even.", minimum=0)
    variance: float = option(
        0.0,
        "The variance at the value 0, in squared image units: the read noise squared, less the "
        "gain times the pedestal. It is often negative.",
    )
    correlation: Table | None = option(
        None,
        "Between a pixel's noise and that at each offset: an array with 1 in the middle.",
        unset="none, as for white noise",
        convert=_correlation,
    )
    stripes: tuple[float, float] = option(
        (0.0, 0.0),
        "The deviations of offsets that whole rows have, and whole columns. They add to the rest.",
        convert=_stripes,
    )
    limits: tuple[float | None, float | None] = option(
        (None, None), "The values at which black and saturation clip, or None.", convert=_limits
    )
    curve: Table | None = option(
        None,
        "Pairs of a value and a factor on the variance there, as gamma or a square root needs.",
        unset="none: the variance is a straight line",
        convert=_curve,
    )
    pattern: Table | None = option(
        None,
        "Factors on the variance, for a grid of equal cells that covers the plane.",
        unset="none: the noise is the same everywhere",
        convert=_factors,
    )
    uncertainty: float = option(
        0.0,
        "Of an estimate: the standard error of the logarithm of sigma, so 0.1 is about 10%.",
        minimum=0,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gain == 0 and self.variance < 0:
            raise InputError(f"With no gain, variance must be at least 0, not {self.variance:g}.")

    def __repr__(self) -> str:
        shown = {name: repr(value) for name, value in vars(self).items()}
        for name in "correlation", "curve", "pattern":
            if np.size(table := getattr(self, name)) > 25:
                shown[name] = "<{} x {} values>".format(*np.shape(table))
        return f"Noise({', '.join(f'{name}={text}' for name, text in shown.items())})"

    def sigma(self, value: Any) -> Any:
        """The standard deviation of a pixel's noise, stripes included, before any clipping.

        It holds where the ``pattern`` is 1, which in an estimate is its median.

        Parameters
        ----------
        value
            A true value, or an array of them.

        Returns
        -------
        The deviation at each, in the image's units.
        """
        value = np.asarray(value, np.float64)
        variance = variance_at(value, self.gain, self.variance) * curve_at(self, value)
        return np.sqrt(variance + self.stripes[0] ** 2 + self.stripes[1] ** 2)


def curve_at(noise: Noise, value: Array) -> Any:
    """The factor that the model's curve puts on the variance at each value."""
    return 1.0 if noise.curve is None else np.interp(value, *np.transpose(noise.curve))


def pattern_at(noise: Noise, shape: tuple[int, ...], rows: Array, columns: Array) -> Any:
    """The factor that the model's pattern puts on these rows and columns of a plane."""
    if noise.pattern is None:
        return 1.0
    logs = np.log(noise.pattern)
    for size, index in (shape[0], rows), (shape[1], columns):
        place = np.clip((index + 0.5) / size * len(logs) - 0.5, 0, len(logs) - 1)[:, np.newaxis]
        before = place[:, 0].astype(int)
        first, second = logs[before], logs[np.minimum(before + 1, len(logs) - 1)]
        logs = (first + place % 1 * (second - first)).T
    return np.exp(logs)


def low_end(noise: Noise) -> Noise:
    """The model at the low end of its uncertainty, for a method that would harm with too much."""
    share = math.exp(-2 * max(noise.uncertainty - _HARMLESS, 0))
    return replace(noise, gain=noise.gain * share, variance=noise.variance * share, uncertainty=0)


@dataclass(frozen=True)
class NoiseOptions(Options):
    """The two ways in which an interface lets a user state the noise."""

    sigma: PerChannel = option(
        None, "The deviation of even noise.", minimum=0, maximum=1e150, **_STATED
    )
    gain: PerChannel = option_like(Noise, "gain", default=None, **_STATED)
    variance: PerChannel = option_like(Noise, "variance", default=None, **_STATED)

    def model(self, spell: Callable[[str], str] = str) -> Noise | list[Noise] | None:
        """One for all channels or one for each. None if nothing is stated.

        ``spell`` gives a name as the user typed it.
        """
        stated: dict[str, Any] = {k: value for k, value in vars(self).items() if value is not None}
        if "sigma" in stated and len(stated) > 1:
            sigma, gain, variance = map(spell, declared(NoiseOptions))
            raise InputError(f"Give either {sigma}, or {gain} and {variance}.")
        if not stated:
            return None
        count, models = max(map(np.size, stated.values())), []
        for number in range(count):
            own = vars(self.for_channel(number, count, spell))
            squared = (own["variance"] or 0.0) if own["sigma"] is None else own["sigma"] ** 2
            models.append(Noise(own["gain"] or 0.0, squared))
        return models if count > 1 else models[0]


def variance_at(value: Array, gain: Any, variance: Any) -> Array:
    """The model's variance, kept positive. The three broadcast, and keep their precision."""
    result: Array = np.maximum(gain * value + variance, _DARKEST * gain * gain)
    return result


def stabilised(value: Array, gain: Any, variance: Any) -> Array:
    """The generalised Anscombe transform, in a form that holds for a gain of 0 too.

    Its noise has a variance near 1. The model's variance at the value 0 must be positive.
    """
    offset = 0.375 * gain * gain
    value = np.maximum(value, -variance / np.maximum(gain, 1e-20))
    root = np.sqrt(np.maximum(gain * value + variance, 0) + offset)
    result: Array = 2 * value / (root + np.sqrt(variance + offset))
    return result


def smoothed(image: Array, side: float) -> Array:
    """Filter the last two axes with (side, 1 - 2 side, side)."""
    from scipy import ndimage

    taps = side, 1 - 2 * side, side
    result: Array = ndimage.correlate1d(ndimage.correlate1d(image, taps, axis=-2), taps, axis=-1)
    return result
