"""Putting back the light that denoising took from faint sources.

A source that is alone among its neighbours is blended with empty patches, and fades. So at each
peak that is significant and round, a Gaussian is fitted to the residual and added back. A chance
peak of the noise would come back too, so it takes less to be significant in a field of stars.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, Tile, tiles
from .field import Field, Stars
from .noise import smoothed

# Deviations in pixels of the Gaussians that are sought and fitted.
_SOURCES = (1.0, 2.1)
# The same for the light round them, which denoising spread there and the fits would count twice.
_SKIRT = 2.0
# How many times wider than a source the surround is, against which it is judged.
_SURROUND = 3.0
# In a field of stars, the height in noise deviations that a peak needs falls like this as their
# number in a pixel rises like that. Its least curvature must pass this share of the greatest.
_SIGNIFICANT = (3.0, 2.2)
_DENSE = (12e-4, 25e-4)
_ROUND = (-0.1, 0.1)
# Elsewhere it must be higher, and top its whole surround by this share of its height.
_OUTSTANDING = (4.0, 4.8)
_ISOLATED = (0.6, 0.85)
# An image is a field of stars as they make up from this share to that of all its detail.
_STARRY = (0.65, 0.8)
# Beads on filaments do so too. So there must also be this many in a pixel, or else a sky that
# varies only this many times as much as its noise explains.
_CROWDED = (9e-4, 14e-4)
_UNEVEN = (1.3, 1.7)

#: How far `restore_flux` looks.
FLUX_HALO = 80


def starriness(planes: Sequence[Array], variances: Sequence[Array], correlation: Array) -> Stars:
    """Whether the significant detail of some finite planes is round and bright."""
    counts, unevenness = np.zeros((3, len(_SOURCES))), []
    for plane, variance in zip(planes, variances, strict=True):
        heights = [_height(plane, width) for width in _SOURCES]
        for number, (width, height) in enumerate(zip(_SOURCES, heights, strict=True)):
            detail = height > 4 * np.sqrt(variance * _passed(correlation, width))
            summits, centres = _summits(detail, height), np.zeros(plane.shape, bool)
            narrow = heights[0][summits] > 0.85 * height[summits]  # wide blobs lose nothing
            centres[summits] = narrow & (_roundness(height, summits, width) > 0.45)
            near = ndimage.maximum_filter(centres, 2 * round(2 * width) + 1)
            counts[:, number] += [np.count_nonzero(m) for m in (detail & near, detail, centres)]
        low, sky = np.percentile(blurred(plane, 2.0)[::2, ::2], (5, 50))
        noise = np.percentile(variance[::4, ::4], 25) * overlap(correlation, 8.0)
        unevenness.append((sky - low) / (1.64 * math.sqrt(noise)))
    density = counts[2].max() / sum(plane.size for plane in planes)
    sky = np.maximum(_ramp(density, *_CROWDED), 1 - _ramp(np.median(unevenness), *_UNEVEN))
    share = _ramp(np.mean(counts[0] / (counts[1] + 5)), *_STARRY) * sky
    return Stars(float(share), float(np.interp(density, _DENSE, _SIGNIFICANT)))


def restore_flux(
    data: Array, estimate: Array, field: Field, runner: Runner, joint: bool, deep: bool
) -> Array:
    """The estimate of float32 (channel, plane, row, column) data, with its sources' sums mended.

    If ``joint``, the channels show the same sources, which are sought in their sum. If ``deep``,
    the estimate has seen other planes, and a peak of which it shows nothing is less likely real.
    """
    result = np.empty_like(estimate)
    shape = data.shape[2], data.shape[3]
    passed = [[_passed(each, width) for width in _SOURCES] for each in field.correlations]

    def work(job: tuple[slice, int, Tile]) -> None:
        channels, plane, tile = job
        window = tile.grown(FLUX_HALO, shape)
        where = (channels, slice(plane, plane + 1), *window.slices)
        observed, guess = data[where][:, 0], estimate[where][:, 0]
        # A chance heap of photons has a long tail, which the variance at its own level allows for.
        variance = field.at(smoothed(data[where], 1 / 3), where)[:, 0].sum(axis=0)
        residual, light = observed - guess, observed.sum(axis=0)
        stars = max(field.stars[channels], default=Stars())
        witness = guess.sum(axis=0) if deep else None
        found = [
            (width, _peaks(light, width, np.sqrt(variance * share), stars, witness))
            for width, share in zip(_SOURCES, passed[channels.start], strict=True)
        ]
        if any(peaks.any() for _, peaks in found):
            _take_sources(residual, found)
        result[channels, plane, *tile.slices] = (observed - residual)[:, *tile.within(window)]

    count = len(data) if joint else 1
    parts = tiles(shape, 512 if max(shape) > 2048 else 256)
    planes = np.ndindex(len(data) // count, data.shape[1])
    runner.map(work, [(slice(c, c + count), z, tile) for c, z in planes for tile in parts])
    return result


def _take_sources(residual: Array, found: list[tuple[float, Array]]) -> None:
    """Subtract in place what a residual holds of sources with these widths and peaks."""
    sources = np.sum([peaks for _, peaks in found], axis=0)
    near = np.minimum(blurred(sources, 1.5 * _SKIRT) * np.float32(50 * _SKIRT**2), 1)
    for _ in range(2):  # each step disturbs the others
        for width, peaks in found:
            fluxes = peaks * blurred(residual, width) * np.float32(4 * math.pi * width**2)
            residual -= blurred(fluxes, width)
        residual -= blurred(near * residual, _SKIRT)


def _passed(correlation: Array, width: float) -> float:
    """The share of the variance that `_height` lets through."""
    squares = width**2 * np.array([2, 1 + _SURROUND**2, 2 * _SURROUND**2])
    return max(float(np.dot((1, -2, 1), [overlap(correlation, each) for each in squares])), 1e-6)


def overlap(correlation: Array, square: float) -> float:
    """The covariance of the noise under two Gaussians whose squared widths have this sum."""
    down, across = (np.arange(size) - size // 2 for size in correlation.shape)
    gaussian = np.exp(-np.add.outer(down**2, across**2) / (2 * square)) / (2 * math.pi * square)
    return max(float(np.sum(gaussian * correlation)), 1e-9)


def _peaks(
    observed: Array, width: float, deviation: Array, stars: Stars, witness: Array | None
) -> Array:
    """From 0 to 1, whether each pixel is the summit of a source of about this width."""
    height, peaks = _height(observed, width), np.zeros_like(observed)
    summits = _summits(height > (stars.threshold - 0.3) * deviation, height)
    scores = height[summits] / deviation[summits]
    # Edges and filaments have their like nearby, and lose nothing.
    star = stars.share * _ramp(scores, stars.threshold - 0.3, stars.threshold + 0.3)
    star *= _ramp(_roundness(height, summits, width), *_ROUND)
    if witness is not None:
        star *= _ramp(_height(witness, width)[summits] / height[summits], 0.15, 0.35)
    drop = 1 - _ring_maximum(height, summits, _SURROUND * width) / height[summits]
    alone = _ramp(scores, *_OUTSTANDING) * _ramp(drop, *_ISOLATED)
    peaks[summits] = np.maximum(star, alone)
    return peaks


def _ring_maximum(plane: Array, places: tuple[Array, ...], radius: float) -> Array:
    """The greatest of twelve values on a circle around each place."""
    angles = np.arange(12)[:, np.newaxis] * math.pi / 6
    rows, columns = (
        np.clip(index + np.rint(radius * offsets).astype(int), 0, size - 1)
        for index, offsets, size in zip(
            places, (np.sin(angles), np.cos(angles)), plane.shape, strict=True
        )
    )
    return np.asarray(plane[rows, columns].max(axis=0))


def _height(plane: Array, width: float) -> Array:
    return np.asarray(blurred(plane, width) - blurred(plane, _SURROUND * width))


def _summits(among: Array, height: Array) -> tuple[Array, ...]:
    return np.nonzero(among & (height == ndimage.maximum_filter(height, 3)))


def _roundness(height: Array, summits: tuple[Array, ...], width: float) -> Array:
    """At each summit, the least curvature in four directions over the greatest."""
    reach = round(1.5 * width)
    padded, slant = np.pad(height, reach, "symmetric"), round(reach / math.sqrt(2))
    rows, columns = (index + reach for index in summits)
    falls = []
    for down, across in (0, reach), (reach, 0), (slant, slant), (slant, -slant):
        sides = padded[rows + down, columns + across] + padded[rows - down, columns - across]
        falls.append((2 * height[summits] - sides) / (down**2 + across**2))
    return np.asarray(np.min(falls, axis=0) / np.maximum(np.max(falls, axis=0), 1e-20))


def _ramp(values: Any, low: float, high: float) -> Array:
    result: Array = np.clip((values - low) / (high - low), 0, 1)
    return result


def blurred(planes: Array, width: float) -> Array:
    result: Array = ndimage.gaussian_filter(planes, width, truncate=3.0, axes=(-2, -1))
    return result
