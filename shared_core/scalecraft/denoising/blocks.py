"""The four kinds of block self-similarity of La Torre, Vrscay, Ebrahimi and Barnsley (2009).

Each range block is approximated by ``alpha * domain + beta`` for many domain blocks. The weighted
approximations are a distribution at each pixel, whose mean is the denoised image.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..base import (
    Array,
    ImageLike,
    InputError,
    Runner,
    Tile,
    check,
    describe,
    fast_kernel,
    halved,
    kernel,
    tiles,
)
from .blocks_fit import PLACES, Fits, Pool, Problem, fit_block, pool_statistics, weigh_fits
from .options import Matching

# More than this many pixel comparisons in a plane take a quarter of an hour on one core.
_MOST_WORK = 3e12
_WORK_PER_JOB = 2e8


def starts(size: int, block: int, step: int) -> Array:
    """Where the blocks along an axis begin. The last is moved back to end at the edge."""
    return np.minimum(np.arange(0, size - block + step, step, dtype=np.int64), size - block)


def isometry_table(block: int) -> Array:
    """For each of the square's eight isometries, the pixel that each pixel comes from."""
    pixels = np.arange(block * block, dtype=np.int64).reshape(block, block)
    return np.array([np.rot90(side, k).ravel() for side in (pixels, pixels.T) for k in range(4)])


def one_plane(image: ImageLike) -> Array:
    """A checked grey image."""
    plane: Array = (
        describe(image).without_variance("Matching blocks").brightness().in_memory().values
    )
    if plane.ndim != 2:
        raise InputError(f"image must be one grey plane, not of shape {plane.shape}: pick a plane.")
    return plane


def check_size(shape: tuple[int, int], settings: Matching) -> None:
    """Refuse a plane that holds no domain block."""
    least = settings.block * settings.shrink
    if min(shape) < least:
        raise InputError(
            f"{settings.method} with block={settings.block} needs at least {least} x {least} "
            f"pixels, and the image has {shape[0]} x {shape[1]}: choose a smaller block."
        )


class Atoms(NamedTuple):
    """The values that a cell's pixels take, (pixels, atoms), and where each atom comes from."""

    values: Array
    weights: Array
    corners: Array  # (atoms, 2): the top left pixel of the domain block


class BlockModel:
    """One plane, made ready for fitting any of its range blocks."""

    def __init__(self, plane: Array, settings: Matching) -> None:
        self.shape = (plane.shape[0], plane.shape[1])
        check_size(self.shape, settings)
        self.plane, self.settings = plane, settings
        block = settings.block
        self.tops, self.lefts = (starts(size, block, settings.step) for size in self.shape)
        self.centre, self.unit, scaled = _standardised(plane)
        source = halved(scaled) if settings.shrink == 2 else scaled
        whole = settings.search is None
        regressed = settings.method in ("affine", "cross_scale")
        self.problem = Problem(
            scaled,
            source,
            _whole_pool(source if whole else source[:block, :block], block),
            isometry_table(block)[: 8 if settings.isometries else 1],
            block,
            settings.shrink,
            -1 if settings.search is None else settings.search,
            -settings.max_alpha if regressed else 1.0,
            settings.max_alpha if regressed else 1.0,
            settings.method != "translation",
            settings.h / self.unit,
            settings.power,
        )
        listed = int(np.isfinite(self.problem.pool.level).sum())
        domains = listed if whole else (2 * self.problem.search + 1) ** 2
        self.fits_per_block = domains * len(self.problem.turns)

    def blocks_per_job(self) -> int:
        """How many range blocks make a job short enough to be cancelled."""
        return max(int(_WORK_PER_JOB / (self.fits_per_block * self.settings.block**2)), 1)

    def check_work(self) -> None:
        """Refuse to fit every block where that would take very long."""
        fits = self.fits_per_block * len(self.tops) * len(self.lefts)
        if self.settings.search is None and fits * self.settings.block**2 > _MOST_WORK:
            raise InputError(
                f"Comparing every block of {self.shape[0]} x {self.shape[1]} pixels with every "
                f"other takes {fits:.2g} fits: give a search window, such as search=10."
            )

    def moments(self, runner: Runner) -> tuple[Array, Array]:
        """The mean and the variance at each pixel, NaN where there is no data."""
        self.check_work()
        dtype = check.float_type(self.plane.dtype)
        mean, variance = np.empty(self.shape, dtype), np.empty(self.shape, dtype)

        def work(tile: Tile) -> None:
            sums = np.zeros((3, *tile.shape))
            _add_moments(self.problem, *self.touching(tile), tile.top, tile.left, sums)
            first, second = sums[1:] / sums[0]
            observed = self.plane[tile.slices]
            known = np.isfinite(observed)
            mean[tile.slices] = np.where(known, observed + self.unit * first, observed)
            spread = np.maximum(second - first**2, 0) * self.unit * self.unit
            with np.errstate(over="ignore"):
                variance[tile.slices] = np.where(known, spread, np.nan)

        across = min(max(math.isqrt(self.blocks_per_job()), 2), 32)
        runner.map(work, tiles(self.shape, across * self.settings.step))
        return mean, variance

    def touching(self, tile: Tile) -> tuple[Array, Array]:
        """The tops and the lefts of the range blocks that reach into a tile."""
        block = self.settings.block
        top, bottom = self.tops.searchsorted((tile.top - block + 1, tile.bottom))
        left, right = self.lefts.searchsorted((tile.left - block + 1, tile.right))
        return self.tops[top:bottom], self.lefts[left:right]

    def cells(self, tile: Tile) -> list[Tile]:
        """Cut a tile into the rectangles whose pixels all lie in the same range blocks."""
        tops, lefts = self.touching(tile)

        def spans(begins: Array, low: int, high: int) -> list[tuple[int, int]]:
            edges = {*begins.tolist(), *(begins + self.settings.block).tolist()}
            cuts = [low, *sorted(edge for edge in edges if low < edge < high), high]
            return list(itertools.pairwise(cuts))

        across = spans(lefts, tile.left, tile.right)
        return [Tile(*y, *x) for y in spans(tops, tile.top, tile.bottom) for x in across]

    def atoms(self, cell: Tile) -> Atoms:
        """The distributions of the pixels of one of the `cells`, row by row."""
        tops, lefts = self.touching(cell)
        parts = [
            self._atoms_in(cell, *at) for at in itertools.product(tops.tolist(), lefts.tolist())
        ]
        if len(parts) == 1:
            return parts[0]
        values, weights, corners = zip(*parts, strict=True)
        return Atoms(np.hstack(values), np.hstack(weights) / len(parts), np.vstack(corners))

    def _atoms_in(self, cell: Tile, top: int, left: int) -> Atoms:
        """The atoms that one range block gives to a cell."""
        observed = self.plane[cell.slices].astype(np.float64).reshape(-1, 1)
        values, weights, origins = _block_atoms(self.problem, top, left, cell)
        if len(weights) == 0:  # no domain fits, so the block stands for itself
            return Atoms(observed, np.ones(1), np.array([[top, left]]))
        if self.settings.method != "translation":
            values *= self.unit
            values += observed
            return Atoms(values, weights, origins[:, :2])
        # These are the image's own values, which rounding must not move across a threshold.
        block, width = self.settings.block, self.shape[1]
        pixels = self.problem.turns.reshape(-1, block, block)
        pixels = pixels[:, *cell.within(Tile(top, top + block, left, left + block))]
        offsets = (pixels // block * width + pixels % block).reshape(len(pixels), -1).T
        places = offsets.take(origins[:, 2], axis=1) + (origins[:, 0] * width + origins[:, 1])
        plain = np.take(self.plane, places)
        return Atoms(np.where(np.isfinite(observed), plain, np.nan), weights, origins[:, :2])


def _standardised(plane: Array) -> tuple[float, float, Array]:
    """A centre, a unit, and the plane in those terms as float32 with NaN for no data."""
    stride = max(math.isqrt(plane.size) // 256, 1)
    sample = plane[::stride, ::stride].astype(np.float64)
    sample = sample[np.isfinite(sample)]
    if sample.size == 0 or sample.min() == sample.max():
        sample = plane[np.isfinite(plane)].astype(np.float64)
    centre = float(np.median(sample)) if sample.size else 0.0
    away = np.abs(sample - centre)
    unit = float(np.median(away[away > 0])) if away.any() else 1.0
    scaled = np.empty(plane.shape, np.float32)
    for top in range(0, len(plane), 256):
        with np.errstate(over="ignore"):
            band = (plane[top : top + 256].astype(np.float64) - centre) / unit
        scaled[top : top + 256] = np.where(np.abs(band) < 1e15, band, np.nan)  # squares must fit
    return centre, unit, scaled


def _whole_pool(source: Array, block: int) -> Pool:
    """The blocks that tile the source."""
    grid = np.meshgrid(*(starts(size, block, block) for size in source.shape), indexing="ij")
    count = grid[0].size
    spare = (PLACES - count) % (2 * PLACES)  # rows a power of two apart would fight for the cache
    tops, lefts = (np.pad(places.ravel(), (0, spare)) for places in grid)
    blocks = np.lib.stride_tricks.sliding_window_view(source, (block, block))[tops, lefts]
    values = np.ascontiguousarray(blocks.reshape(len(tops), -1).T)
    known = ~np.isnan(values)
    level = np.sum(values, axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    level = level.astype(np.float32)
    values = (values - level).ravel()
    level[count:] = np.nan
    offsets = np.arange(block * block, dtype=np.int64) * len(tops)
    mean, variance = np.empty_like(level), np.empty_like(level)
    pool_statistics(values, offsets, np.ones(block * block, bool), mean, variance)
    filled = values if known.all() else np.nan_to_num(values)
    return Pool(values, filled, offsets, level, mean, variance, tops, lefts)


@fast_kernel
def _pixel_moments(
    fits: Fits, weights: Array, turns: Array, pixel: int, observed: float
) -> tuple[float, float]:
    """The first two moments of one pixel's approximations, about its observed value."""
    offset = np.float32(fits.level - observed)
    first = second = np.float32(0)
    for turn in range(len(turns)):
        source = fits.pool.filled[fits.pool.offsets[turns[turn, pixel]] :]
        alpha, beta, weight = fits.alpha[turn], fits.beta[turn], weights[turn]
        for d in range(len(weight)):
            change = alpha[d] * source[d] + beta[d] + offset
            first += weight[d] * change
            second += weight[d] * change * change
    return float(first), float(second)


@kernel
def _add_moments(
    problem: Problem, tops: Array, lefts: Array, row: int, column: int, sums: Array
) -> None:
    """Add each block's moments of order 0, 1 and 2 to the tile that begins at (row, column)."""
    block = problem.block
    for top in tops:
        for left in lefts:
            fits = fit_block(problem, top, left)
            weights, count = weigh_fits(fits.squared_error, problem.h, problem.power)
            for y in range(max(top, row), min(top + block, row + sums.shape[1])):
                for x in range(max(left, column), min(left + block, column + sums.shape[2])):
                    sums[0, y - row, x - column] += 1
                    observed = problem.plane[y, x]
                    if count > 0 and observed == observed:
                        pixel = (y - top) * block + x - left
                        moments = _pixel_moments(fits, weights, problem.turns, pixel, observed)
                        sums[1, y - row, x - column] += moments[0]
                        sums[2, y - row, x - column] += moments[1]


@kernel
def _block_atoms(problem: Problem, top: int, left: int, cell: Tile) -> tuple[Array, Array, Array]:
    """One block's changes to a cell's pixels, their weights, and their (top, left, isometry)."""
    fits = fit_block(problem, top, left)
    weights, count = weigh_fits(fits.squared_error, problem.h, problem.power)
    pool, width = fits.pool, cell.right - cell.left
    changes = np.empty(((cell.bottom - cell.top) * width, count))
    kept, origins = np.empty(count), np.empty((count, 3), np.int64)
    domains, stop = np.empty(count, np.uint64), 0
    for turn in range(len(weights)):
        first, alpha, beta = stop, fits.alpha[turn], fits.beta[turn]
        for d in range(weights.shape[1]):
            if weights[turn, d] > 0:
                domains[stop], kept[stop], origins[stop, 2] = d, weights[turn, d], turn
                origins[stop, 0] = pool.tops[d] * problem.shrink
                origins[stop, 1] = pool.lefts[d] * problem.shrink
                stop += 1
        for pixel in range(len(changes)):
            y, x = cell.top + pixel // width, cell.left + pixel % width
            start = pool.offsets[problem.turns[turn, (y - top) * problem.block + x - left]]
            source, observed, out = pool.filled[start:], problem.plane[y, x], changes[pixel, first:]
            rounding = 1e-6 * (abs(observed) + abs(fits.level))  # NaN without data
            for atom, d in enumerate(domains[first:stop]):
                change = fits.level - observed + alpha[d] * source[d] + beta[d]
                out[atom] = change if abs(change) > rounding else 0.0
    return changes, kept, origins
