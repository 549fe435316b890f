"""Separable filters of large float32 planes, several times as quick as scipy's."""

import math

import numpy as np

from ..base import Array, fast_kernel


def smoothed(plane: Array, taps: Array, outside: str = "symmetric") -> Array:
    """Filtered with an odd number of taps along both axes. ``outside`` is a mode of numpy's pad."""
    padded = np.pad(np.asarray(plane, np.float32), len(taps) // 2, outside)  # type: ignore[call-overload]
    out = np.empty(plane.shape, np.float32)
    _filter(np.ascontiguousarray(padded), np.asarray(taps, np.float32), out)
    return out


def gaussian_taps(sigma: float) -> Array:
    reach = max(math.floor(3 * sigma + 0.5), 1)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(taps / taps.sum())


@fast_kernel
def _filter(padded: Array, taps: Array, out: Array) -> None:
    line = np.empty(padded.shape[1], np.float32)
    for r in range(out.shape[0]):
        line[:], target = 0, out[r]
        target[:] = 0
        for k in range(taps.size):
            source, tap = padded[r + k], taps[k]
            for c in range(line.size):
                line[c] += tap * source[c]
        for k in range(taps.size):
            source, tap = line[k:], taps[k]
            for c in range(target.size):
                target[c] += tap * source[c]
