"""Fitting one range block by every domain block of a pool (La Torre et al. 2009, section 3).

A pool keeps pixel ``k`` of domain ``d`` at ``values[offsets[k] + d]``. So every inner loop runs
over neighbouring domains and is vectorised, whether the pool is a transposed list of separate
blocks or simply the rows of a search window. Isometries turn the range block, not the pool.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import (
    WIDTH,
    Array,
    bare_step,
    fast_kernel,
    inlined,
    kernel,
    load,
    power_of_two,
    repeat,
    splat,
    store,
)

#: A pool has a multiple of this many places, so that loops over it run in whole vectors.
PLACES = 2 * WIDTH
# A squared error below this share of the blocks' variances is rounding: the fit is exact.
_ROUNDING = np.float32(1e-6)
# Weights below exp(-25) of the best one are dropped.
_NEGLIGIBLE = 25.0


class Pool(NamedTuple):
    """Domain blocks, each with its ``level`` taken off. A level of NaN marks an unused place."""

    values: Array  # NaN where there is no data
    filled: Array  # zero there
    offsets: Array
    level: Array
    mean: Array
    variance: Array
    tops: Array
    lefts: Array


class Problem(NamedTuple):
    """A plane, the source of its domain blocks, and the rules of the fit."""

    plane: Array
    source: Array  # the plane itself, or its 2 x 2 means
    pool: Pool  # the whole source's blocks; unused with a search window
    turns: Array  # range pixel k comes from domain pixel turns[isometry, k]
    block: int
    shrink: int
    search: int  # negative for the whole image
    min_alpha: float
    max_alpha: float
    free_beta: bool
    h: float
    power: float


class Fits(NamedTuple):
    """``range ~ level + alpha * pool.filled + beta``, for each (isometry, domain)."""

    pool: Pool
    level: float
    alpha: Array
    beta: Array
    squared_error: Array  # infinite where the domain cannot be used


@fast_kernel
def pool_statistics(
    values: Array, offsets: Array, known: Array, mean: Array, variance: Array
) -> None:
    """Each domain's mean and variance over the ``known`` pixels."""
    count = len(mean)
    pixels = 0
    for d in range(count):
        mean[d] = 0
        variance[d] = 0
    for k in range(len(offsets)):
        if known[k]:
            pixels += 1
            row = values[offsets[k] :]
            for d in range(count):
                mean[d] += row[d]
    share = np.float32(1 / pixels)
    for d in range(count):
        mean[d] *= share
    for k in range(len(offsets)):
        if known[k]:
            row = values[offsets[k] :]
            for d in range(count):
                variance[d] += share * (row[d] - mean[d]) * (row[d] - mean[d])


@bare_step
def _correlate(filled: Array, offsets: Array, block: Array, out: Array) -> None:
    """The dot products of one block with each domain."""
    for d in range(0, out.shape[1], 2 * WIDTH):
        first = second = splat(0.0)
        for k in range(len(offsets)):
            first += load(filled, offsets[k] + d) * repeat(block, k)
            second += load(filled, offsets[k] + d + WIDTH) * repeat(block, k)
        store(out, d, first)
        store(out, d + WIDTH, second)


@bare_step
def _correlate_eight(filled: Array, offsets: Array, blocks: Array, out: Array) -> None:
    """The same for the eight columns of ``blocks``, reading each domain once."""
    count = out.shape[1]
    for d in range(0, count, WIDTH):
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
        for k in range(len(offsets)):
            pixels, at = load(filled, offsets[k] + d), 8 * k
            s0, s1 = s0 + pixels * repeat(blocks, at), s1 + pixels * repeat(blocks, at + 1)
            s2, s3 = s2 + pixels * repeat(blocks, at + 2), s3 + pixels * repeat(blocks, at + 3)
            s4, s5 = s4 + pixels * repeat(blocks, at + 4), s5 + pixels * repeat(blocks, at + 5)
            s6, s7 = s6 + pixels * repeat(blocks, at + 6), s7 + pixels * repeat(blocks, at + 7)
        for turn, sums in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
            store(out, turn * count + d, sums)


@fast_kernel
def _solve(problem: Problem, fits: Fits, turn: int, spread: float, mean: Array, var: Array) -> None:
    """Turn the covariances in ``fits.squared_error`` into the best grey maps and their errors."""
    alphas, betas, errors = fits.alpha[turn], fits.beta[turn], fits.squared_error[turn]
    low, high = np.float32(problem.min_alpha), np.float32(problem.max_alpha)
    fixed = np.float32(0 if problem.free_beta else 1)
    levels, level, zero = fits.pool.level, np.float32(fits.level), np.float32(0)
    for d in range(len(errors)):
        covariance = errors[d]
        alpha = covariance / var[d] if var[d] > np.float32(1e-12) else zero
        alpha = min(max(alpha, low), high)
        gap = fixed * (levels[d] - level + mean[d])
        both = np.float32(spread) + alpha * alpha * var[d]
        error = both - (alpha + alpha) * covariance
        error = (zero if error <= _ROUNDING * both else error) + gap * gap
        usable = error < np.float32(np.inf)
        alphas[d] = alpha if usable else zero
        betas[d] = gap - alpha * mean[d] if usable else zero
        errors[d] = error if usable else np.float32(np.inf)


@kernel
def _window_pool(problem: Problem, top: int, left: int, level: float) -> Pool:
    """The domains at every offset within the search window of a range block."""
    source, block, reach = problem.source, problem.block, problem.search
    rows, columns = source.shape[0] - block, source.shape[1] - block
    row = min(max((top + block // 2) // problem.shrink - block // 2, 0), rows)
    column = min(max((left + block // 2) // problem.shrink - block // 2, 0), columns)
    first_row, first_column = max(row - reach, 0), max(column - reach, 0)
    down = min(row + reach, rows) - first_row + 1
    across = min(column + reach, columns) - first_column + 1
    width = across + block - 1
    count = ((down - 1) * width + across + PLACES - 1) // PLACES * PLACES
    numbers = np.zeros((5, count + block * width), np.float32)
    places = np.zeros((3, max(count, block * block)), np.int64)
    values, filled, levels = numbers[0], numbers[1], numbers[2, :count]
    offsets, tops, lefts = places[0, : block * block], places[1, :count], places[2, :count]
    for y in range(down + block - 1):
        for x in range(width):
            value = source[first_row + y, first_column + x] - np.float32(level)
            values[y * width + x] = value
            filled[y * width + x] = value if value == value else 0
    for d in range(count):
        levels[d] = np.nan
    for y in range(down):
        for x in range(across):
            d = y * width + x
            levels[d], tops[d], lefts[d] = level, first_row + y, first_column + x
    for k in range(block * block):
        offsets[k] = k // block * width + k % block
    return Pool(
        values, filled, offsets, levels, numbers[3, :count], numbers[4, :count], tops, lefts
    )


@kernel
def _range_statistics(plane: Array, top: int, left: int, block: int) -> tuple[int, float, float]:
    """The count, mean and variance of a block's known pixels."""
    count, total, squares = 0, 0.0, 0.0
    for k in range(block * block):
        value = plane[top + k // block, left + k % block]
        if value == value:
            count += 1
            total += value
    level = total / count
    for k in range(block * block):
        value = plane[top + k // block, left + k % block]
        if value == value:
            squares += (value - level) * (value - level)
    return count, level, squares / count


@kernel
def fit_block(problem: Problem, top: int, left: int) -> Fits:
    """Fit the range block at (top, left), over its known pixels, by each domain and isometry."""
    block, turns = problem.block, problem.turns
    pixels, level, spread = _range_statistics(problem.plane, top, left, block)
    windowed, holed = problem.search >= 0, pixels < block * block
    pool = _window_pool(problem, top, left, level) if windowed else problem.pool
    maps = np.empty((3, len(turns), len(pool.level)), np.float32)
    fits = Fits(pool, level, maps[0], maps[1], maps[2])
    mean, variance = pool.mean, pool.variance
    if holed:  # the whole image's pool is shared, so its statistics stay as they are
        mean, variance = np.empty(len(mean), np.float32), np.empty(len(mean), np.float32)
    turned = np.empty((block * block, len(turns)), np.float32)
    known = np.empty((len(turns), block * block), np.bool_)
    for y in range(block):
        for x in range(block):
            value = problem.plane[top + y, left + x]
            centred = (value - level) / pixels if value == value else 0.0
            for turn in range(len(turns)):
                k = turns[turn, y * block + x]
                known[turn, k], turned[k, turn] = value == value, centred
    if len(turns) == 1:
        _correlate(pool.filled, pool.offsets, turned, fits.squared_error)
    else:
        _correlate_eight(pool.filled, pool.offsets, turned, fits.squared_error)
    for turn in range(len(turns)):
        if holed or (windowed and turn == 0):
            pool_statistics(pool.values, pool.offsets, known[turn], mean, variance)
        _solve(problem, fits, turn, spread, mean, variance)
    return fits


@kernel
def weigh_fits(squared_error: Array, h: float, power: float) -> tuple[Array, int]:
    """Probabilities in proportion to exp(-(error / h) ** power), and how many are above zero.

    They are taken relative to the best fit, so that h = 0 selects it and nothing underflows.
    """
    errors = squared_error.reshape(-1)
    best = _least(errors)
    flat = np.zeros(len(errors) + WIDTH, np.float32)
    weights = flat[: len(errors)].reshape(squared_error.shape)
    if best == np.inf:
        return weights, 0
    sharpness, exponent = 1.0 / (h * h), power / 2
    least = math.pow(best * sharpness, exponent)
    if power == 2:
        for d in range(len(errors)):
            flat[d] = _log2_weight(errors[d] == best, errors[d] * sharpness - least)
    else:
        for d in range(len(errors)):
            flat[d] = _log2_weight(errors[d] == best, (errors[d] * sharpness) ** exponent - least)
    for d in range(0, len(errors), WIDTH):
        store(flat, d, power_of_two(load(flat, d)))
    total, count = 0.0, 0
    for d in range(len(errors)):
        total += flat[d]
        count += flat[d] > 0
    for d in range(len(errors)):
        flat[d] *= np.float32(1 / total)
    return weights, count


@inlined
def _log2_weight(is_best: bool, excess: float) -> float:
    """An excess of NaN, from zero times infinity, is negligible too."""
    return 0.0 if is_best else -excess / math.log(2) if excess < _NEGLIGIBLE else -np.inf


@inlined
def _least(errors: Array) -> float:
    best = np.float32(np.inf)
    for d in range(len(errors)):
        best = errors[d] if errors[d] < best else best
    return float(best)
