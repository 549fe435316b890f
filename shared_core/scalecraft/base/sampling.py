"""The parts of a large image that stand for all of it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .aliases import Array
from .runner import Tile

_PIXELS = 1024 * 1024
_STACK_PIXELS = 4 * _PIXELS
_PLANES = 16
_BAND_ROWS = 128


def middle(shape: Sequence[int], side: int) -> Tile:
    """The middle of a plane, at most ``side`` across."""
    down, across = ((max(size - side, 0) // 2, min((size + side) // 2, size)) for size in shape)
    return Tile(*down, *across)


def sample_windows(shape: Sequence[int]) -> Iterator[tuple[Any, ...]]:
    """Indices of evenly spread 2D pieces of an array. They hold a few megapixels at most."""
    *stack, rows, columns = shape
    planes = int(np.prod(stack))
    count = min(planes, max(_PLANES, min(_STACK_PIXELS // (rows * columns), 1024)))
    # One large plane is sampled more sparingly, or its estimate would set the peak of memory.
    pixels = _PIXELS if count == 1 and rows * columns > _PIXELS else _STACK_PIXELS
    widest = 4096 if pixels > _PIXELS else 1024
    width = min(columns, pixels // (min(count, _PLANES) * min(rows, _BAND_ROWS)), widest)
    bands = max(pixels // (count * _BAND_ROWS * width), 1)
    height, bands = (rows, 1) if bands * _BAND_ROWS >= rows else (_BAND_ROWS, bands)
    for plane in range(count):
        index = np.unravel_index((2 * plane + 1) * planes // (2 * count), stack) if stack else ()
        for band in range(bands):
            # Even corners keep a mosaic's sites in their order.
            top = int((band + (plane + 0.5) / count) / bands * (rows - height)) // 2 * 2
            left = int((0.5 + 0.618 * (plane * bands + band)) % 1 * (columns - width)) // 2 * 2
            yield (*map(int, index), slice(top, top + height), slice(left, left + width))


def robust_deviation(values: Array) -> float:
    """That of a normal law about 0, from the smaller four fifths of the finite values."""
    squares = np.square(values[np.isfinite(values)], dtype=np.float64)
    kept = math.ceil(0.8 * squares.size)
    return math.sqrt(np.partition(squares, kept - 1)[:kept].mean() / 0.4377) if kept else 0.0
