"""How self-similar an image is: the distributions of the errors and slopes of all block fits."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base import Array, ImageLike, InputError, Progress, Runner, check, fast_kernel, kernel
from ..denoising import BlockModel, Problem, block_matching, fit_block, one_plane
from .options import AnalysisOptions

# Larger images are represented by a random choice of their range blocks.
_MOST_FITS = 2**28


class Histogram(NamedTuple):
    """Shares in bins, of which the ends take what lies beyond. Mean and deviation are exact."""

    edges: Array
    shares: Array
    mean: float
    deviation: float

    @property
    def entropy(self) -> float:
        """The entropy of the shares, in nats."""
        shares = self.shares[self.shares > 0]
        return abs(float(shares @ np.log(shares)))


@dataclass(frozen=True)
class SelfSimilarity:
    """The RMS ``errors`` and the slopes ``alpha`` of ``count`` fits, and the blocks' deviations."""

    method: str
    count: int
    errors: Histogram
    alpha: Histogram
    block_deviations: Histogram


def self_similarity(
    image: ImageLike,
    method: str = AnalysisOptions.method,
    *,
    block: int = AnalysisOptions.block,
    isometries: bool | None = None,
    max_alpha: float = AnalysisOptions.max_alpha,
    bins: int = AnalysisOptions.bins,
    max_error: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> SelfSimilarity:
    """Fit every block of a grey image by every other, as in table 1 of La Torre et al. (2009).

    Parameters
    ----------
    image
        One grey plane. Blocks with missing pixels are not used as ranges. Beyond 268 million fits,
        a fixed random choice of range blocks stands for all.
    method, block, isometries, max_alpha
        As for `similarity_measure`.
    bins, max_error
        Errors are binned up to ``max_error``, by default the image's range; slopes from -2 to 2.
    workers, progress
        The number of threads, and a function to call with the fraction done.

    Returns
    -------
    The ``count`` of fits, and histograms of ``errors``, ``alpha`` and ``block_deviations``.
    """
    options = AnalysisOptions.among(locals())
    settings = block_matching(method, h=0, block=block, isometries=isometries, max_alpha=max_alpha)
    bins, max_error = options.bins, options.max_error
    model = BlockModel(one_plane(image), settings)
    places, deviations = _whole_blocks(model)
    if max_error is None:
        known = model.plane[np.isfinite(model.plane)]
        max_error = (float(known.max()) - float(known.min())) or 1.0
    top = check.number("max_error", max_error)  # a range can overflow
    if len(places) * model.fits_per_block > _MOST_FITS:
        order = np.random.RandomState(0).permutation(len(places))  # a stream that numpy has frozen
        places = places[order[: max(_MOST_FITS // model.fits_per_block, 1)]]

    def work(part: Array) -> tuple[Array, Array]:
        counts, sums = np.zeros((2, 4, bins + 1), np.int64), np.zeros((2, 2))
        _tally(model.problem, part, bins * model.unit / top, counts, sums)
        return counts.sum(axis=1)[:, :bins], sums

    size = model.blocks_per_job()
    jobs = [places[first : first + size] for first in range(0, len(places), size)]
    parts = Runner(workers, progress).map(work, jobs)
    counts, sums = (np.sum(column, axis=0) for column in zip(*parts, strict=True))
    if not counts.any():
        raise InputError(f"The image holds no two whole blocks of {block} x {block} to compare.")
    edges = np.linspace(0, top, bins + 1)
    spread = np.histogram(np.minimum(deviations, top), edges)[0] / len(deviations)
    return SelfSimilarity(
        settings.method,
        int(counts[0].sum()),
        _histogram(edges, counts[0], sums[0], model.unit),
        _histogram(np.linspace(-2, 2, bins + 1), counts[1], sums[1], 1.0),
        Histogram(edges, spread, float(deviations.mean()), float(deviations.std())),
    )


def _whole_blocks(model: BlockModel) -> tuple[Array, Array]:
    """The (top, left) and the deviation of each range block that has all its pixels."""
    block = model.settings.block
    places = np.stack(np.meshgrid(model.tops, model.lefts, indexing="ij"), axis=-1).reshape(-1, 2)
    windows = np.lib.stride_tricks.sliding_window_view(model.problem.plane, (block, block))
    deviations = windows[places[:, 0], places[:, 1]].std(axis=(1, 2), dtype=np.float64)
    whole = ~np.isnan(deviations)
    if not whole.any():
        raise InputError(f"The image has no block of {block} x {block} pixels that all have data.")
    return places[whole], deviations[whole] * model.unit


def _histogram(edges: Array, counts: Array, sums: Array, unit: float) -> Histogram:
    first, second = sums / counts.sum()
    deviation = math.sqrt(max(second - first**2, 0))
    return Histogram(edges, counts / counts.sum(), float(first) * unit, deviation * unit)


@fast_kernel
def _add(
    values: Array, errors: Array, low: float, scale: float, counts: Array, sums: Array
) -> None:
    """Count and sum the values of usable fits. The last count takes the others."""
    places = np.empty(len(values), np.uint32)
    first = second = np.float64(0)
    spare = np.float32(counts.shape[1] - 1)
    for d in range(len(values)):
        usable = errors[d] < np.float32(np.inf)
        value = values[d] if usable else np.float32(0)
        first += np.float64(value)
        second += np.float64(value) * np.float64(value)
        place = max((value - np.float32(low)) * np.float32(scale), np.float32(0))
        places[d] = np.int32(min(place, spare - np.float32(1)) if usable else spare)
    for d in range(len(places)):
        counts[d & 3, places[d]] += 1  # four tallies, so that additions need not queue
    sums[0] += first
    sums[1] += second


@kernel
def _tally(problem: Problem, places: Array, scale: float, counts: Array, sums: Array) -> None:
    pool, slope_scale = problem.pool, (counts.shape[2] - 1) / 4
    for k in range(len(places)):
        fits = fit_block(problem, places[k, 0], places[k, 1])
        if problem.shrink == 1:  # a block is not compared with itself
            for d in range(len(pool.tops)):
                if pool.tops[d] == places[k, 0] and pool.lefts[d] == places[k, 1]:
                    fits.squared_error[0, d] = np.inf
        for turn in range(len(problem.turns)):
            errors = fits.squared_error[turn]
            for d in range(len(errors)):
                errors[d] = math.sqrt(errors[d])
            _add(errors, errors, 0.0, min(scale, 1e30), counts[0], sums[0])
            _add(fits.alpha[turn], errors, -2.0, slope_scale, counts[1], sums[1])
