"""The moments of an image's detail, octave by octave.

Octave j is the finest octave of the image after j halvings by 2 x 2 means. A camera's pixels are
such means already, so every octave suffers the same pixel averaging and aliasing, and neither
bends the slope.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base import Array, bare_kernel, greatest, halved, if_below, load_doubles, square_root, store
from .filters import NOISE_GAIN, finest_octave
from .frames import DOUBLES, Frame

#: The orders q of the moments.
ORDERS = np.arange(13) / 2
SECOND = 4
_REGIONS = 4  # along each side, for the jackknife
_LEAST_SAMPLES = 16
_MOST_OCTAVES = 9
_PATCH = 16


class Octaves(NamedTuple):
    """Sums of |detail / unit|^q as (octave, region, order), and the variance of white noise."""

    sums: Array
    unit: float
    noise: float

    @property
    def counts(self) -> Array:
        return np.asarray(self.sums[:, :, 0].sum(axis=1))

    @property
    def power(self) -> Array:
        """The mean square of each octave, in squared units."""
        return np.asarray(self.sums[:, :, SECOND].sum(axis=1) / self.counts)

    @property
    def noise_power(self) -> Array:
        """The part of `power` that is noise."""
        return np.asarray(self.noise / self.unit**2 * NOISE_GAIN / 4.0 ** np.arange(len(self.sums)))


def measure(planes: Iterable[Array]) -> Octaves:
    """Pool the octaves of some planes, as far as they have data and detail."""
    sums = np.zeros((_MOST_OCTAVES, _REGIONS**2, len(ORDERS)))
    patches = [np.empty((2, 0))]
    unit = 0.0
    for plane in planes:
        level = np.array(plane, np.float64, order="C")
        gaps = ~np.isfinite(level)
        level[gaps] = np.nan
        if gaps.all():
            continue
        unit = unit or float(np.nanmax(level) - np.nanmin(level))
        level /= unit or 1.0
        finest = []
        for octave in range(_MOST_OCTAVES):
            if min(level.shape) < 5:
                break
            frame = Frame(*level.shape)
            detail = finest_octave(frame, frame.holding(level), 2)
            sums[octave] += _moments(frame, detail)
            if octave < 2:
                finest.append(frame.inside(detail, 2))
            level = _halved_over_gaps(level) if gaps.any() else halved(level)
        if len(finest) == 2:
            patches.append(_patch_powers(*finest))
    totals = sums.sum(axis=1)
    usable = (totals[:, 0] >= _LEAST_SAMPLES) & (totals[:, SECOND] > 1e-24 * totals[:, 0])
    octaves = Octaves(sums[: int(np.argmin([*usable, False]))], unit or 1.0, 0.0)
    return octaves._replace(noise=_noise(np.hstack(patches), octaves.power) * unit**2)


def _halved_over_gaps(level: Array) -> Array:
    known = np.isfinite(level)
    share = halved(known.astype(np.float64))
    return np.asarray(halved(np.where(known, level, 0.0)) / np.where(share >= 0.75, share, np.nan))


def _patch_powers(first: Array, second: Array) -> Array:
    """The power of the two finest octaves in each patch that has data and is not flat."""
    side = min(_PATCH // 2, *second.shape)
    rows, columns = (size // side for size in second.shape)
    powers = np.array(
        [
            np.square(detail[: rows * n, : columns * n]).reshape(rows, n, columns, n).mean((1, 3))
            for detail, n in ((first[2:, 2:], 2 * side), (second, side))
        ]
    ).reshape(2, -1)
    return np.asarray(powers[:, (powers > 1e-24).all(axis=0)])


def _noise(patches: Array, power: Array) -> float:
    """The white noise in the quietest quarter of the patches.

    From the first octave to the second, noise loses three quarters of its power, and structure
    grows as it does among the coarser octaves. Two measurements give the two unknowns.
    """
    if not patches.size or len(power) < 2:
        return 0.0
    activity = patches[0] + 4 * patches[1]
    first, second = patches[:, activity <= np.quantile(activity, 0.25)].mean(axis=1)
    growth = float(np.clip(math.sqrt(power[3] / power[1]), 1, 4)) if len(power) > 3 else 1.0
    noise = min((growth * first - second) / (growth - 0.25), first)
    # A smaller share cannot be told from structure that is a little rougher than expected.
    return float(noise / NOISE_GAIN) if noise > 0.3 * first else 0.0


def _moments(frame: Frame, detail: Array) -> Array:
    """The sums of a plane's powers inside a margin of 2, as (region, order)."""
    rows, columns = frame.rows - 4, frame.columns - 4
    bands = np.zeros((_REGIONS, len(ORDERS), detail.shape[1]))
    for region, band in enumerate(bands):
        _add_powers(band, detail[2:][region * rows // _REGIONS : (region + 1) * rows // _REGIONS])
    edges = [2 - (-region * columns // _REGIONS) for region in range(_REGIONS + 1)]
    sums = [bands[..., left:right].sum(axis=-1) for left, right in itertools.pairwise(edges)]
    return np.asarray(np.stack(sums, axis=1).reshape(_REGIONS**2, -1))


@bare_kernel
def _add_powers(band: Array, detail: Array) -> None:
    """Sum each order over the rows, leaving out NaN."""
    width = detail.shape[1]
    for row in range(len(detail)):
        for column in range(0, width - DOUBLES, DOUBLES):
            value = load_doubles(detail, row * width + column)
            size = greatest(value, 0 - value)
            root, power = if_below(size, np.inf, square_root(size), 0), if_below(size, np.inf, 1, 0)
            for at in range(column, band.size, width):
                store(band, at, load_doubles(band, at) + power)
                power *= root
