"""Finding that an image was enlarged, which fixes its noise's correlation whatever the scene."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array
from .evidence import BLOCK, Piece

# How many times the strength of the frequencies around it a period needs.
_PROMINENT = 6.0


def without_repeats(pieces: Sequence[Piece]) -> tuple[list[Piece], tuple[float, float]]:
    """The pieces as they were before any enlarging by repeating pixels, and its two factors."""
    kept, factors = [], []
    for axis in (0, 1):
        starts, runs = [], [np.empty(0, int)]
        for piece in pieces:
            lines = np.moveaxis(piece.values, axis, 0)
            changes = np.flatnonzero((np.abs(lines[1:] - lines[:-1]) > 0).any(axis=1)) + 1
            starts.append(np.append(0, changes))
            runs.append(np.diff(changes))
        lengths = np.concatenate(runs)
        # Runs of an enlargement differ by a pixel at most, unlike the empty rows of a dark image.
        short, long = np.percentile(lengths, (5, 95)) if len(lengths) >= BLOCK else (1, 1)
        factor = float(lengths[lengths <= long].mean()) if 1 < long <= short + 1 else 1.0
        factors.append(factor if factor > 1.15 else 1.0)
        kept.append(starts if factor > 1.15 else [np.arange(p.values.shape[axis]) for p in pieces])
    if factors != [1, 1]:
        pieces = [piece.part(*lines) for piece, *lines in zip(pieces, *kept, strict=True)]
    return list(pieces), (factors[0], factors[1])


def repeat_correlation(factors: Sequence[float]) -> Array:
    """Of white noise whose pixels were repeated so many times down and across."""
    return np.outer(*(1 - abs(np.arange(1 - math.ceil(n), math.ceil(n))) / n for n in factors))


class Repeats(NamedTuple):
    """Each pixel of an image is there a whole number of times, down and across."""

    counts: tuple[int, ...]
    cut: tuple[int, ...]  #: how many copies of the first pixel the image's edge has cut off

    def sources(self, origin: Sequence[int], shape: Sequence[int]) -> list[Array]:
        """For each row and each column of a window, which of the old ones it is."""
        axes = zip(origin, shape, self.cut, self.counts, strict=True)
        return [(start + cut + np.arange(size)) // count for start, size, cut, count in axes]

    def reduced(self, window: Array, origin: Sequence[int]) -> Array:
        """The last two axes with one copy of each pixel."""
        rows, columns = map(_firsts, self.sources(origin, window.shape[-2:]))
        return window[..., rows[:, np.newaxis], columns]


def _firsts(sources: Array) -> Array:
    return np.flatnonzero(np.diff(sources, prepend=-1))


def find_repeats(pieces: Sequence[Array], origins: Sequence[Sequence[int]]) -> Repeats | None:
    """From some pieces of (channel, row, column), and where in the plane they start."""
    counts, cuts = [], []
    for axis in (0, 1):
        starts = np.empty(0, int)
        for piece, origin in zip(pieces, origins, strict=True):
            changes = (np.abs(np.diff(piece, axis=axis + 1)) > 0).any(axis=(0, 2 - axis))
            starts = np.union1d(starts, origin[axis] + 1 + np.flatnonzero(changes))
            if len(starts) > 1 and np.diff(starts).min() == 1:
                break
        runs = np.diff(starts)
        count = int(np.gcd.reduce(runs)) if len(runs) >= BLOCK else 1
        # The edges of a drawing may lie on a grid too, but few of its lines have one.
        counts.append(count if count > 1 and np.median(runs) == count else 1)
        cuts.append(-int(starts[0]) % count if counts[-1] > 1 else 0)
    return Repeats(tuple(counts), tuple(cuts)) if max(counts) > 1 else None


class Interpolation(NamedTuple):
    """The correlation of white noise that was enlarged by a factor, and then rounded."""

    kernel: str
    factor: float
    white: float  #: the share of the variance that the rounding has
    #: At how many places between two old pixels the new ones fall, and in those steps the first.
    phases: int = 32
    offset: float = 0.0

    def at(self, down: Array, across: Array) -> Array:
        """The correlation at each pair of these offsets."""
        places, overlap = _overlap(self.kernel, self.phases, self.offset)
        y, x = (np.interp(axis / self.factor, places, overlap) for axis in (down, across))
        return np.where(np.outer(down == 0, across == 0), 1, np.outer(y, x) * (1 - self.white))


def _keys(x: Array, a: float) -> Array:
    outer = a * (x - 1) * (x - 2) ** 2 * (x < 2)
    return np.where(x < 1, (a + 2) * x**3 - (a + 3) * x**2 + 1, outer)


# The weight of an old pixel, by its distance.
_KERNELS: dict[str, Callable[[Array], Array]] = {
    "linear": lambda x: np.maximum(1 - x, 0),
    "cubic": lambda x: _keys(x, -0.5),
    "sharp cubic": lambda x: _keys(x, -0.75),
    "spline": lambda x: ndimage.map_coordinates(np.eye(1, 17, 8)[0], [8 + x]),
    "Lanczos": lambda x: np.sinc(x) * np.sinc(x / 3) * (x < 3),
}


@functools.cache
def _overlap(kernel: str, phases: int, offset: float) -> tuple[Array, Array]:
    """Distances in old pixels, and the kernel's autocorrelation there."""
    weights = _KERNELS[kernel](np.abs(np.arange(-4 * phases, 4 * phases + 1) + offset) / phases)
    places = np.arange(1 - len(weights), len(weights)) / phases
    return places, np.correlate(weights, weights, "full") / (weights @ weights)


def interpolations(plane: Array, white: float) -> list[Interpolation]:
    """Those that would explain a period which the rows and the columns share.

    An interpolated pixel is smoother the further it lies from the old ones (Gallagher 2005).
    """
    if min(plane.shape) < 4 * BLOCK:
        return []
    strength = np.minimum(_periods(plane), _periods(plane.T))
    frequencies = np.linspace(0, 0.5, len(strength))
    peaks = np.flatnonzero(
        (strength == ndimage.maximum_filter1d(strength, 41)) & (frequencies > 0.06)
    )
    peaks = peaks[strength[peaks] > max(_PROMINENT, 0.3 * strength[peaks].max(initial=0))]
    # A period under two pixels shows as its alias.
    factors = {1 / f for peak in frequencies[peaks] for f in (peak, 1 - peak)}
    options = []
    for factor, kernel in itertools.product(sorted(factors), _KERNELS):
        whole = round(factor)
        if whole > 1 and abs(factor - whole) < 0.01:
            options += [Interpolation(kernel, whole, white, whole, at) for at in (0, 0.5)]
        else:
            options.append(Interpolation(kernel, factor, white))
    return options


def _periods(plane: Array) -> Array:
    """At frequencies from 0 to 1 / 2, how periodic the roughness along the rows is."""
    lines = plane[:: len(plane) // 256 + 1, :512]
    found = []
    for _ in range(4):
        lines = np.diff(lines, axis=1)
        rough = np.nan_to_num(np.abs(lines))
        rough /= ndimage.uniform_filter1d(rough, 9, axis=1) + 1e-6 * rough.mean() + 1e-30
        profile = rough.mean(axis=0)
        spectrum = np.abs(np.fft.rfft(profile - profile.mean(), 2048))
        usual = np.median(spectrum[1:].reshape(8, -1), axis=1)
        found.append(
            spectrum / (np.interp(np.arange(1025), np.arange(64, 1024, 128), usual) + 1e-30)
        )
    return np.asarray(np.max(found, axis=0))
