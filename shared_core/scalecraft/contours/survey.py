"""Levels that hold for a whole stack, for an interface in which they are chosen by eye."""

import dataclasses
import functools
import math

import numpy as np

from ..base import Array, DescribedImage, InputError, Runner
from .blurring import blurred_planes
from .finding import as_plane, traced_surface
from .levels import choose_levels, data_range, parse_levels
from .measuring import geometry
from .options import IsolineOptions
from .tracing import trace

#: How many levels an interface begins with.
FIRST_COUNT = 5
_STOPS = 500
_BLURS = (0, 1, 1.5, 2, 3, 4)
# In deviations of the noise: the spacing of levels at which lines stop being ragged, and the
# height above the background at which they stop following its noise.
_APART, _CLEAR = 24, 4
# Of more lines than the first number, only so many of the largest are shown at first.
_TOO_MANY, _READABLE = 250, 100
_SIDE = 1024


class LevelSurvey:
    """What the levels need to know of a stack, from a sample of its planes."""

    def __init__(self, image: DescribedImage) -> None:
        """``image`` is grey, and in memory."""
        self._surface = functools.lru_cache(1)(functools.partial(traced_surface, image))
        self._last: tuple[object, DescribedImage] | None = None
        sample = image.values
        finite = _finite(sample)
        # Half of a slider's travel follows the histogram, so that a faint sky and a bright star
        # are both within its reach.
        shares = np.linspace(0, 1, _STOPS)
        both = np.append(
            np.quantile(finite, shares), np.linspace(finite.min(), finite.max(), _STOPS)
        )
        #: The values that a level slider stops at.
        self.stops: Array = np.unique(both)
        #: First choices that give few and readable lines: a blur, the lowest and the highest
        #: level, and the least area.
        self.first_blur, self.first_range = _clear_of_noise(sample)
        planes = sample.reshape(-1, *sample.shape[-2:])
        plane = blurred_planes(planes[len(planes) // 2], self.first_blur)
        self.first_area = _least_area(plane, np.unique(np.linspace(*self.first_range, FIRST_COUNT)))

    def typed_levels(self, text: str, options: IsolineOptions) -> tuple[Array, str]:
        """The levels for a text, and a remark on them. A whole number is a level, not a count."""
        by, wanted = options.by, parse_levels(text)
        if by != "interval":
            wanted = np.atleast_1d(wanted).astype(float).tolist()
        sample, sky = self._surface(_bearing_on_surface(options))
        levels = choose_levels(sample, wanted, by, sky)
        if sky is None or math.isnan(sky.sigma):
            return levels, ""
        return levels, f"Background {sky.background:.5g}, noise {sky.sigma:.3g}."

    def surface_of(
        self, plane: DescribedImage, key: object, options: IsolineOptions
    ) -> DescribedImage:
        """A plane as it is traced at the stack's levels. It is kept until ``key`` changes."""
        options, last = _bearing_on_surface(options), self._last
        if options.by != "sigma":
            return traced_surface(dataclasses.replace(plane, variance=None), options)[0]
        if last is None or last[0] != (key, options):
            last = (key, options), traced_surface(plane, options, self._surface(options)[1])[0]
            self._last = last
        return last[1]


def _bearing_on_surface(options: IsolineOptions) -> IsolineOptions:
    """Without the rest, so that the other controls find the surface in the cache."""
    return IsolineOptions(
        options.by, blur=options.blur, noise=options.noise, background=options.background
    )


def stepped_levels(low: float, high: float, count: int, log: bool) -> Array:
    """Even or log steps from ``low`` to ``high``, both included."""
    if log and min(low, high) <= 0:
        raise InputError("Log steps need levels above 0: raise the lowest.")
    return np.asarray(np.unique((np.geomspace if log else np.linspace)(low, high, count)))


def _finite(sample: Array) -> Array:
    """Some of the values, with the least and the greatest."""
    values = sample.flat[:: sample.size // 2**18 | 1].astype(float)
    return np.append(values[np.isfinite(values)], np.nan_to_num(data_range(sample)))


def _clear_of_noise(sample: Array) -> tuple[float, tuple[float, float]]:
    """The least blur that parts the first levels, and their range, which avoids the background."""
    noise = _roughness(sample)
    for blur in _BLURS:
        values = _finite(blurred_planes(sample, blur))
        low, middle, high = np.quantile(values, [0.01, 0.5, 0.999])
        if low == high:
            low, high = values.min(), values.max()
        span = high - low
        first, last = low + 0.2 * span, low + 0.9 * span
        left = noise / max(2 * math.sqrt(math.pi) * blur, 1)  # of white noise
        if _APART * left <= (last - first) / (FIRST_COUNT - 1):
            break
    margin = _CLEAR * left
    if np.mean(abs(values - middle) < margin) > 0.7 and first < middle + margin:
        first = middle + margin  # most pixels are background, on which a line follows the noise
        last = max(last, first + margin)
    return blur, (_rounded(first, span), _rounded(last, span))


def _roughness(sample: Array) -> float:
    """The deviation of the noise, from second differences that skip a pixel."""
    rows = sample.reshape(-1, sample.shape[-1])
    rows = rows[:: len(rows) // _SIDE + 1].astype(float)
    with np.errstate(invalid="ignore"):
        bends = abs(rows[:, :-4] - 2 * rows[:, 2:-2] + rows[:, 4:])
    bends = bends[np.isfinite(bends)]
    if not bends.size:
        return 0.0
    # The mean of all but the largest, as the median of sparse counts is 0. The factor is its
    # ratio to the deviation of a normal law.
    return float(bends[bends <= np.quantile(bends, 0.9)].mean()) / (0.657 * math.sqrt(6))


def _least_area(plane: Array, levels: Array) -> float:
    areas = np.abs(geometry(trace(as_plane(plane), levels, Runner())[0])[1])
    loops = np.sort(areas[np.isfinite(areas)])
    return float(f"{loops[-_READABLE]:.2g}") if len(loops) > _TOO_MANY else 0.0


def _rounded(value: float, span: float) -> float:
    """A value with no more digits than a hundredth of ``span`` calls for."""
    return round(float(value), 2 - math.floor(math.log10(span))) if span > 0 else float(value)
