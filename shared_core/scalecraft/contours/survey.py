"""Levels that hold for a whole stack, for an interface in which they are chosen by eye."""

import functools
import math

import numpy as np

from ..base import Array, InputError
from .levels import background_and_noise, choose_levels, data_range, parse_levels
from .options import IsolineOptions

_STOPS = 500


class LevelSurvey:
    """What the levels need to know of a stack, from a sample of its planes."""

    def __init__(self, sample: Array) -> None:
        self._sample = sample
        self._sky = functools.cache(functools.partial(background_and_noise, sample))
        finite = sample.flat[:: sample.size // 2**18 | 1].astype(float)
        finite = np.append(finite[np.isfinite(finite)], np.nan_to_num(data_range(sample)))
        # Half of a slider's travel follows the histogram, so that a faint sky and a bright star
        # are both within its reach.
        shares = np.linspace(0, 1, _STOPS)
        both = np.append(
            np.quantile(finite, shares), np.linspace(finite.min(), finite.max(), _STOPS)
        )
        #: The values that a level slider stops at.
        self.stops: Array = np.unique(both)
        low, high = np.quantile(finite, [0.01, 0.999])
        if low == high:
            low, high = self.stops[[0, -1]]
        #: A first choice of the lowest and the highest level.
        self.first_range = [_rounded(low + at * (high - low), high - low) for at in (0.2, 0.9)]

    def typed_levels(self, text: str, options: IsolineOptions) -> tuple[Array, str]:
        """The levels for a text, and a remark on them. A whole number is a level, not a count."""
        by, wanted = options.by, parse_levels(text)
        if by != "interval":
            wanted = np.atleast_1d(wanted).astype(float).tolist()
        if by != "sigma":
            return choose_levels(self._sample, wanted, by), ""
        background, noise = self._sky(options.noise, options.background)
        if math.isnan(noise):
            return np.empty(0), ""
        levels = choose_levels(self._sample, wanted, by, noise, background)
        return levels, f"Background {background:.5g}, noise {noise:.3g}."


def stepped_levels(low: float, high: float, count: int, log: bool) -> Array:
    """Even or log steps from ``low`` to ``high``, both included."""
    if log and min(low, high) <= 0:
        raise InputError("Log steps need levels above 0: raise the lowest.")
    return np.asarray(np.unique((np.geomspace if log else np.linspace)(low, high, count)))


def _rounded(value: float, span: float) -> float:
    """A value with no more digits than a hundredth of ``span`` calls for."""
    return round(float(value), 2 - math.floor(math.log10(span))) if span > 0 else float(value)
