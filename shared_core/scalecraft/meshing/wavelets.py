"""Haar, Daubechies D4 and linear-spline wavelets by lifting, on grids of any size.

The low-pass output keeps the heights' units, and the ends are continued in a straight line, so
a plane has no D4 or linear-spline detail even at its border.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array

_ROOT3 = math.sqrt(3.0)


class Wavelet(NamedTuple):
    #: Each step adds taps (previous, same, next) of one half to the other: 0 is low, 1 is high.
    lifts: tuple[tuple[int, tuple[float, float, float]], ...]
    #: The final factors of the low and high halves.
    gains: tuple[float, float]
    #: Where a low-pass value lies, counted from the first sample of its pair.
    centre: float


WAVELETS = {
    "haar": Wavelet(((1, (0, -1, 0)), (0, (0, 0.5, 0))), (1.0, 0.5), 0.5),
    "d4": Wavelet(
        ((0, (0, _ROOT3, 0)), (1, ((2 - _ROOT3) / 4, -_ROOT3 / 4, 0)), (0, (0, 0, -1))),
        ((_ROOT3 - 1) / 2, (_ROOT3 + 1) / 2),
        (3 - _ROOT3) / 2,
    ),
    "linear": Wavelet(((1, (0, -0.5, -0.5)), (0, (0.25, 0.25, 0))), (1.0, 0.5), 0.0),
}


def _continued(rows: Array, before: int, after: int) -> Array:
    return np.pad(rows, ((before, after), (0, 0)), "reflect", reflect_type="odd")


def _lift(halves: list[Array], target: int, taps: tuple[float, ...], sign: int) -> None:
    source = _continued(halves[1 - target], 1, 1)
    for shift, tap in enumerate(taps):
        if tap:
            halves[target] += sign * tap * source[shift : shift + len(halves[target])]


def _split(rows: Array, wavelet: Wavelet) -> tuple[Array, Array]:
    rows = _continued(rows, 0, len(rows) % 2)
    halves = [rows[::2], rows[1::2]]
    for target, taps in wavelet.lifts:
        _lift(halves, target, taps, 1)
    return halves[0].T * wavelet.gains[0], halves[1].T * wavelet.gains[1]


def _merge(low: Array, high: Array, wavelet: Wavelet, count: int) -> Array:
    halves = [low.T / wavelet.gains[0], high.T / wavelet.gains[1]]
    for target, taps in reversed(wavelet.lifts):
        _lift(halves, target, taps, -1)
    rows: Array = np.stack(halves, axis=1).reshape(-1, len(low))
    return rows[:count]


def analyse(grid: Array, wavelet: Wavelet) -> tuple[Array, list[Array]]:
    """One step: the grid at half the resolution, and its three details."""
    low, high = _split(grid, wavelet)
    coarse, *details = (*_split(low, wavelet), *_split(high, wavelet))
    return coarse, details


def synthesise(
    coarse: Array, details: list[Array], wavelet: Wavelet, shape: tuple[int, ...]
) -> Array:
    """Undo `analyse` of a grid of ``shape``."""
    low = _merge(coarse, details[0], wavelet, shape[1])
    high = _merge(details[1], details[2], wavelet, shape[1])
    return _merge(low, high, wavelet, shape[0])


def denoised(grid: Array, wavelet: Wavelet, deviation: float) -> Array:
    """Shrink each node's details by what white noise of this standard deviation could make."""
    if min(grid.shape) < 4:
        return grid
    coarse, details = analyse(grid, wavelet)
    # A step halves the noise of an orthogonal wavelet, and nearly so that of the splines.
    energy, noise = sum(detail**2 for detail in details), 1.5 * deviation**2
    keep = np.divide(energy - noise, energy, out=np.zeros_like(coarse), where=energy > noise)
    coarse = denoised(coarse, wavelet, deviation / 2)
    return synthesise(coarse, [detail * keep for detail in details], wavelet, grid.shape)
