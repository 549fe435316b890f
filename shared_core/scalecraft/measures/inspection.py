"""What a viewer shows of a measure: single pixels, the blocks behind them, and lines."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..base import Array, InputError, Progress
from .distribution import Distribution, Profile
from .image import MeasureImage

_MOST_POINTS = 800
_BINS = 128


class Pixel(NamedTuple):
    """A distribution, with what a plot shows of it."""

    label: str
    colour: str
    distribution: Distribution
    mean: float
    deviation: float
    interval: tuple[float, float]
    span: tuple[float, float]

    @classmethod
    def of(cls, label: str, colour: str, distribution: Distribution) -> "Pixel":
        deviation, low, high = math.sqrt(distribution.variance()), *distribution.interval(0.998)
        if math.isfinite(distribution.observed):
            low, high = min(low, distribution.observed), max(high, distribution.observed)
        interval = distribution.interval(0.9)
        return cls(
            label, colour, distribution, distribution.mean(), deviation, interval, (low, high)
        )

    def is_alone(self) -> bool:
        """Whether a similarity measure rests mostly on the pixel's own value."""
        pixel = self.distribution
        own = pixel.weights[pixel.values == pixel.observed]
        return pixel.origins is not None and own.sum() > 0.5 and own.max() > 0.1

    def spelled(self, value: float) -> str:
        """A value with the digits that this distribution's spread makes meaningful."""
        size = abs(value) / self.deviation if self.deviation > 0 else 1e3
        digits = min(max(3 + math.floor(math.log10(size)), 3), 9) if 0 < size < math.inf else 3
        return f"{float(f'{value:.{digits}g}'):.9g}"


def pixel_histograms(
    pixels: list[Pixel], limits: tuple[float, float] | None
) -> tuple[Array, Array]:
    """Common edges, and each pixel's probabilities. Whole values get bins of whole widths."""
    low, high = limits or (min(p.span[0] for p in pixels), max(p.span[1] for p in pixels))
    if limits is None:
        margin = (high - low) * 0.08 or max(abs(low) * 0.01, 1e-30) if low or high else 1.0
        low, high = low - margin, high + margin
    samples = max(1 / np.square(pixel.distribution.weights).sum() for pixel in pixels)
    bins = 64 if limits else int(np.clip(3 * math.sqrt(samples), 15, 55))
    heads = np.concatenate([pixel.distribution.values[:256] for pixel in pixels])
    if np.all(heads == np.rint(heads)) and np.abs(heads).max() < 2**50 and np.ptp(heads) > 0:
        width = math.ceil((high - low) / bins)
        low = math.floor(low + 0.5) - 0.5
        bins = math.ceil((high - low) / width)
        high = low + bins * width
    shares = [pixel.distribution.histogram(bins, (low, high)) for pixel in pixels]
    return np.linspace(low, high, bins + 1), np.array(shares)


def heaviest_blocks(distribution: Distribution, most: int) -> tuple[Array, Array]:
    """The corners and weights of at ``most`` so many blocks, the heaviest last.

    Blocks that nearly coincide would hide the image, so the heaviest of them stands for all.
    """
    if distribution.origins is None or distribution.values.size == 0:
        return np.empty((0, 2), int), np.empty(0)
    corners, weights = distribution.origins.corners, distribution.weights
    best = np.argpartition(weights, max(len(weights) - 2048, 0))[-2048:]
    best = best[np.argsort(-weights[best])]
    corners, weights = corners[best], weights[best]
    near = corners // max(distribution.origins.size * 3 // 4, 1)
    keys = near[:, 0] * 2**32 + near[:, 1]
    _, first, block = np.unique(keys, return_index=True, return_inverse=True)
    totals = np.bincount(block, weights)
    order = np.argsort(totals, kind="stable")[-most:]
    return corners[first[order]], totals[order]


class LineProfile(NamedTuple):
    """A profile, and how far along the line each of its points lies, in pixels."""

    distance: Array
    profile: Profile


def line_profile(
    measure: MeasureImage,
    plane: tuple[int, ...],
    vertices: Array,
    shape: tuple[int, ...],
    progress: Progress,
) -> LineProfile:
    """The profile along a path, over the range of values that a sample of its points takes."""
    distance, points = _sampled(vertices, shape)
    probes = [measure.at(y, x, plane) for y, x in points[:: max(len(points) // 64, 1)].tolist()]
    ends = np.array([pixel.interval(0.99) for pixel in probes])
    if np.isnan(ends).all():
        ends = np.array(measure.limits)
    for _ in range(2):  # once more if a narrow peak lay between the probes
        low, high = np.nanmin(ends), np.nanmax(ends)
        margin = 0.08 * ((high - low) or abs(low) or 1)
        limits = (low - margin, high + margin)
        profile = measure.along(points, plane, bins=_BINS, limits=limits, progress=progress)
        curves = np.append(profile.mean, profile.observed)
        curves = curves[np.isfinite(curves)]
        if np.all((curves >= limits[0]) & (curves <= limits[1])):
            break
        ends = np.append(ends, curves)
    return LineProfile(distance, profile)


def _sampled(vertices: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The distances and the pixels at even steps along a path, as far as it is in the image."""
    lengths = [np.hypot(*(end - start)) for start, end in itertools.pairwise(vertices)]
    marks = np.cumsum([0, *lengths])
    distance = np.linspace(0, marks[-1], min(round(marks[-1]) + 1, 2**20))
    points = np.rint(np.column_stack([np.interp(distance, marks, axis) for axis in vertices.T]))
    inside = np.flatnonzero(np.all((points >= 0) & (points < shape), axis=1))
    if len(inside) < 2:
        raise InputError("The line is too short, or outside the image: draw it across the image.")
    kept = inside[:: -(-len(inside) // _MOST_POINTS)]
    return distance[kept], points[kept]
