"""The measure of a magnification: many magnified images, each with other invented detail."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from ..base import Array, Planes, Progress, Runner, hash_cell, kernel, memory, normal
from ..multifractal import Scaling, invented_note, magnify
from .image import MeasureImage, channels_as_planes
from .options import MOST_MEMBERS, EnsembleOptions
from .source import Samples
from .spread import unresolved_variance

# Far from the octaves whose hashes `magnify` uses.
_FIRST_STREAM = 2**32


def magnify_ensemble(
    image: Any,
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
        the error that the image around a pixel predicts; an interval then means about what it says.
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
    options, planes = EnsembleOptions.among(locals()), Planes(image, channel_axis)
    factor, count, seed = options.factor, options.count, options.seed
    coarse = channels_as_planes(image, channel_axis).astype(planes.dtype)
    memory.require(
        float(factor) ** 2 * (coarse.nbytes * (count + 3) + 40 * math.prod(planes.shape))
        + 250.0 * math.prod(planes.shape),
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
        _calibrate(members[:, *index], coarse[index], seeds, stream, stage)
    runner.report(1.0)
    if options.conserve == "sum":
        members /= factor**2
        coarse /= factor**2
    measure = MeasureImage(Samples(members, observed=coarse), channel_axis)
    measure.metadata["note"] = invented_note(factor)
    return measure


def _calibrate(
    members: Array, coarse: Array, seeds: list[int], stream: int, runner: Runner
) -> None:
    """Bring the variance of one plane's members to the expected error, in place."""
    factor, coarse = members.shape[-1] // coarse.shape[-1], np.ascontiguousarray(coarse, np.float64)
    wanted = unresolved_variance(coarse, factor)
    present = _narrow(members, wanted, runner)
    # Conserving the blocks' means takes some of the grain away again.
    grain = np.sqrt(np.fmax(wanted - present, 0) / (1 - factor**-2))
    grain = ndimage.zoom(grain, factor, order=1, mode="nearest", grid_mode=True)
    non_negative = not np.any(coarse[np.isfinite(coarse)] < 0)

    def work(number: int) -> None:
        member = members[number].astype(np.float64)
        _add_grain(member, coarse, grain, non_negative, seeds[number], stream)
        members[number] = member

    runner.map(work, range(len(members)))


def _narrow(members: Array, wanted: Array, runner: Runner) -> Array:
    """Draw the members together in blocks where they vary more than wanted. Give each variance."""
    factor, present = members.shape[1] // len(wanted), np.empty(wanted.shape)
    for row in range(len(wanted)):
        runner.report(0.0)
        band = members[:, row * factor : (row + 1) * factor]
        with np.errstate(invalid="ignore", divide="ignore"):
            mean = band.mean(axis=0, dtype=np.float64)
            away = band - mean
            squares = np.einsum("kyx,kyx->x", away, away).reshape(-1, factor).sum(axis=1)
            present[row] = squares / ((len(members) - 1) * factor**2)
            kept = np.sqrt(wanted[row] / present[row]).repeat(factor)
            np.copyto(band, mean + kept * away, "same_kind", where=kept < 1)
    return present


@kernel
def _add_grain(
    member: Array, coarse: Array, grain: Array, non_negative: bool, seed: int, stream: int
) -> None:
    """Add white noise of the deviations ``grain``, keeping each block's mean."""
    factor = len(member) // len(coarse)
    noise = np.empty(factor * factor)
    for row in range(coarse.shape[0]):
        for column in range(coarse.shape[1]):
            top, left, state = row * factor, column * factor, hash_cell(seed, stream, row, column)
            total = power = kept = 0.0
            for k in range(len(noise)):
                deviation = grain[top + k // factor, left + k % factor]
                noise[k] = deviation * normal(state, 2 * k)
                total, power = total + noise[k], power + deviation**2
            if not (power > 0 and math.isfinite(coarse[row, column])):
                continue
            for k in range(len(noise)):
                y, x = top + k // factor, left + k % factor
                member[y, x] += noise[k] - total * grain[y, x] ** 2 / power
                if non_negative:
                    member[y, x] = max(member[y, x], 0.0)
                    kept += member[y, x] / len(noise)
            if kept > 0:
                for k in range(len(noise)):
                    member[top + k // factor, left + k % factor] *= coarse[row, column] / kept
