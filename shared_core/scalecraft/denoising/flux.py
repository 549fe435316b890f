"""Putting back the light that denoising took from faint sources.

A source that is alone among its neighbours is blended with empty patches, and fades. So the
smooth part of the residual is added back: everywhere at a coarse scale, and at finer ones around
peaks that are significant and stand alone.
"""

import math

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, Tile, tiles
from .noise import variance_at

# Deviations of Gaussians, in pixels: of the sources that are sought, of the light that is put
# back around them, and of the light that is put back everywhere.
_SOURCES = (1.3, 2.6)
_SPREAD = 1.9
_COARSE = 6.0
# How many times wider than a source the surround is, against which it is judged.
_SURROUND = 3.0
# A peak counts from 0 to 1 over this range of its height in noise deviations, and over this
# range of the share of that height by which it tops its whole surround.
_SIGNIFICANT = (3.2, 3.8)
_ISOLATED = (0.35, 0.6)

#: How far `restore_flux` looks.
FLUX_HALO = 56


def restore_flux(
    data: Array, estimate: Array, gain: Array, variance: Array, runner: Runner
) -> Array:
    """The estimate of float32 (channel, plane, row, column) data, with its local sums mended."""
    result = np.empty_like(estimate)
    shape = data.shape[2], data.shape[3]

    def work(job: tuple[tuple[int, ...], Tile]) -> None:
        index, tile = job
        window = tile.grown(FLUX_HALO, shape)
        observed = data[index][window.slices]
        residual = observed - estimate[index][window.slices]
        for width in _SOURCES:
            support = _support(observed, width, gain[index[0], 0], variance[index[0], 0])
            residual -= _blurred(support * residual, _SPREAD)
        residual -= _blurred(residual, _COARSE)
        result[index][tile.slices] = (observed - residual)[tile.within(window)]

    parts = tiles(shape, 512 if max(shape) > 1024 else 256)
    runner.map(work, [(index, tile) for index in np.ndindex(*data.shape[:2]) for tile in parts])
    return result


def _support(observed: Array, width: float, gain: Array, variance: Array) -> Array:
    """From 0 to 1, whether each pixel is near a significant peak of this width."""
    core = _blurred(observed, width)
    # The noise that a difference of two Gaussians lets through, by their overlap integrals.
    passed = (1 + _SURROUND**-2 - 4 / (1 + _SURROUND**2)) / (4 * math.pi * width**2)
    deviation = np.sqrt(variance_at(core, gain, variance) * passed)
    height = core - _blurred(observed, _SURROUND * width)
    # Edges and filaments have their like nearby, and lose nothing.
    drop = core - _ring_maximum(core, _SURROUND * width)
    peaks = _ramp(height / deviation, *_SIGNIFICANT)
    peaks *= _ramp(drop / np.maximum(height, deviation), *_ISOLATED)
    support: Array = ndimage.maximum_filter(peaks, 2 * round(1.5 * width + 2) + 1)
    return support


def _ramp(values: Array, low: float, high: float) -> Array:
    result: Array = np.clip((values - low) / (high - low), 0, 1)
    return result


def _blurred(plane: Array, width: float) -> Array:
    result: Array = ndimage.gaussian_filter(plane, width, truncate=3.0)
    return result


def _ring_maximum(plane: Array, radius: float) -> Array:
    """The greatest of twelve values on a circle around each pixel."""
    angles = np.arange(12) * math.pi / 6
    offsets = np.rint(radius * np.array([np.sin(angles), np.cos(angles)])).astype(int)
    footprint = np.zeros((2 * offsets.max() + 1,) * 2, bool)
    footprint[tuple(offsets + offsets.max())] = True
    result: Array = ndimage.maximum_filter(plane, footprint=footprint)
    return result
