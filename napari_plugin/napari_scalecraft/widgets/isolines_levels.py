"""The levels that the Isolines widget's controls stand for. They hold for a whole stack."""

import math
from typing import Any

import numpy as np

from scalecraft import InputError
from scalecraft.base import Array, real_array
from scalecraft.contours import choose_levels, data_range, parse_levels, sky

from .isolines_results import brightness
from .isolines_section import Section

#: The ways to choose levels that are typed, as the core's rule and a first text.
TYPED = {
    "Noise multiples": ("sigma", "3, 5, 10"),
    "Percentiles": ("percentile", "50, 90, 99"),
    "Listed values": ("value", ""),
    "Fixed interval": ("interval", ""),
}
EVEN, LOG = "Even steps", "Log steps"

_MOST_PIXELS = 2**23
_STOPS = 500


class Survey:
    """What the levels need to know of a layer's values. Slow to make: do it in a thread."""

    def __init__(self, data: Any, rgb: bool, section: Section) -> None:
        self._sample = real_array("The layer", brightness(_sample(data, rgb, section), rgb))
        self._sky: tuple[float, float] | None = None
        finite = self._sample.flat[:: self._sample.size // 2**18 | 1].astype(float)
        finite = np.append(finite[np.isfinite(finite)], _extremes(self._sample))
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
        self.first_range = (
            _rounded(low + 0.2 * (high - low), high - low),
            _rounded(low + 0.9 * (high - low), high - low),
        )

    def typed_levels(self, mode: str, text: str) -> tuple[Array, str]:
        """The levels for a text, and a remark on them."""
        by, wanted = TYPED[mode][0], parse_levels(text)
        if by != "interval":
            wanted = np.atleast_1d(wanted).astype(float).tolist()
        if by != "sigma":
            return choose_levels(self._sample, wanted, by), ""
        background, noise = self._sky = self._sky or sky(self._sample, None, None)
        if math.isnan(noise):
            return np.empty(0), ""
        levels = choose_levels(self._sample, wanted, by, noise, background)
        return levels, f"Background {background:.5g}, noise {noise:.3g}."


def stepped_levels(mode: str, low: float, high: float, count: int) -> Array:
    """Even or log steps from ``low`` to ``high``, both included."""
    if mode == LOG and min(low, high) <= 0:
        raise InputError("Log steps need levels above 0: raise the lowest.")
    steps = np.geomspace(low, high, count) if mode == LOG else np.linspace(low, high, count)
    return np.asarray(np.unique(steps))


def _sample(data: Any, rgb: bool, section: Section) -> Array:
    """Planes from all through a stack that is in memory, or the one on show of a lazy stack."""
    if not isinstance(data, np.ndarray) or data.ndim - rgb == 2:
        return section.of(data)
    stack, plane = data.shape[: data.ndim - rgb - 2], data.shape[data.ndim - rgb - 2 :]
    count = min(math.prod(stack), max(_MOST_PIXELS // math.prod(plane), 1))
    middles = ((np.arange(count) + 0.5) * math.prod(stack) / count).astype(int)
    return np.asarray(data[np.unravel_index(middles, stack)])


def _extremes(values: Array) -> Array:
    return np.nan_to_num(data_range(values))


def _rounded(value: float, span: float) -> float:
    """A value with no more digits than a hundredth of ``span`` calls for."""
    return round(float(value), 2 - math.floor(math.log10(span))) if span > 0 else float(value)
