"""Finding each range block's parents, and painting the blocks from them at any scale."""

from typing import NamedTuple

import numpy as np

from ..base import WIDTH, Array, InputError, Runner, below, kernel, load, memory, splat
from ..denoising import BlockModel, Matching, Problem, fit_block, isometry_table, weigh_fits

_PIXELS_PER_JOB = 2**19


class Collage(NamedTuple):
    """A grid of range blocks, and arrays of (grid rows, grid columns, parents, 3)."""

    block: int
    tops: Array
    lefts: Array
    places: Array  # the domain's top and left in the halved image, and the isometry
    maps: Array  # alpha, beta and the probability


def find_parents(plane: Array, settings: Matching, parents: int, runner: Runner) -> Collage:
    """The best cross-scale fits of each range block of a plane that has no missing pixels."""
    model = BlockModel(plane, settings)
    model.check_work()
    if np.isnan(model.problem.plane).any():
        raise InputError("The image's values span more than 15 decades: set the outliers to NaN.")
    parents = min(parents, model.fits_per_block)
    grid = (len(model.tops), len(model.lefts), parents, 3)
    memory.require(12.0 * np.prod(grid, dtype=float), "The code", "Use fewer parents.")
    places, maps = np.zeros(grid, np.int32), np.zeros(grid)
    size = max(model.blocks_per_job() // (1 + parents // 16), 1)

    def work(first: int) -> None:
        last = min(first + size, grid[0] * grid[1])
        _choose(model.problem, model.tops, model.lefts, first, last, places, maps)

    runner.map(work, range(0, grid[0] * grid[1], size))
    maps[..., 1] = model.unit * maps[..., 1] + model.centre * (1 - maps[..., 0])
    return Collage(settings.block, model.tops, model.lefts, places, maps)


def paint(collage: Collage, source: Array, scale: int, blend: bool, runner: Runner) -> Array:
    """The collage at ``scale`` pixels to the original's one, from an image at half that scale.

    Where blocks overlap they are blended, or else the first of them has the pixel.
    """
    block = collage.block * scale
    tops, lefts = collage.tops * scale, collage.lefts * scale
    down, across = _shares(tops, block, blend), _shares(lefts, block, blend)
    source = np.ascontiguousarray(source, np.float64)
    steps = _strides(block, source.shape[1])
    out = np.zeros((tops[-1] + block, lefts[-1] + block))
    rows = max(_PIXELS_PER_JOB // out.shape[1], 1)

    def work(top: int) -> None:
        _paint(collage, scale, source, steps, down, across, top, out[top : top + rows])

    runner.map(work, range(0, len(out), rows))
    return out


def _strides(block: int, width: int) -> Array:
    """Each isometry's first pixel, step down and step across, in a flat image of ``width``."""
    corners = isometry_table(2)
    first, right, lower, _ = (corners // 2 * width + corners % 2).T
    strides: Array = np.column_stack([first * (block - 1), lower - first, right - first])
    return strides


def _shares(begins: Array, block: int, blend: bool) -> Array:
    """Along one axis, each block's share of each of its pixels."""
    pixels = begins[:, np.newaxis] + np.arange(block)
    if not blend:
        return np.where(pixels >= np.append(0, begins[:-1] + block)[:, np.newaxis], 1.0, 0.0)
    taper = np.broadcast_to(np.sin(np.pi * (np.arange(block) + 0.5) / block) ** 2, pixels.shape)
    shares: Array = taper / np.bincount(pixels.ravel(), taper.ravel())[pixels]
    return shares


@kernel
def _least(errors: Array, chosen: Array, least: Array) -> None:
    """The indices and values of the smallest errors, in order. Spare places stay infinite."""
    for k in range(len(least)):
        chosen[k], least[k] = 0, np.inf
    for first in range(0, len(errors), WIDTH):
        if below(load(errors, first), splat(least[-1])):
            for d in range(first, first + WIDTH):
                if errors[d] < least[-1]:
                    k = len(least) - 1
                    while k > 0 and least[k - 1] > errors[d]:
                        chosen[k], least[k] = chosen[k - 1], least[k - 1]
                        k -= 1
                    chosen[k], least[k] = d, errors[d]


@kernel
def _choose(
    problem: Problem, tops: Array, lefts: Array, first: int, last: int, places: Array, maps: Array
) -> None:
    """Fill in the parents of the blocks numbered ``first`` to ``last``, row by row."""
    chosen, least = np.empty(places.shape[2], np.int64), np.empty((1, places.shape[2]), np.float32)
    for number in range(first, last):
        i, j = number // len(lefts), number % len(lefts)
        fits = fit_block(problem, tops[i], lefts[j])
        _least(fits.squared_error.reshape(-1), chosen, least[0])
        chances, pool, total = weigh_fits(least, problem.h, problem.power)[0], fits.pool, 0.0
        for k in range(len(chosen)):
            total += chances[0, k]
        for k in range(len(chosen)):
            index = chosen[k if chances[0, k] > 0 else 0]
            turn, d = index // len(pool.level), index % len(pool.level)
            alpha = np.float64(fits.alpha[turn, d])
            places[i, j, k, 0], places[i, j, k, 1] = pool.tops[d], pool.lefts[d]
            places[i, j, k, 2] = turn
            maps[i, j, k, 0], maps[i, j, k, 2] = alpha, chances[0, k] / total
            maps[i, j, k, 1] = fits.level + fits.beta[turn, d] - alpha * pool.level[d]


@kernel
def _paint(
    collage: Collage,
    scale: int,
    source: Array,
    steps: Array,
    down: Array,
    across: Array,
    row: int,
    out: Array,
) -> None:
    """Add every block to the band of rows that begins at ``row``."""
    block, flat, places, maps = (
        collage.block * scale,
        source.reshape(-1),
        collage.places,
        collage.maps,
    )
    for i in range(len(collage.tops)):
        top = collage.tops[i] * scale - row
        for y in range(max(-top, 0), min(len(out) - top, block)):
            for j in range(len(collage.lefts)):
                target, share = out[top + y, collage.lefts[j] * scale :], across[j]
                for k in range(places.shape[2]):
                    turn = places[i, j, k, 2]
                    corner = (places[i, j, k, 0] * source.shape[1] + places[i, j, k, 1]) * scale
                    start, step = corner + steps[turn, 0] + y * steps[turn, 1], steps[turn, 2]
                    weight = maps[i, j, k, 2] * down[i, y]
                    alpha, beta = weight * maps[i, j, k, 0], weight * maps[i, j, k, 1]
                    for x in range(block):
                        target[x] += share[x] * (alpha * flat[start + x * step] + beta)
