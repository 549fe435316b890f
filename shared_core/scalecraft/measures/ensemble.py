"""The measure of a magnification: many magnified images, each with other invented detail."""

import math
from statistics import NormalDist

import numpy as np

from ..base import Array, ImageLike, Progress, Runner, describe, hash_cell, kernel, memory, normal
from ..multifractal import Scaling, invented_note, magnify
from .image import MeasureImage, channels_as_planes
from .options import MOST_MEMBERS, EnsembleOptions
from .source import Samples
from .spread import Spread

# Far from the octaves whose hashes `magnify` uses.
_FIRST_STREAM = 2**32
# About how many fine pixels are calibrated at once.
_BAND = 2**14
# Scaling each pixel's spread and keeping each block's mean disturb each other, so they take turns.
_ROUNDS = 3


def magnify_ensemble(
    image: ImageLike,
    factor: int,
    count: int = EnsembleOptions.count,
    seed: int = EnsembleOptions.seed,
    *,
    scaling: Scaling | str | None = None,
    conserve: str | None = EnsembleOptions.conserve,
    calibrate: bool = EnsembleOptions.calibrate,
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> MeasureImage:
    """What each pixel of a ``factor`` times finer image might be: ``count`` magnifications.

    Parameters
    ----------
    image, factor, seed, scaling, conserve, channel_axis, workers, progress
        As for `magnify`.
    count
        How many magnifications. All are kept in memory.
    calibrate
        `magnify` leaves out noise and keeps edges where it guesses them, so its results agree with
        one another better than with the truth. This adds grain, or narrows their spread, to match
        the error that the image around a pixel predicts. The target is that the 90% interval holds
        90% of the true pixels, whatever the ``count``; it is an estimate, not a guarantee.
        Members still shrink back to the image, and are negative only if it is.

    Returns
    -------
    MeasureImage

    Examples
    --------
    >>> image = np.random.default_rng(0).gamma(5, size=(16, 16))
    >>> low, high = magnify_ensemble(image, 2, count=8).quantile([0.05, 0.95])
    >>> low.shape, bool((low < high).all())
    ((32, 32), True)
    """
    options = EnsembleOptions.among(locals())
    image = describe(image, channel_axis=channel_axis).without_variance("Magnifying").in_memory()
    image.refuse_mosaic()
    planes, channel_axis = image.planes(), image.channel_axis
    factor, count, seed = options.factor, options.count, options.seed
    conserve = image.conserving(options.conserve, factor)
    coarse = channels_as_planes(image.values, channel_axis).astype(planes.dtype)
    memory.require(
        float(factor) ** 2 * (coarse.nbytes * (count + 3) + 40 * math.prod(planes.shape))
        + 550.0 * math.prod(planes.shape),
        f"An ensemble of {count} magnifications by {factor}",
        "Crop the image, or lower the factor or the count.",
    )
    runner = Runner(workers, progress)
    seeds = [(seed * MOST_MEMBERS + number) % 2**63 for number in range(count)]
    shape = (*coarse.shape[:-2], planes.shape[0] * factor, planes.shape[1] * factor)
    members = np.empty((count, *shape), planes.dtype)
    for (number, own), stage in runner.part(0, 0.8).stages(enumerate(seeds)):
        members[number] = magnify(
            coarse,
            factor,
            scaling,
            seed=own,
            channel_axis=None if channel_axis is None else -3,
            workers=runner.workers,
            progress=stage.report,
        )
    indices = list(np.ndindex(*shape[:-2])) if calibrate else []
    for (number, index), stage in runner.part(0.8, 1).stages(enumerate(indices)):
        stream = _FIRST_STREAM + number // planes.view.shape[-3]  # channels share their grain
        _calibrate(members[:, *index], coarse[index], seeds[0], stream, stage)
    runner.report(1.0)
    if conserve == "sum":
        members /= factor**2
        coarse /= factor**2
    measure = MeasureImage(Samples(members, observed=coarse), channel_axis)
    measure.metadata["note"] = invented_note(factor)
    return measure


def _calibrate(members: Array, coarse: Array, seed: int, stream: int, runner: Runner) -> None:
    """Bring the spread of one plane's members to the expected error, in place."""
    factor, coarse = members.shape[-1] // coarse.shape[-1], np.ascontiguousarray(coarse, np.float64)
    known = coarse[np.isfinite(coarse)]
    if known.size == 0 or known.min() == known.max():
        return
    spread = Spread(coarse, factor, runner.workers)
    widening, non_negative = _widening(len(members)), bool(known.min() >= 0)
    height = max(_BAND // (factor * members.shape[-1]), 1)

    def work(top: int) -> None:
        means = coarse[top : top + height]
        rows = slice(top * factor, (top + len(means)) * factor)
        wanted = spread.deviation(np.arange(rows.start, rows.stop), np.arange(members.shape[-1]))
        band = np.ascontiguousarray(members[:, rows], np.float64)
        _match(band, means, widening * wanted, non_negative, seed, stream, top)
        members[:, rows] = band

    runner.map(work, range(0, len(coarse), height))


def _widening(count: int) -> float:
    """The sample deviation at which ``count`` normal values have the 90% interval of N(0, 1).

    Few values reach less far into the tails than their law does. Blom's formula tells how far.
    """
    place = NormalDist().inv_cdf
    low, high = (place((math.ceil(p * count) - 0.375) / (count + 0.25)) for p in (0.05, 0.95))
    expected_deviation = (4 * count - 4) / (4 * count - 3)
    return 2 * place(0.95) * expected_deviation / (high - low)


@kernel
def _match(
    band: Array, coarse: Array, wanted: Array, non_negative: bool, seed: int, stream: int, top: int
) -> None:
    """Give each pixel the ``wanted`` deviation over the members, and keep each block's mean."""
    count, factor = len(band), len(wanted) // len(coarse)
    pixels = factor * factor
    away, means, sizes = np.empty((pixels, count)), np.empty(pixels), np.empty(pixels)
    for row in range(coarse.shape[0]):
        for column in range(coarse.shape[1]):
            if not math.isfinite(coarse[row, column]):
                continue
            state = hash_cell(seed, stream, top + row, column)
            for k in range(pixels):
                y, x = row * factor + k // factor, column * factor + k % factor
                for member in range(count):
                    away[k, member] = band[member, y, x]
                means[k], present = _centre(away[k])
                sizes[k] = wanted[y, x]
                if present < sizes[k] ** 2:
                    grain = math.sqrt(sizes[k] ** 2 - present)
                    for member in range(count):
                        away[k, member] += grain * normal(state, 2 * (k * count + member))
            for _ in range(_ROUNDS):
                _scale_and_balance(away, sizes)
            for member in range(count):
                kept = 0.0
                for k in range(pixels):
                    away[k, member] += means[k]
                    if non_negative:
                        away[k, member] = max(away[k, member], 0.0)
                        kept += away[k, member] / pixels
                gain = coarse[row, column] / kept if kept > 0 else 1.0
                for k in range(pixels):
                    y, x = row * factor + k // factor, column * factor + k % factor
                    band[member, y, x] = gain * away[k, member]


@kernel
def _centre(values: Array) -> tuple[float, float]:
    """Take their mean from some values. Give it, and their sample variance."""
    total = squares = 0.0
    for value in values:
        total += value
    for k in range(len(values)):
        values[k] -= total / len(values)
        squares += values[k] ** 2
    return total / len(values), squares / (len(values) - 1)


@kernel
def _scale_and_balance(away: Array, sizes: Array) -> None:
    """Scale a block's (pixels, members) to the deviations ``sizes``, and make each sum to zero."""
    totals, power = np.zeros(away.shape[1]), 0.0
    for k in range(len(away)):
        variance = _centre(away[k])[1]
        gain = sizes[k] / math.sqrt(variance) if variance > 0 else 0.0
        power += sizes[k] ** 2
        for member in range(len(totals)):
            away[k, member] *= gain
            totals[member] += away[k, member]
    for k in range(len(away)):
        share = sizes[k] ** 2 / power if power > 0 else 0.0
        for member in range(len(totals)):
            away[k, member] -= share * totals[member]
