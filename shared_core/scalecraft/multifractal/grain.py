"""The random part of a magnification step: noise of unit variance, combed along the filaments."""

import math
from typing import NamedTuple

import numpy as np

from ..base import (
    WIDTH,
    Array,
    Vector,
    bare_inlined,
    bare_kernel,
    branch,
    hash_cell,
    least,
    load,
    load_doubles,
    splat,
    square_root,
    store,
    to_singles,
)
from .filters import TINY, blurred, less_blur
from .frames import Frame

# The comb reaches 3 new pixels. These are (row, column) of one of each pair of opposite taps.
_TAPS = [(y, x) for y in range(4) for x in range(-3, 4) if (y, x) > (0, 0)]
_SQUARES = np.array([(x * x, y * y, x * y) for y, x in _TAPS], np.float32)
# For each pair, corner and sign: the corner that it falls on, and the old pixel's row and column.
_SOURCES = np.array(
    [
        (2 * (row % 2) + column % 2, row // 2, column // 2)
        for y, x in _TAPS
        for corner in range(4)
        for row, column in ((corner // 2 + sign * y, corner % 2 + sign * x) for sign in (1, -1))
    ],
    np.int64,
)
# Along a perfect filament, the grain is this much longer than it is where there is none.
_COMB = 2.0


class Comb(NamedTuple):
    """The shape of the grain at each pixel."""

    #: The squared distance in its ellipse is ``xx * x * x + yy * y * y + xy * x * y``.
    xx: Array
    yy: Array
    xy: Array
    #: The square of how much the gradients around agree: 1 along a straight edge.
    agreement: Array


def white_noise(frame: Frame, seed: int, stream: int, top: int, left: int, zoom: int) -> Array:
    """Nearly normal numbers that depend on their place alone, bounded by 3.5 deviations.

    The window starts at ``top`` and ``left``, and each of its pixels has ``zoom ** 2`` corners.
    """
    out = frame.new(zoom * zoom, dtype=np.float32)
    _draw(out, seed, stream, top, left, zoom)
    return out


@bare_kernel
def _draw(out: Array, seed: int, stream: int, top: int, left: int, zoom: int) -> None:
    low = np.uint64(0xFFFF)
    for corner in range(len(out)):
        for r in range(out.shape[1]):
            state = hash_cell(seed, stream, zoom * (top + r) + corner // 2, 0)
            for k in range(out.shape[2]):
                bits = branch(state, zoom * (left + k) + (corner & 1))
                total = (bits & low) + (bits >> np.uint64(48))
                total += ((bits >> np.uint64(16)) & low) + ((bits >> np.uint64(32)) & low)
                out[corner, r, k] = (np.int32(total) - 2 * 0xFFFF) * (math.sqrt(3.0) / 0x10000)


def comb(frame: Frame, plane: Array, margin: int, width: float) -> Comb:
    """Ellipses along the filaments, or circles of radius ``width``. It reaches 5 pixels."""
    sharp = less_blur(frame, plane, margin - 3, 0.25, 0.0625, 0.8)
    power, cosine, sine = frame.new(3)
    _multiply_gradients(power, cosine, sine, sharp, frame.starts(margin - 2))
    power, cosine, sine = (blurred(frame, at, margin, 0.21, 0.18) for at in (power, cosine, sine))
    xx, yy, xy = frame.new(3, dtype=np.float32)
    _shape(xx, yy, xy, power, cosine, sine, frame.starts(margin), 1 / width**2)
    return Comb(xx, yy, xy, power)


@bare_kernel
def _multiply_gradients(
    power: Array, cosine: Array, sine: Array, plane: Array, starts: Array
) -> None:
    """|g|^2 and both parts of g^2, for the complex Scharr gradient g."""
    for at in starts:
        above, below = at - plane.shape[1], at + plane.shape[1]
        rising = load_doubles(plane, above + 1) - load_doubles(plane, below - 1)
        falling = load_doubles(plane, below + 1) - load_doubles(plane, above - 1)
        across = load_doubles(plane, at + 1) - load_doubles(plane, at - 1)
        down = load_doubles(plane, below) - load_doubles(plane, above)
        across, down = 10 * across + 3 * (falling + rising), 10 * down + 3 * (falling - rising)
        store(power, at, across * across + down * down)
        store(cosine, at, across * across - down * down)
        store(sine, at, 2 * across * down)


@bare_kernel
def _shape(
    xx: Array,
    yy: Array,
    xy: Array,
    power: Array,
    cosine: Array,
    sine: Array,
    starts: Array,
    scale: float,
) -> None:
    """From the local means of those products. It leaves the agreement in place of the power."""
    for at in starts:
        share = 1 / (load_doubles(power, at) + TINY)
        c, s = load_doubles(cosine, at) * share, load_doubles(sine, at) * share
        store(power, at, c * c + s * s)
        coherence = square_root(c * c + s * s) + 1e-9
        # Squared, because chance alone gives some coherence.
        stretch = 1 + _COMB * coherence * coherence
        across, along = scale * least(stretch, 1.5), scale / (stretch * stretch)
        mean, turn = 0.5 * (across + along), 0.5 * (across - along) / coherence
        store(xx, at, to_singles(mean + turn * c))
        store(yy, at, to_singles(mean - turn * c))
        store(xy, at, to_singles(2 * turn * s))


def combed(frame: Frame, noise: Array, shape: Comb, margin: int) -> tuple[Array, Array]:
    """New pixels of noise, blurred in the ellipses at unchanged variance, and their 2 x 2 means.

    It reaches 2 pixels of the noise.
    """
    out, means = frame.new(4, dtype=np.float32), frame.new(dtype=np.float32)
    offsets = _SOURCES @ np.array([means.size, means.shape[1], 1])
    _comb(out, means, noise, shape.xx, shape.yy, shape.xy, offsets, frame.starts(margin, WIDTH))
    return out, means.astype(np.float64)


@bare_kernel
def _comb(
    out: Array,
    means: Array,
    noise: Array,
    xx: Array,
    yy: Array,
    xy: Array,
    offsets: Array,
    starts: Array,
) -> None:
    """A tap at the distance d in the ellipse has the weight 1 / (1 + d^2)^2."""
    size = means.size
    for at in starts:
        a, b = load(noise, at), load(noise, at + size)
        c, d = load(noise, at + 2 * size), load(noise, at + 3 * size)
        norm = splat(1.0)
        for pair in range(len(_SQUARES)):
            far = 1 + load(xx, at) * _SQUARES[pair, 0] + load(yy, at) * _SQUARES[pair, 1]
            root = 1 / (far + load(xy, at) * _SQUARES[pair, 2])
            weight, first = root * root, 8 * pair
            norm += (weight + weight) * weight
            a += weight * _both(noise, at, offsets, first)
            b += weight * _both(noise, at, offsets, first + 2)
            c += weight * _both(noise, at, offsets, first + 4)
            d += weight * _both(noise, at, offsets, first + 6)
        scale = 1 / square_root(norm)
        store(out, at, a * scale)
        store(out, at + size, b * scale)
        store(out, at + 2 * size, c * scale)
        store(out, at + 3 * size, d * scale)
        store(means, at, 0.25 * (a + b + c + d) * scale)


@bare_inlined
def _both(noise: Array, at: int, offsets: Array, first: int) -> Vector:
    return load(noise, at + offsets[first]) + load(noise, at + offsets[first + 1])


@bare_kernel
def set_sizes(
    calm: Array,
    power: Array,
    agreement: Array,
    cascade: Array,
    starts: Array,
    gain: float,
    on_edges: float,
    noise: float,
    noise_kept: float,
) -> None:
    """Turn ``calm`` into the grain's deviation, and ``power`` into the share of it that is noise.

    A long, straight edge is not texture: it loses ``on_edges`` of its grain, or it would fray.
    """
    for at in starts:
        own, straight = load_doubles(power, at), load_doubles(agreement, at)
        noisy = least(noise / (own + TINY), 1)
        own *= (1 - (1 - noise_kept) * noisy) * (1 - on_edges * straight * straight)
        size = square_root(gain * own * load_doubles(cascade, at))
        store(calm, at, size * load_doubles(calm, at))
        store(power, at, noisy)
