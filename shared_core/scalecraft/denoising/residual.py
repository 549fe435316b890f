"""Judging from the result whether the noise was what its model said."""

import numpy as np

from ..base import Array, middle
from .field import Field
from .spectra import at_offsets

#: The side of the middle of a plane, in which the residual is judged.
JUDGED_SIDE = 512
_BLOCK = 16

LEFT_IN = (
    "Noise is left in the result: in {:.0%} of the image it is stronger than its model says. "
    "Give a variance map or a larger noise, or raise the strength."
)
TAKEN_OUT = (
    "What was removed is not the noise of the model: its neighbouring pixels have a correlation "
    "of {:.2f}, not {:.2f}. Detail was lost, or the noise is wider than a pixel: look at the "
    "residual."
)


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
