"""The random part of a magnification step: noise of unit variance, combed along the filaments."""

import math

import numpy as np

from ..base import Array, branch, hash_cell, inlined, kernel
from .filters import TINY

REACH = 3
_PAIRS = ((2 * REACH + 1) ** 2 - 1) // 2
# Along a perfect filament, the grain is this much longer than it is where there is none.
_COMB = 2.0


@kernel
def white_noise(seed: int, stream: int, top: int, left: int, rows: int, columns: int) -> Array:
    """Nearly normal numbers that depend on their place alone, bounded by 3.5 deviations."""
    out = np.empty((rows, columns), np.float32)
    low = np.uint64(0xFFFF)
    for r in range(rows):
        line, state = out[r], hash_cell(seed, stream, top + r, 0)
        for k in range(columns):
            bits = branch(state, left + k)
            total = (bits & low) + (bits >> np.uint64(48))
            total += ((bits >> np.uint64(16)) & low) + ((bits >> np.uint64(32)) & low)
            line[k] = (np.int32(total) - 2 * 0xFFFF) * (math.sqrt(3.0) / 0x10000)
    return out


@kernel
def gradient_products(plane: Array) -> Array:
    """|g|^2 and both parts of g^2, for the complex Scharr gradient g. Loses 1 pixel a side."""
    products = np.empty((3, plane.shape[0] - 2, plane.shape[1] - 2))
    for r in range(products.shape[1]):
        above, own, below = plane[r], plane[r + 1], plane[r + 2]
        power, cosine, sine = products[0, r], products[1, r], products[2, r]
        for k in range(power.size):
            rising, falling = above[k + 2] - below[k], below[k + 2] - above[k]
            across = 10 * (own[k + 2] - own[k]) + 3 * (falling + rising)
            down = 10 * (below[k + 1] - above[k + 1]) + 3 * (falling - rising)
            power[k] = across * across + down * down
            cosine[k] = across * across - down * down
            sine[k] = 2 * across * down
    return products


@kernel
def combed(noise: Array, power: Array, cosine: Array, sine: Array, width: float) -> Array:
    """Blur noise along the filaments, at unchanged variance. Loses `REACH` pixels a side.

    The three planes are local means of `gradient_products`, at half the result's resolution.
    Where they show no direction, the blur is round, of radius ``width``.
    """
    columns = noise.shape[1] - 2 * REACH
    out = np.empty((noise.shape[0] - 2 * REACH, columns))
    weights = np.empty((_PAIRS, columns), np.float32)
    norm = np.empty(columns, np.float32)
    total = np.empty(columns, np.float32)
    for r in range(out.shape[0]):
        if r % 2 == 0:
            _weigh(weights, norm, power[r // 2], cosine[r // 2], sine[r // 2], width)
        centre, line = noise[r + REACH, REACH:], out[r]
        for k in range(columns):
            total[k] = centre[k]
        for pair in range(_PAIRS):
            y, x = _offset(pair)
            one, other = noise[r + REACH + y, REACH + x :], noise[r + REACH - y, REACH - x :]
            weight = weights[pair]
            for k in range(columns):
                total[k] += weight[k] * (one[k] + other[k])
        for k in range(columns):
            line[k] = total[k] / np.sqrt(norm[k])
    return out


@inlined
def _offset(pair: int) -> tuple[int, int]:
    """The (row, column) of one of a pair of opposite taps."""
    y, x = divmod(pair + REACH + 1, 2 * REACH + 1)
    return y, x - REACH


@inlined
def _weigh(
    weights: Array, norm: Array, power: Array, cosine: Array, sine: Array, width: float
) -> None:
    """For one row, each pixel's weights 1 / (1 + d^2)^2, with d the distance in its ellipse."""
    xx, yy, xy = np.empty_like(norm), np.empty_like(norm), np.empty_like(norm)
    for k in range(power.size):
        scale = 1 / (power[k] + TINY)
        c, s = cosine[k] * scale, sine[k] * scale
        coherence = math.sqrt(c * c + s * s) + 1e-9
        stretch = 1 + _COMB * coherence**2  # squared, because chance alone gives some coherence
        across, along = min(stretch, 1.5) / width**2, 1 / (width * stretch) ** 2
        mean, turn = (across + along) / 2, (across - along) / (2 * coherence)
        for at in (2 * k, 2 * k + 1):
            xx[at], yy[at], xy[at], norm[at] = mean + turn * c, mean - turn * c, 2 * turn * s, 1
    one = np.float32(1)
    for pair in range(_PAIRS):
        y, x = _offset(pair)
        a, b, d, weight = np.float32(x * x), np.float32(y * y), np.float32(x * y), weights[pair]
        for k in range(norm.size):
            root = one / (one + xx[k] * a + yy[k] * b + xy[k] * d)
            weight[k] = root * root
            norm[k] += (weight[k] + weight[k]) * weight[k]
