"""How far the true pixels of a finer image lie from a magnification, told from the coarse image.

`magnify` invents only the detail that looks right. The truth also holds noise and misplaced edges,
whose size follows from how the image's energy falls from scale to scale around a pixel. A small
network takes ratios only, so the result scales with the image's units and ignores an offset.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..base import Array, filled, halved
from ..multifractal import Scaling, magnify
from .spread_weights import LAYERS

# With so steep a scaling `magnify` adds next to no grain, and gives about the mean of all seeds.
_SMOOTH = Scaling(2.0)
_SECOND, _FOURTH = np.array([1.0, -2, 1]), np.array([1.0, -4, 6, -4, 1])
# The logs of energy ratios are limited to this, so that no image lies far outside the fitted ones.
_LIMIT = 8.0


class Spread:
    """The expected error of a magnification of one plane, which must not be flat."""

    def __init__(self, plane: Array, factor: int, workers: int | None = None) -> None:
        known = np.isfinite(plane)
        self.factor, self.low = factor, float(plane[known].min())
        self.unit = float(plane[known].max()) - self.low
        self._plane = filled((plane - self.low) / self.unit)
        self._maps = _described(self._plane, known)
        #: The magnification without grain, with the plane's range brought to 0 to 1.
        self.smooth = magnify(self._plane, factor, _SMOOTH, workers=workers)

    def deviation(self, rows: Array, columns: Array) -> Array:
        """For a grid of fine pixels, the normal deviation whose 90% interval holds 90% of them."""
        level, given = self.inputs(rows[:, np.newaxis], columns)
        predicted = activations(LAYERS, given.reshape(-1, given.shape[-1]))[-1].reshape(level.shape)
        # Nothing exceeds by much what white noise with all of the greatest energy would give.
        most = 2 * given.max(axis=-1) + 2 * math.log(self.factor) + 1
        return np.asarray(
            self.unit * np.exp((level + np.minimum(predicted, most)) / 2, dtype=float)
        )

    def inputs(self, y: Array, x: Array) -> tuple[Array, Array]:
        """At some fine pixels: the log of the local energy, and the network's (..., inputs)."""
        maps = self._interpolated(y, x)
        level, smooth, factor = maps[..., 0], self.smooth, self.factor
        scale = np.exp(-level / 2)
        down = smooth[np.minimum(y + 1, len(smooth) - 1), x] - smooth[np.maximum(y - 1, 0), x]
        across = smooth[y, np.minimum(x + 1, smooth.shape[1] - 1)] - smooth[y, np.maximum(x - 1, 0)]
        off_centre = [((at % factor + 0.5) / factor - 0.5) ** 2 for at in (y, x)]
        own = np.broadcast_arrays(
            np.log(np.hypot(down, across) * factor * scale + 0.1),
            np.arcsinh((smooth[y, x] - self._plane[y // factor, x // factor]) * scale),
            4 * (off_centre[0] + off_centre[1]),
            math.log(factor / 4),
        )
        return level, np.concatenate([maps[..., 1:], np.stack(own, -1)], -1, dtype=np.float32)

    def _interpolated(self, y: Array, x: Array) -> Array:
        """The maps at fine pixels, bilinearly."""
        (top, bottom, down), (left, right, across) = (
            _neighbours(at, self.factor, size)
            for at, size in zip((y, x), self._plane.shape, strict=True)
        )
        upper, lower = (
            self._maps[row, left] * (1 - across) + self._maps[row, right] * across
            for row in (top, bottom)
        )
        return np.asarray(upper + down * (lower - upper))


def activations(layers: Sequence[Array], given: Array) -> list[Array]:
    """The inputs, two tanh layers, and the log of the variance over the local energy.

    The last row of a layer is its bias. The last layer also sees the inputs themselves.
    """
    first = np.tanh(given @ layers[0][:-1] + layers[0][-1])
    second = np.hstack([np.tanh(first @ layers[1][:-1] + layers[1][-1]), given])
    return [given, first, second, second @ layers[2][:-1] + layers[2][-1]]


def _neighbours(at: Array, factor: int, size: int) -> tuple[Array, Array, Array]:
    """The coarse pixels on either side of fine ones, and the weight of the second."""
    place = np.clip((at + 0.5) / factor - 0.5, 0, size - 1)
    before = place.astype(int)
    weight = (place - before).astype(np.float32)[..., np.newaxis]
    return before, np.minimum(before + 1, size - 1), weight


def _described(plane: Array, known: Array) -> Array:
    """(rows, columns, maps): the log of the local energy, then what is told relative to it."""
    weight, whole = known + 1e-6, known.all()

    def smoothed(values: Array, sigma: float) -> Array:
        total: Array = ndimage.gaussian_filter(weight * values, sigma, truncate=3)
        return total if whole else total / ndimage.gaussian_filter(weight, sigma, truncate=3)

    octaves = _octaves(plane)
    squares = [*_highest_energies(plane), *(octave**2 for octave in octaves)]
    floor = 1e-6 * smoothed(sum(squares[1:], squares[0]), 2) + 1e-9 * np.mean(squares[1]) + 1e-30
    near = [np.log(smoothed(square, 0.7) + floor) for square in squares]
    around = [np.log(smoothed(square, 2) + floor) for square in squares]
    level = sum(near + around, np.zeros(plane.shape)) / (2 * len(squares))
    maps = [level.astype(np.float32)]

    def add(values: Array) -> None:
        maps.append(np.clip(values, -_LIMIT / 2, _LIMIT / 2).astype(np.float32))

    for logs in near + around:
        add((logs - level) / 2)
    # Means of logs, which sparse sources hardly raise. Their small differences tell white noise
    # from smoothed grain, so those are given, and enlarged.
    for sigma in (5, 16):
        wide = [smoothed(logs, sigma) for logs in near]
        add((wide[1] - level) / 2)
        for logs in (wide[0], *wide[2:]):
            add(np.arcsinh(2 * (logs - wide[1])))
    add(np.sqrt(np.fmax(smoothed(level**2, 8) - smoothed(level, 8) ** 2, 0)))

    # Stars and print are skewed in opposite ways, and an edge has one direction.
    for octave, logs in zip(octaves[:2], around[3:], strict=False):
        relative = octave * np.exp(-logs / 2)
        add(relative)
        add(2 * smoothed(relative * abs(relative), 8))
    down, across = ndimage.sobel(plane, 0), ndimage.sobel(plane, 1)
    power = smoothed(down**2 + across**2, 1.2) + floor
    turned = smoothed(down**2 - across**2, 1.2), smoothed(2 * down * across, 1.2)
    coherence = np.hypot(*turned) / power
    add(2 * coherence**2)
    add(4 * smoothed(coherence, 8) - 2)

    missed = np.log(smoothed(_own_error(plane) ** 2, 1) + floor)
    add((missed - level) / 2)
    for sigma in (3, 16):
        add(np.arcsinh(2 * smoothed(missed - near[3], sigma)))
    return np.stack(maps, axis=-1)


def _own_error(plane: Array) -> Array:
    """What a magnification misses of the plane itself, once that is halved."""
    rows, columns = plane.shape
    even = np.pad(plane, [(0, rows % 2), (0, columns % 2)], "edge")
    return np.asarray(plane - magnify(halved(even), 2, _SMOOTH, workers=1)[:rows, :columns])


def _highest_energies(plane: Array) -> list[Array]:
    """At the spectrum's very corner, near it, and at the axes' ends. Unit white noise gives 1."""

    def energy(down: Array, across: Array) -> Array:
        band = ndimage.correlate1d(ndimage.correlate1d(plane, down, 0), across, 1)
        return np.asarray(band**2 / (down @ down * (across @ across)))

    ends = energy(_FOURTH, abs(_SECOND)) + energy(abs(_SECOND), _FOURTH)
    return [energy(_FOURTH, _FOURTH), energy(_SECOND, _SECOND), ends / 2]


def _octaves(plane: Array) -> list[Array]:
    """The three finest octaves. Unit white noise gives each the variance 1."""
    bands, finer = [], plane
    for reach, gain in ((1, 0.80), (2, 0.272), (4, 0.120)):
        taps = np.zeros(2 * reach + 1)
        taps[::reach] = 0.25, 0.5, 0.25
        coarser = ndimage.correlate1d(ndimage.correlate1d(finer, taps, 0), taps, 1)
        bands.append((finer - coarser) / gain)
        finer = coarser
    return bands
