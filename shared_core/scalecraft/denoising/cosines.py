"""Shrinking the cosine transforms of overlapping blocks, which may be several planes deep.

A block is at most `WIDTH` pixels wide, so each of its rows is one vector. What is summed is the
part that shrinking removes: that is never much above the noise, however bright the image.
"""

import numpy as np

from ..base import (
    WIDTH,
    Array,
    bare_step,
    first_lanes,
    int64,
    kernel,
    lane_sum,
    load,
    repeat,
    splat,
    store,
)
from .products import product

_AREA = WIDTH * WIDTH


@kernel
def shrink_blocks(
    data: Array,
    pilot: Array,
    variances: Array,
    tables: Array,
    along: Array,
    rows: Array,
    columns: Array,
    side: int,
    sharp: bool,
    sums: Array,
    totals: Array,
) -> None:
    """Add the weighted noise of the blocks at each (row, column) to ``sums``.

    Images are (plane, row, column), with `WIDTH` columns to spare. ``tables`` holds four squares
    of `WIDTH`: the basis, its transpose, each coefficient's share of the variance, and the taper.
    ``along`` is the basis across planes. A coefficient of the pilot whose square is r times its
    variance has 1 / (1 + r) removed, or if ``sharp`` 1 / (1 + r^4).
    """
    planes, height, stride = data.shape
    spectra = np.zeros((3, planes, _AREA), np.float32)
    observed, guessed, removed = spectra[0], spectra[1], spectra[2]
    scratch = np.zeros((len(along) + 1, _AREA), np.float32)
    levels, weights = np.zeros(planes, np.float32), np.zeros(planes, np.float32)
    for row in rows:
        for column in columns:
            for plane in range(planes):
                at = (plane * height + row) * stride + column
                _forward(data, at, tables, side, scratch, observed, plane)
                _forward(pilot, at, tables, side, scratch, guessed, plane)
                levels[plane], weights[plane] = _block_mean(variances, at, side), 0
            for at in range(0, removed.size, WIDTH):
                store(removed, at, splat(0.0))
            for first in range(planes - len(along) + 1):
                _shrink(spectra, first, levels, tables, along, side, sharp, scratch, weights)
            for plane in range(planes):
                at = (plane * height + row) * stride + column
                _add_back(removed, plane, weights, tables, side, scratch, at, sums, totals)


@bare_step
def _forward(
    image: Array, at: int, tables: Array, side: int, scratch: Array, spectra: Array, plane: int
) -> None:
    zero, one, width = int64(0), int64(1), int64(WIDTH)
    sizes, stride = (side, side, width), image.shape[2]
    product(tables, (zero, width, one), image, (at, stride), sizes, scratch, (zero, width))
    product(
        scratch, (zero, width, one), tables, (width * width, width), sizes,
        spectra, (plane * _AREA, width),
    )  # fmt: skip


@bare_step
def _block_mean(image: Array, at: int, side: int) -> float:
    lanes = splat(0.0)
    for row in range(side):
        lanes += load(image, at + row * image.shape[2])
    mean: float = lane_sum(lanes * first_lanes(side)) / (side * side)
    return mean


@bare_step
def _shrink(
    spectra: Array,
    first: int,
    levels: Array,
    tables: Array,
    along: Array,
    side: int,
    sharp: bool,
    scratch: Array,
    weights: Array,
) -> None:
    """Treat the block whose planes begin at ``first``, and add its noise to the third spectra."""
    depth, whole = len(along), spectra.shape[1] * _AREA
    level, passed = 1e-20, splat(0.0)
    for plane in range(first, first + depth):
        level += levels[plane] / depth
    for order in range(depth):
        for at in range(0, side * WIDTH, WIDTH):
            value = guess = splat(0.0)
            for plane in range(depth):
                factor, source = repeat(along, order * depth + plane), (first + plane) * _AREA + at
                value += factor * load(spectra, source)
                guess += factor * load(spectra, whole + source)
            share = load(tables, 2 * _AREA + at)
            ratio = guess * guess / (share * splat(level))
            if sharp:
                ratio = (ratio * ratio) * (ratio * ratio)
            lost = splat(1.0) / (splat(1.0) + ratio)
            if order == 0 and at == 0:  # the mean stays
                lost = lost - lost * first_lanes(1)
            passed += (splat(1.0) - lost) * (splat(1.0) - lost) * share
            store(scratch, order * _AREA + at, lost * value)
    weight = 1 / (level * lane_sum(passed))
    for plane in range(depth):
        weights[first + plane] += weight
        for at in range(0, side * WIDTH, WIDTH):
            value = splat(0.0)
            for order in range(depth):
                value += repeat(along, order * depth + plane) * load(scratch, order * _AREA + at)
            target = 2 * whole + (first + plane) * _AREA + at
            store(spectra, target, load(spectra, target) + splat(weight) * value)


@bare_step
def _add_back(
    removed: Array,
    plane: int,
    weights: Array,
    tables: Array,
    side: int,
    scratch: Array,
    at: int,
    sums: Array,
    totals: Array,
) -> None:
    zero, one, width = int64(0), int64(1), int64(WIDTH)
    sizes, area = (side, side, width), width * width
    source = (plane * area, width)
    product(tables, (area, width, one), removed, source, sizes, scratch, (zero, width))
    product(scratch, (zero, width, one), tables, (zero, width), sizes, scratch, (area, width))
    for row in range(side):
        taper, to = load(tables, 3 * _AREA + row * WIDTH), at + row * sums.shape[2]
        store(sums, to, load(sums, to) + taper * load(scratch, _AREA + row * WIDTH))
        store(totals, to, load(totals, to) + taper * repeat(weights, plane))
