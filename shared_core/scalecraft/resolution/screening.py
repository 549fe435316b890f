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
    def judged(k: int) -> tuple[float, ...]:
        """The line from the median to a frame, its gain's error, its mean, and the departure."""
        expected = warped(median, inverse(matrices[k]), median.shape, 3)
        known = np.isfinite(frames[k] + expected)
        if known.sum() < 32:
            return 1.0, 0.0, np.inf, 0.0, 0.0
        # Levels are compared at a scale that neither noise nor seeing changes: first roughly, so
        # that outliers can be told, and then without them.
        smooth, noise = _smoothed(expected, known, 4.0), np.sqrt(units.variance_at(expected))
        error = float(noise[known].mean() / (np.sqrt(len(smooth)) * smooth.std() + 1e-30))
        gain, offset = _line(smooth, _smoothed(frames[k], known, 4.0), error)
        rough = np.float32(gain) * expected + np.float32(offset)
        own = np.where(outliers(frames[k], rough, units), rough, frames[k])
        gain, offset = _line(smooth, _smoothed(own, known, 4.0), error)
        away = _smoothed((own - offset - gain * expected) / noise, known, 1.5)
        return gain, offset, error, float(smooth.mean()), float(np.sqrt(np.mean(away**2)))

    gains, offsets, errors, means, departures = np.array(runner.map(judged, list(matrices))).T
    # The median loses some light of stars and of skewed counts, so the frames set the level.
    usual = max(float(np.median(gains)), 0.1)
    ratios = gains / usual
    ratios[np.abs(ratios - 1) < np.maximum(5 * errors, 0.01)] = 1
    offsets += (gains - ratios * usual) * means
    offsets -= ratios * np.median(offsets / np.maximum(ratios, 0.1))
    rows = np.column_stack([ratios, offsets, departures]).tolist()
    return {k: Verdict(*row) for k, row in zip(matrices, rows, strict=True)}


def _smoothed(plane: Array, known: Array, width: float) -> Array:
    weight = ndimage.gaussian_filter(known.astype(np.float32), width)[known]
    return np.asarray(
        ndimage.gaussian_filter(np.where(known, plane, 0), width)[known] / weight, float
    )


def _line(expected: Array, seen: Array, error: float) -> tuple[float, float]:
    """The gain and offset between two smoothed planes. Without structure, the gain is 1."""
    spread = expected - expected.mean()
    gain = float(spread @ seen / (spread @ spread)) if error < 0.1 else 1.0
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
