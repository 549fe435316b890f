"""Rendering a window tile by tile, from a grid of samples in each pixel."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base import Array, Runner, Tile, tiles
from .options import MapOptions
from .window import Window

# Automatic antialiasing stops here, because its cost is the square.
_MOST_AUTOMATIC = 4


class Grid(NamedTuple):
    """Evenly spaced samples in a window, in texture units."""

    corner: tuple[float, float]  # where the first sample lies
    step: float
    shape: tuple[int, int]


def samples_per_side(antialias: int | None, window: Window, finest: float) -> int:
    """The checked ``antialias``. By default, samples are at most ``finest`` units apart."""
    if antialias is None:
        return min(math.ceil(window.pixel_size / finest), _MOST_AUTOMATIC)
    return MapOptions(antialias=antialias).antialias


def grid_of(window: Window, tile: Tile, samples: int) -> Grid:
    """The samples of a tile, ``samples`` by ``samples`` in each pixel."""
    step = window.pixel_size / samples
    top = window.origin[0] + (tile.top * samples + 0.5) * step
    left = window.origin[1] + (tile.left * samples + 0.5) * step
    return Grid((top, left), step, (tile.shape[0] * samples, tile.shape[1] * samples))


def pixel_means(values: Array, samples: int) -> Array:
    """The mean of each pixel's samples. Axes after the first two are kept."""
    if samples == 1:
        return values
    rows = sum(values[offset::samples] for offset in range(samples))
    total = sum(np.asarray(rows)[:, offset::samples] for offset in range(samples))
    return np.asarray(total * np.float32(samples**-2))


def render_tiles(
    window: Window,
    paint: Callable[[Grid], Array],
    runner: Runner,
    *,
    samples: int = 1,
    channels: int = 1,
    dtype: type = np.float32,
    tile_size: int = 256,
) -> Array:
    """The window's image, given the function that evaluates a grid of samples."""
    window.require_memory(channels * np.dtype(dtype).itemsize // 4)
    image: Array = np.empty(window.shape + ((channels,) if channels > 1 else ()), dtype)

    def work(tile: Tile) -> None:
        image[tile.slices] = pixel_means(paint(grid_of(window, tile, samples)), samples)

    runner.map(work, tiles(window.shape, tile_size // samples))
    return image
