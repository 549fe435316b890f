"""Colour mosaics (Bayer): telling one from a grey image, and taking its four sites apart."""

from collections.abc import Iterable

import numpy as np

from .aliases import Array

_BLOCK = 16
_MOST_BLOCKS = 2048
# How many times the power of the frequencies beside it marks a pattern that repeats every 2 pixels.
_PEAK = 4.0
_SITES = ((0, 0), (0, 1), (1, 0), (1, 1))


def is_mosaic(planes: Iterable[Array]) -> bool:
    """Whether 2D pieces of an image have a pattern of 2 x 2 sites with different sensitivities.

    Odd and even columns alone, or rows alone, are stripes.
    """
    parts = [np.empty((0, _BLOCK, _BLOCK))]
    for plane in planes:
        if min(plane.shape) >= _BLOCK:
            step = max(int((plane.size / _MOST_BLOCKS) ** 0.5), _BLOCK // 2)
            windows = np.lib.stride_tricks.sliding_window_view(plane, (_BLOCK, _BLOCK))
            parts.append(windows[::step, ::step].reshape(-1, _BLOCK, _BLOCK))
    blocks = np.concatenate(parts)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]
    if len(blocks) < 16:
        return False
    blocks -= blocks.mean(axis=(1, 2), keepdims=True)
    blocks /= np.abs(blocks).max(axis=(1, 2), keepdims=True)
    index = np.arange(_BLOCK)
    taper = np.sin(np.pi * (index + 0.5) / _BLOCK) ** 2
    # No cycles, the most there can be, and two and three to either side of that.
    waves = taper * np.exp(-2j * np.pi * np.outer([0, 8, 6, 5, 10, 11], index) / _BLOCK)
    power = np.abs(waves @ blocks @ waves.T) ** 2

    def stands_out(peak: Array, beside: Array) -> bool:
        return bool(np.mean(peak > _PEAK * beside.mean(axis=1) + 1e-6) > 0.6)

    across = stands_out(power[:, 0, 1], power[:, 0, 2:])
    down = stands_out(power[:, 1, 0], power[:, 2:, 0])
    # A thin diagonal line has a ridge of power that runs through the corner.
    lines = power[:, 1, 2:], power[:, 2:, 1], power[:, [2, 3], [2, 3]], power[:, [2, 3], [4, 5]]
    beside = np.max([line.mean(axis=1, keepdims=True) for line in lines], axis=0)
    return (across and down) or stands_out(power[:, 1, 1], beside)


def split_mosaic(mosaic: Array, origin: tuple[int, int] = (0, 0)) -> Array:
    """Floats of (..., row, column) as (site, ..., row, column) of half the size.

    ``origin`` is where the first pixel lies in the whole mosaic. Cells that an edge cuts get NaN.
    """
    ends = [(at % 2, (at + size) % 2) for at, size in zip(origin, mosaic.shape[-2:], strict=True)]
    if np.any(ends):
        mosaic = np.pad(mosaic, [(0, 0)] * (mosaic.ndim - 2) + ends, constant_values=np.nan)
    return np.stack([mosaic[..., row::2, column::2] for row, column in _SITES])


def join_mosaic(sites: Array, mosaic: Array, origin: tuple[int, int] = (0, 0)) -> None:
    """Write what `split_mosaic` gave back into a mosaic."""
    top, left = origin[0] % 2, origin[1] % 2
    for site, (row, column) in zip(sites, _SITES, strict=True):
        target = mosaic[..., (row - top) % 2 :: 2, (column - left) % 2 :: 2]
        source = site[..., int(row < top) :, int(column < left) :]
        target[...] = source[..., : target.shape[-2], : target.shape[-1]]
