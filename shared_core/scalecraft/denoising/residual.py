"""Judging from the result whether the noise was what its model said, and undoing any harm."""

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, Tile, middle, tiles
from .field import Field
from .spectra import at_offsets

#: The side of the middle of a plane, in which the residual is judged.
JUDGED_SIDE = 512
_BLOCK = 16
# The residual's correlation is taken over this many pixels a side.
_SIDE = 33
#: How far `soften` looks.
SOFTEN_HALO = _SIDE // 2 + 1
# A residual's neighbouring pixels may be this much more alike than the noise's, by chance.
_CHANCE = 0.08
_BESIDE = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], np.float32) / 4

SOFTENED = (
    "What was first removed held structure in {:.0%} of the image, so those parts were denoised "
    "more gently. If you know the noise, give it."
)
LEFT_IN = (
    "Noise is left in the result: in {:.0%} of the image it is stronger than its model says. "
    "Give a variance map or a larger noise, or raise the strength."
)
TAKEN_OUT = (
    "What was removed is not the noise of the model: its neighbouring pixels have a correlation "
    "of {:.2f}, not {:.2f}. Detail was lost, or the noise is wider than a pixel: look at the "
    "residual."
)


def soften(data: Array, estimate: Array, field: Field, runner: Runner) -> float:
    """Where the residual holds structure, make the estimate gentler, in place.

    Denoising takes out mostly the finest scales, so a residual that is smoother than the noise
    holds some of the scene. Giving back a share of it is what Wiener's filter would make of that
    much less noise, and needs no second run. Returns the share of the pixels that changed notably.
    """
    shape, taps = (data.shape[2], data.shape[3]), np.full(_SIDE, 1 / _SIDE)
    changes = np.zeros(data.shape[2:], np.float32)

    def nearby(values: Array) -> Array:
        return np.asarray(ndimage.correlate1d(ndimage.correlate1d(values, taps, 0), taps, 1))

    def work(job: tuple[int, int, Tile]) -> int:
        channel, plane, tile = job
        window = tile.grown(SOFTEN_HALO, shape)
        where = (slice(channel, channel + 1), slice(plane, plane + 1), *window.slices)
        removed = np.nan_to_num(data[where] - estimate[where])[0, 0]
        variance = field.at(np.nan_to_num(estimate[where]), where)[0, 0]
        residual = np.clip(removed / np.sqrt(variance), -4, 4)
        table = field.correlations[channel]
        expected = float(at_offsets(table, np.array([0, 1]), np.array([1, 0])).mean())
        beside = ndimage.correlate(residual, _BESIDE, mode="constant")
        found = nearby(residual * beside) / (nearby(residual * residual) + np.float32(0.01))
        excess = (found - expected - _CHANCE * max(float(table.sum()), 1) ** 0.25) / (
            1.05 - expected
        )
        share = np.clip(3 * excess, 0, 1)[tile.within(window)]
        changes[tile.slices] = share * removed[tile.within(window)]
        return int(np.count_nonzero(share > 0.2))

    count, planes = 0, np.ndindex(*data.shape[:2])
    for (channel, plane), part in runner.stages(planes):
        count += sum(part.map(work, [(channel, plane, tile) for tile in tiles(shape, 256)]))
        estimate[channel, plane] += changes
    return count / data.size


def misfit(data: Array, estimate: Array, field: Field) -> str | None:
    """What is amiss in the middle of standardised data, if anything. The estimate has NaN gaps."""
    plane = data.shape[1] // 2
    where = (slice(None), slice(plane, plane + 1), *middle(data.shape[2:], JUDGED_SIDE).slices)
    deviations = np.sqrt(field.at(estimate[where], where))[:, 0]
    results = estimate[where][:, 0]
    for observed, result, deviation, correlation in zip(
        data[where][:, 0], results, deviations, field.correlations, strict=True
    ):
        residual = np.clip((observed - result) / deviation, -4, 4)
        if min(result.shape) < 2 * _BLOCK or np.count_nonzero(np.abs(residual) > 0.01) < 2000:
            continue
        share = _share_with_grain(result, deviation)
        if share > 0.15:
            return LEFT_IN.format(share)
        power = np.nanmean(residual**2)
        for lined, offset in ((residual, (1, 0)), (residual.T, (0, 1))):
            products = lined[1:] * lined[:-1]
            found = np.nansum(products) / max(np.isfinite(products).sum(), 1) / power
            expected = float(at_offsets(correlation, *np.array(offset)))
            if found > expected + 0.15:
                return TAKEN_OUT.format(found, expected)
    return None


def _share_with_grain(result: Array, deviation: Array) -> float:
    """Of the blocks, those that still hold a grain which is white, and as strong as the noise."""

    def power(lag: int) -> Array:
        steps = result[lag:] - result[:-lag]
        steps = (steps[:, lag:] - steps[:, :-lag]) / (2 * deviation[lag:, lag:])
        rows, columns = ((size - 3) // _BLOCK for size in result.shape)
        blocks = steps[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
        # The median is blind to stars and hot pixels.
        return np.asarray((np.median(np.abs(blocks), axis=(1, 3)) / 0.6745) ** 2)

    fine, wide = power(1), power(3)
    return float(np.sum((fine > 0.7) & (fine > 0.6 * wide)) / max(np.isfinite(fine).sum(), 1))
