"""Two things that Blender's nodes do, which the core must do alike: hashing, and reading images."""

import math

import numpy as np

from ...base import Array, bare_kernel, float32, inlined, int64

_WORD = 0xFFFFFFFF


@inlined
def white_noise(x: float, y: float, z: float, channel: int) -> float:
    """A channel of the 3D White Noise node: Jenkins's lookup3 of the bits of three floats."""
    start = 0xDEADBEEF + 13 + (16 if channel else 12)
    a, b, c = (start + _bits(x)) & _WORD, (start + _bits(y)) & _WORD, (start + _bits(z)) & _WORD
    if channel:
        for shift in (4, 6, 8, 16, 19, 4):
            a, b, c = b, (c + b) & _WORD, ((a - c) & _WORD) ^ _rotated(c, shift)
        a = (a + _bits(channel)) & _WORD
    for shift in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, ((c ^ b) - _rotated(b, shift)) & _WORD, a
    return float32(b) * float32(2.0**-32)


@inlined
def _bits(value: float) -> int:
    return int64(np.float32(value).view(np.uint32))


@inlined
def _rotated(word: int, shift: int) -> int:
    return ((word << shift) | (word >> (32 - shift))) & _WORD


@inlined
def texels(place: float, side: int, wraps: bool) -> tuple[int, int, float]:
    """The two pixels about a place, and the second's share. Beyond its edge a photo is mirrored."""
    low = math.floor(place - 0.5)
    share = place - 0.5 - low
    if 0 <= low < side - 1:
        return low, low + 1, share
    if wraps:
        return low % side, (low + 1) % side, share
    first, second = low % (2 * side), (low + 1) % (2 * side)
    return min(first, 2 * side - 1 - first), min(second, 2 * side - 1 - second), share


@inlined
def between(
    image: Array, rows: tuple[int, int, float], columns: tuple[int, int, float], channel: int
) -> float:
    """Linear interpolation between `texels`."""
    (top, bottom, down), (left, right, across) = rows, columns
    upper = image[top, left, channel] * (1 - across) + image[top, right, channel] * across
    lower = image[bottom, left, channel] * (1 - across) + image[bottom, right, channel] * across
    return float(upper * (1 - down) + lower * down)


@bare_kernel
def gather(image: Array, places: Array, wraps: bool, out: Array) -> None:
    """The image's channels at each (x, y), which are shares of its sides."""
    height, width, channels = image.shape
    for at in range(len(places)):
        rows = texels(places[at, 1] * height, height, wraps)
        columns = texels(places[at, 0] * width, width, wraps)
        for channel in range(channels):
            out[at, channel] = between(image, rows, columns, channel)


def read(image: Array, places: Array, wraps: bool) -> Array:
    """`gather` into a new array."""
    out = np.empty((len(places), image.shape[2]), np.float32)
    gather(image, places, wraps, out)
    return out
