"""Non-local means (Buades, Coll and Morel 2005).

Pixel y has the weight ``exp(-(max(d - floor, 0) / h**2) ** (power / 2))`` for pixel x, where d is
the mean squared difference, over the channels too, of the ``block`` x ``block`` patches around
them. A patch reaches ``block // 2`` up and left, and the plane is mirrored at its edges without
repeating them. Every y of the plane within ``search`` rows and columns of x counts, x included.
"""

import math

import numpy as np

from ..base import (
    WIDTH,
    Array,
    Runner,
    Tile,
    bare_step,
    greatest,
    inlined,
    kernel,
    load,
    power_of_two,
    splat,
    store,
    tiles,
)

_TILE = 4 * WIDTH


def nl_means(
    values: Array,
    guide: Array,
    *,
    block: int,
    search: int,
    h: float,
    power: float,
    floor: float,
    runner: Runner,
    neighbours: int = 0,
) -> Array:
    """Weighted means of ``values``, with patches compared in ``guide``.

    Both are float32 (channel, plane, row, column). The guide is finite; a pixel whose value is
    NaN has no weight. Pixels of ``neighbours`` planes on either side count as well.
    """
    result = np.empty(values.shape, np.float32)
    shape = values.shape[2], values.shape[3]
    # An h of zero keeps exact matches alone, where a true infinity would give them NaN.
    rate = min(1 / max(h, 1e-18) / max(h, 1e-18), 1e36)

    def work(job: tuple[int, Tile]) -> None:
        plane, tile = job
        first = max(plane - neighbours, 0)
        near = slice(first, plane + neighbours + 1)
        patches, _ = _cut(guide[:, near], tile, search + block // 2, block + 2 * search)
        pixels, inside = _cut(values[:, near], tile, search, block + 2 * search)
        usable = np.ascontiguousarray(np.isfinite(pixels).all(axis=0) & inside, np.float32)
        pixels[~np.isfinite(pixels)] = 0
        sums = _weighted_sums(
            patches, pixels, usable, plane - first, tile.shape[0], block, search, floor, rate, power
        )[:, :, : tile.shape[1]]
        result[:, plane, *tile.slices] = sums[:-1] / np.where(sums[-1] > 0, sums[-1], np.nan)

    runner.map(work, [(z, tile) for z in range(values.shape[1]) for tile in tiles(shape, _TILE)])
    return result


def _cut(volume: Array, tile: Tile, before: int, extra: int) -> tuple[Array, Array]:
    """A mirrored window from ``before`` above and left of a tile, and where it is not mirrored."""
    indices, inside = [], []
    starts, counts = (tile.top, tile.left), (tile.shape[0] + extra, _TILE + extra + WIDTH)
    for start, count, size in zip(starts, counts, volume.shape[2:], strict=True):
        index = np.arange(start - before, start - before + count)
        folded = index % max(2 * size - 2, 1)
        indices.append(np.minimum(folded, 2 * size - 2 - folded))
        inside.append(indices[-1] == index)
    left, right = indices[1].min(), indices[1].max() + 1
    window = volume[..., left:right][:, :, indices[0]].take(indices[1] - left, axis=3)
    return np.ascontiguousarray(window), inside[0][:, np.newaxis] & inside[1]


@kernel
def _weighted_sums(
    patches: Array,
    pixels: Array,
    usable: Array,
    plane: int,
    rows: int,
    block: int,
    search: int,
    floor: float,
    rate: float,
    power: float,
) -> Array:
    """For one tile, each channel's weighted sum and, last, the sum of the weights."""
    channels, planes, height, stride = patches.shape
    sums = np.zeros((channels + 1, rows, _TILE), np.float32)
    squares = np.empty((rows + block, stride), np.float32)
    weights = np.empty((rows + block, _TILE), np.float32)
    here = (plane * height + search) * stride + search
    for other in range(planes):
        for down in range(2 * search + 1):
            for across in range(2 * search + 1):
                there = (other * height + down) * stride + across
                _square_differences(patches, here, there, rows + block - 1, block, squares)
                _sum_patches(squares, rows, block, weights)
                _weigh(weights, rows, 1 / (channels * block * block), floor, rate, power)
                _accumulate(weights, pixels, usable, there, sums)
    return sums


@bare_step
def _square_differences(
    patches: Array, here: int, there: int, rows: int, block: int, squares: Array
) -> None:
    channels, planes, height, stride = patches.shape
    for channel in range(channels):
        base = channel * planes * height * stride
        for row in range(rows):
            for at in range(row * stride, row * stride + _TILE + block - 1, WIDTH):
                difference = load(patches, base + here + at) - load(patches, base + there + at)
                before = load(squares, at) if channel else splat(0.0)
                store(squares, at, before + difference * difference)


@bare_step
def _sum_patches(squares: Array, rows: int, block: int, sums: Array) -> None:
    """Box sums, along the rows and then down. Running sums would drift beside a bright star."""
    for row in range(rows + block - 1):
        _sum_strided(squares, row * squares.shape[1], 1, block, sums, row * _TILE)
    for row in range(rows):
        _sum_strided(sums, row * _TILE, _TILE, block, sums, row * _TILE)


@inlined
def _sum_strided(source: Array, at: int, step: int, count: int, target: Array, to: int) -> None:
    a = b = c = d = splat(0.0)
    for _ in range(count):
        a += load(source, at)
        b += load(source, at + WIDTH)
        c += load(source, at + 2 * WIDTH)
        d += load(source, at + 3 * WIDTH)
        at += step
    store(target, to, a)
    store(target, to + WIDTH, b)
    store(target, to + 2 * WIDTH, c)
    store(target, to + 3 * WIDTH, d)


@kernel
def _weigh(sums: Array, rows: int, share: float, floor: float, rate: float, power: float) -> None:
    """Turn summed squares into weights, in place."""
    if power == 2:
        for at in range(0, rows * _TILE, WIDTH):
            excess = greatest(load(sums, at) * splat(share) - splat(floor), splat(0.0))
            store(sums, at, power_of_two(excess * splat(-rate / math.log(2))))
        return
    for row in range(rows):
        for column in range(_TILE):
            over = max(sums[row, column] * share - floor, 0.0)
            sums[row, column] = math.exp(-((over * rate) ** (power / 2)))


@kernel
def _accumulate(weights: Array, pixels: Array, usable: Array, there: int, sums: Array) -> None:
    channels, planes, height, stride = pixels.shape
    rows = sums.shape[1]
    for channel in range(channels + 1):
        for row in range(rows):
            for column in range(0, _TILE, WIDTH):
                at = there + row * stride + column
                term = load(weights, row * _TILE + column) * load(usable, at)
                if channel < channels:
                    term = term * load(pixels, channel * planes * height * stride + at)
                to = (channel * rows + row) * _TILE + column
                store(sums, to, load(sums, to) + term)
