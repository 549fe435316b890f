"""What of a frame is matched: its detail at the finest scale where the scene outweighs the camera.

Noise, a fixed pattern and hot pixels have the same power at every scale, and a scene that optics
have blurred has more at the coarser ones. So a scale is safe where the power is well above that of
the very finest band.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..base import Array, filled, middle, robust_deviation
from .smoothing import gaussian_taps, smoothed
from .spikes import without_spikes

# The band, in pixels of a level: the deviation of its Gaussian, and the box that, applied
# twice, makes what is taken off.
_FINE, _BOX = 0.8, np.full(9, 1 / 9)
# The deviation of white noise in the band, over that before.
_NOISE_GAIN = 0.32
# How many times the power of the finest band a scale must have, where the frame is most active.
_CLEAR = 4.5
# The power that noise alone has in its most active places.
_LUCKY = 2.3
_FEWEST_PIXELS, _SKETCH_SIDE, _RIM = 20, 400, 3


class Level(NamedTuple):
    """A band of a frame in deviations of its noise, with NaN for no data."""

    values: Array
    #: How many of the frame's pixels lie along one of these.
    step: int

    def from_frame(self, points: Array) -> Array:
        return np.asarray((points + 0.5) / self.step - 0.5)

    def to_frame(self, points: Array) -> Array:
        return np.asarray((points + 0.5) * self.step - 0.5)

    def binned(self, side: int) -> "Level":
        """At most ``side`` across, and smooth enough to be interpolated."""
        count = min(-(-max(self.values.shape) // side), min(self.values.shape) // 8)
        if count <= 1:
            return self
        return Level(_band(block_means(self.values, count)) * count, self.step * count)


class Detail:
    """A frame's (channel, row, column) as one picture, without spikes and banding."""

    def __init__(self, channels: Array) -> None:
        self.shape = channels.shape[1:]
        total, count = np.zeros(self.shape, np.float32), 0
        for plane in channels:
            values = plane[np.isfinite(plane)]
            if values.size and (spread := float(np.ptp(values[:: values.size // 10**5 | 1]))):
                sigma = max(
                    white_deviation(plane), 1e-3 * spread if len(channels) > 1 else 1e-5 * spread
                )
                total += without_spikes(
                    (plane - np.median(values[:: values.size // 10**5 | 1])) / sigma, 1
                )
                count += 1
        self._picture = total / np.float32(math.sqrt(count or 1))

    @functools.cached_property
    def step(self) -> int:
        """The finest safe scale, or else the one with the most scene."""
        finest, ratios = _finest_band(np.nan_to_num(self._picture)) ** 2, {}
        for step in (1, 2, 3, 4, 6, 8, 12, 16):
            if step > 1 and min(self.shape) < _FEWEST_PIXELS * step:
                break
            power = _nearby(np.nan_to_num(self.level(step).values) ** 2)
            white = _nearby(block_means(finest, step))
            active = power >= np.quantile(power, 1 - min(0.1, 1000 / power.size))
            ratios[step] = float((power[active].mean() - _LUCKY) / (white[active].mean() + 1e-6))
            if ratios[step] > _CLEAR:
                break
        return max(ratios, key=lambda step: ratios[step])

    def level(self, step: int) -> Level:
        values = _band(block_means(self._picture, step)) * np.float32(step / _NOISE_GAIN)
        for lines in (values, values.T):
            lines -= _banding(lines)[:, np.newaxis]
        # Near the edge, the band depends on what the frame does not show.
        rim = min(_RIM, min(values.shape) // 12)
        values[:rim] = values[len(values) - rim :] = np.nan
        values[:, :rim] = values[:, values.shape[1] - rim :] = np.nan
        return Level(values, step)


def sketch_of(level: Level) -> Level:
    """The bright side of a level, compressed so that no one star or trail decides, and small."""
    scale = max(robust_deviation(level.values[::3, ::3]), 1.0)
    values = np.arcsinh(np.maximum(level.values / scale - 0.5, 0) ** 2 / 4)
    small = Level(values, level.step).binned(_SKETCH_SIDE)
    return small if small.step > level.step else Level(_band(values), level.step)


def white_deviation(plane: Array) -> float:
    """That of a plane's noise, were it white, from the finest band. Sharp texture adds to it."""
    part = plane[middle(plane.shape, 512).slices]
    part = part if np.isfinite(part).mean() > 0.2 else plane
    return robust_deviation(_finest_band(part.astype(np.float32))[1:-1, 1:-1])


def _banding(lines: Array) -> Array:
    """The offset that all parts of each row share, if most rows have one. In a scene few do."""
    sparse = np.nan_to_num(lines[:, :: lines.shape[1] // 256 + 1])
    parts = np.array([np.median(part, axis=1) for part in np.array_split(sparse, 4, axis=1)])
    shared = np.maximum(parts.min(axis=0), 0) + np.minimum(parts.max(axis=0), 0)
    # By chance, the parts of one row in eight have one sign.
    return np.asarray(shared * (np.count_nonzero(shared) > 0.35 * len(shared)))


def _finest_band(plane: Array) -> Array:
    return smoothed(plane, np.array([1, -2, 1]) / math.sqrt(6))


def _nearby(plane: Array) -> Array:
    return smoothed(plane, _BOX)


def block_means(plane: Array, side: int) -> Array:
    """Of the known pixels. Rows and columns that fill no block are left out."""
    if side == 1:
        return plane
    rows, columns = (size // side for size in plane.shape)
    blocks = plane[: rows * side, : columns * side].reshape(rows, side, columns, side)
    known = np.isfinite(blocks)
    sums, counts = (one.sum(1, np.float32).sum(2) for one in (np.where(known, blocks, 0), known))
    return np.asarray(sums / np.where(counts, counts, np.nan), np.float32)


def _band(plane: Array) -> Array:
    """Small gaps are bridged, and the insides and rims of larger ones are NaN."""
    gaps = ~np.isfinite(plane)
    if gaps.all():
        return plane.copy()
    plane = filled(plane).astype(np.float32) if gaps.any() else plane
    band: Array = smoothed(plane, gaussian_taps(_FINE)) - smoothed(plane, np.convolve(_BOX, _BOX))
    if gaps.any():
        band[smoothed(gaps, np.full(5, 0.2)) > 0.3] = np.nan
    return band
