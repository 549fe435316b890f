"""The drift of the stage, from pictures of successive parts of the film."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, ndimage

from ..base import Array
from ..registration import Correlator, Fitter, Level, Warp, agreement, block_means
from .film import split

#: How many times finer than the frames the pictures are.
FINE = 2
_MOST_PARTS, _FEWEST_FRAMES = 20, 10
# In deviations of chance: how clearly a part must match the others.
_CLEAR = 4.0
# A picture that lies more pixels than this from the one before it has jumped.
_JUMP = 2
# The pictures' band, as deviations in their pixels, and their deviation, which tells `Fitter` how
# far they stand above their noise.
_BAND, _HEIGHT = (0.5, 3.0), 3.0
# A drift must be this much likelier than none, as a logarithm.
_EVIDENT = 10.0
# The factors on the shifts' errors that are tried. Chance matches are far worse than they seem.
_DOUBTS = (0.7, 1.2, 2, 4, 10)


def parts_of(count: int, most: int = _MOST_PARTS) -> list[range]:
    """The runs of frames that each make a picture. A film too short to drift has none."""
    parts = min(count // _FEWEST_FRAMES, max(most, 4), _MOST_PARTS)
    return split(range(count), parts) if parts > 2 else []


def measure_drift(pictures: Array, parts: Sequence[range]) -> Array | None:
    """(frame, 2): how far down and across each frame has moved from the first, in its pixels.

    None if the pictures share too little structure to tell.
    """
    bands = [_band(picture) for picture in pictures]
    shifts, matched = _roughly([block_means(band, FINE) for band in bands])
    shifts *= FINE
    if 2 * len(matched) <= len(parts):
        return None
    errors = np.full(len(parts), np.inf)
    # Each half of the pictures is fitted to the sum of the other, whose noise is not its own.
    for turn, rounds in enumerate((3, 3, 1)):
        own, others = matched[1 - turn % 2 :: 2], matched[turn % 2 :: 2]
        total = np.mean([_moved_back(bands[k], shifts[k]) for k in others], axis=0)
        fitter = Fitter(Level(total, 1), total.shape)
        for k in own:
            start = Warp.moving(total.shape, *shifts[k])
            if fit := fitter.fitted(Level(bands[k], 1), start, ["shift"], rounds=rounds):
                shifts[k], errors[k] = fit.warp.move[:2], fit.error / math.sqrt(2)
    used = np.isfinite(errors + shifts.sum(axis=1))
    if used.sum() < 3:
        return None
    times = np.array([(part.start + part.stop - 1) / 2 for part in parts])
    path = _smooth_path(times[used], shifts[used] / FINE, errors[used] / FINE, parts[-1].stop)
    return np.asarray(path - path[0])


def _band(picture: Array) -> Array:
    """The root evens out bright and faint blinks, which say as much about a place."""
    root = np.sqrt(ndimage.gaussian_filter(np.maximum(picture - picture.min(), 0), _BAND[0]))
    band = root - ndimage.gaussian_filter(root, _BAND[1])
    return np.asarray(band * _HEIGHT / (band.std() or 1), np.float32)


def _moved_back(band: Array, shift: Array) -> Array:
    """Interpolated linearly, with zeros from beyond the edges."""
    for axis, move in enumerate(shift):
        whole, part = int(move // 1), np.float32(move % 1)
        padded = np.pad(band, [(1, 1) if at == axis else (0, 0) for at in (0, 1)])
        places = np.arange(band.shape[axis]) + whole + 1
        first, second = (padded.take(places + step, axis, mode="clip") for step in (0, 1))
        band = first + part * (second - first)
    return band


def _roughly(bands: Sequence[Array]) -> tuple[Array, list[int]]:
    """Each picture's shift in whole pixels against those before it, and which clearly match."""
    shifts, still = np.zeros((len(bands), 2)), Warp.moving(bands[0].shape)
    # A film may begin in the dark, so the sum grows from its middle.
    order = sorted(range(len(bands)), key=lambda k: abs(k - len(bands) // 2))
    total, matched = bands[order[0]].copy(), order[:1]
    for tried, k in enumerate(order[1:]):
        if tried >= 6 and len(matched) == 1:
            break
        reference, level = Level(total, 1), Level(bands[k], 1)
        warp = Correlator(reference).shifted(level, still)[0]
        clarity = agreement(reference, level, warp)[1]
        near = matched[np.abs(np.subtract(matched, k)).argmin()]
        if np.abs(warp.move[:2] - shifts[near]).max() > _JUMP:
            # A pattern that repeats matches in many places, so a jump must match far better.
            stayed = Warp.moving(total.shape, *shifts[near])
            unmoved = agreement(reference, level, stayed)[1]
            if clarity < 2 * max(unmoved, 0) + 1.5 * _CLEAR:
                warp, clarity = stayed, unmoved
        if clarity > _CLEAR:
            shifts[k] = warp.move[:2]
            total += _moved_back(bands[k], shifts[k])
            matched.append(k)
    return shifts, sorted(matched)


def _smooth_path(times: Array, shifts: Array, errors: Array, count: int) -> Array:
    """The likeliest path of a stage whose speed wanders, or of one that stands still.

    It is a Gaussian process. How much the speed wanders, and a factor on the errors, are those
    under which the shifts are likeliest (Rasmussen and Williams 2006, chapter 5).
    """
    times, frames = times / count, np.arange(count) / count
    # A shift that jumps away from its neighbours is no surer than that jump.
    jumps = np.abs(shifts - ndimage.median_filter(shifts, (3, 1), mode="nearest")).max(axis=1)
    errors, shifts = np.maximum(np.maximum(errors, jumps / 2), 1e-3), shifts - shifts.mean(axis=0)

    def covariance(first: Array, wander: float) -> Array:
        low, high = np.minimum.outer(first, times), np.maximum.outer(first, times)
        return np.asarray((1 + wander) * low * high + wander * low**2 * (3 * high - low) / 6)

    def solved(size: float, wander: float, doubt: float) -> tuple[float, Array]:
        whole = 100 + size**2 * covariance(times, wander) + np.diag((doubt * errors) ** 2)
        root = linalg.cho_factor(whole, check_finite=False)
        weights = linalg.cho_solve(root, shifts, check_finite=False)
        cost = np.sum(shifts * weights) / 2 + 2 * np.log(np.diag(root[0])).sum()
        return float(cost) + _EVIDENT * (size > 0), weights

    moving = list(itertools.product((0.1, 0.4, 1.5, 6, 25), (0, 3, 30, 500)))
    trials = [(*motion, doubt) for motion in [(0.0, 0), *moving] for doubt in _DOUBTS]
    size, wander, doubt = min(trials, key=lambda trial: solved(*trial)[0])
    weights = size**2 * solved(size, wander, doubt)[1]
    spans = np.array_split(frames, count // 4096 + 1)
    return np.concatenate([covariance(span, wander) @ weights for span in spans])
