"""Comparing placed frames with their median, to find what only one of them shows."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, Runner
from .detector import Units, bridged
from .motion import inverse, warped

# A pixel is an outlier past this many deviations, plus this share of the range of values around
# it. Next to an outlier, half of both will do.
_DEVIATIONS, _RANGE = 5.0, 0.8
# A frame is bad if it departs from the median this many times as far as is usual.
_UNLIKE = 2.5
_DIMMEST = 0.5


class Verdict(NamedTuple):
    """A frame is ``gain`` times the median, plus ``offset``."""

    gain: float
    offset: float
    departure: float  #: of its smoothed values from that, in deviations of one pixel's noise


def median_of(frames: Array, matrices: dict[int, Array], levels: dict[int, Verdict]) -> Array:
    """On the first frame's grid. Of two it is the lower, since cosmic rays only add."""
    shape = frames.shape[1:]
    out = np.empty(shape, np.float32)
    stack = np.empty((len(matrices), *shape), np.float32)
    for plane, (k, matrix) in zip(stack, matrices.items(), strict=True):
        gain, offset, _ = levels.get(k, (1, 0, 0))
        plane[...] = (warped(frames[k], matrix, shape) - offset) / gain
    stack.sort(axis=0)
    for row in range(shape[0]):
        count = np.isfinite(stack[:, row]).sum(axis=0)
        lower = np.maximum(count - 1, 0) // 2
        both = np.take_along_axis(stack[:, row], np.array([lower, count // 2 * (count > 2)]), 0)
        out[row] = both.mean(axis=0)
    return out


def verdicts(
    frames: Array, matrices: dict[int, Array], median: Array, units: Units, runner: Runner
) -> dict[int, Verdict]:
    def judged(k: int) -> Verdict:
        expected = warped(median, inverse(matrices[k]), median.shape, 3)
        known = np.isfinite(frames[k] + expected)
        if known.sum() < 32:
            return Verdict(1.0, 0.0, 0.0)
        # Levels are compared at a scale that neither noise nor seeing changes: first roughly, so
        # that outliers can be told, and then without them.
        gain, offset = _line(*(_smoothed(plane, known, 4.0) for plane in (expected, frames[k])))
        rough = np.float32(gain) * expected + np.float32(offset)
        own = np.where(outliers(frames[k], rough, units), rough, frames[k])
        gain, offset = _line(*(_smoothed(plane, known, 4.0) for plane in (expected, own)))
        away = (own - offset - gain * expected) / np.sqrt(units.variance_at(expected))
        return Verdict(gain, offset, float(np.sqrt(np.mean(_smoothed(away, known, 1.5) ** 2))))

    found = np.array(runner.map(judged, list(matrices)))
    # The median is lower than the mean of skewed counts, so the typical frame sets the level.
    gain, offset, _ = np.median(found, axis=0)
    gain = gain if gain > 0 else 1.0
    return {
        k: Verdict(own[0] / gain, own[1] - own[0] / gain * offset, own[2])
        for k, own in zip(matrices, found.tolist(), strict=True)
    }


def _smoothed(plane: Array, known: Array, width: float) -> Array:
    weight = ndimage.gaussian_filter(known.astype(np.float32), width)[known]
    return np.asarray(
        ndimage.gaussian_filter(np.where(known, plane, 0), width)[known] / weight, float
    )


def _line(expected: Array, seen: Array) -> tuple[float, float]:
    """The gain and offset between two smoothed planes. The gain is 1 unless it is clearly not."""
    spread = expected - expected.mean()
    gain = float(spread @ seen / (spread @ spread + 1e-30))
    # About 200 pixels share their smoothed noise.
    error = np.std(seen - gain * expected) / (spread.std() + 1e-30) * np.sqrt(200 / len(seen))
    gain = gain if abs(gain - 1) > max(4 * error, 0.01) else 1.0
    return gain, float(np.mean(seen - gain * expected))


def bad_frames(found: dict[int, Verdict]) -> dict[int, str]:
    """Those that are unlike the majority, with the reason."""
    if len(found) < 3:
        return {}
    usual = max(float(np.median([verdict.departure for verdict in found.values()])), 0.15)
    reasons = {
        k: "it is unlike the others" for k, v in found.items() if v.departure > _UNLIKE * usual
    }
    return reasons | {k: "it is too dim" for k, v in found.items() if v.gain < _DIMMEST}


def outliers(frame: Array, expected: Array, units: Units) -> Array:
    """Cosmic rays, trails, and hot or dead pixels, by what the other frames show there."""
    known = np.isfinite(frame + expected)
    if not known.any():
        return known
    expected = bridged(expected)
    away = np.where(known, frame - expected - np.median((frame - expected)[known]), 0)
    # A few counts have a longer tail than a Gaussian.
    allowed = _DEVIATIONS * np.sqrt(units.variance_at(expected)) + 4 * units.gain
    spread = ndimage.morphological_gradient(expected, 3)
    excess = np.abs(away) / (allowed + _RANGE * spread)
    steep = known & (spread > 3 * allowed)
    if steep.any() and np.mean(excess[steep] > 0.5) > 0.03:
        # Stars sharper than a pixel also top the median, but they add little light.
        added, smooth = (ndimage.gaussian_filter(plane, 1.0) for plane in (away, expected))
        excess[np.abs(added) < ndimage.morphological_gradient(smooth, 5)] = 0
    return np.asarray((excess > 1) | (ndimage.maximum_filter(excess > 1, 3) & (excess > 0.5)))
