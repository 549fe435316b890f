"""The light of the emitters in some frames, which share what they learn of where emitters are.

Each frame is fitted by `fit_frame`. Light costs less where the other frames have found some, which
is a reweighted form of the penalty  sum log(1 + the frames' mean emitters / noise). So noise is not
taken for emitters in the empty places, and dense structure is not taken for background.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..base import WIDTH, Array, filled
from .calibration import Calibration
from .film import Piece
from .frame_fit import fit_frame
from .spot import Spot

#: The steps of each round, for the result and for a first look.
ROUNDS, QUICK = (30, 30, 130), (25,)
# The last steps have no cost, so that faint emitters get all their light back.
_FREE_STEPS = 8
# The cost of light, in deviations of the noise under a PSF: at first, and later in empty places.
_FIRST_COST, _EMPTY_COST = 0.5, 5.0
# The mean light that halves the cost, in those deviations.
_LIT = 1.3
# In deviations of the PSF: the emitters' spacing, the blur of the map of costs, the background's
# knots, and the deviation with which an emitter is drawn.
_SPACING, _POOLED, _KNOTS, _DRAWN = 0.3, 0.85, 11.0, 0.18


class Sums(NamedTuple):
    """Over the frames of a piece, for its tile. All but ``light`` have the frames' pixels."""

    #: In the image's units, as the mean over a pixel that is ``factor`` times as fine.
    light: Array
    #: The frames less their fit, the variance of that, and the background, in the image's units.
    residual: Array
    variance: Array
    background: Array
    #: How many frames have data.
    seen: Array


def places_in_pixel(spot: Spot) -> int:
    """How many emitters are fitted along a pixel."""
    return max(math.ceil(1 / (_SPACING * spot.sigma) - 0.2), 1)


def fit_block(piece: Piece, camera: Calibration, factor: int, rounds: tuple[int, ...]) -> Sums:
    """A channel that does not blink gives its frames' plain sum."""
    seen = np.isfinite(piece.frames).sum(axis=0, dtype=np.float32)
    if camera.blinks and seen.any():
        light, *rest = _fitted(piece, camera, factor, rounds)
    else:
        light, rest = _plain(piece, factor), [np.zeros_like(seen)] * 3
    inner = piece.tile.within(piece.area)
    light = light[piece.tile.scaled(factor).within(piece.area.scaled(factor))]
    return Sums(light.astype(np.float32), *(plane[inner] for plane in (*rest, seen)))


def _plain(piece: Piece, factor: int) -> Array:
    total = np.zeros(piece.area.shape)
    for frame, shift in zip(piece.frames, piece.shifts, strict=True):
        if (known := np.isfinite(frame)).any():
            whole = filled(frame)
            moved = ndimage.shift(whole, -shift, mode="nearest") if shift.any() else whole
            total += moved * ndimage.grey_closing(known, 3)
    # The sum falls off where fewer frames have data, and only the mean may be interpolated.
    counts = ndimage.grey_closing(np.isfinite(piece.frames).sum(axis=0), 3)
    mean = filled(total / np.where(counts, counts, np.nan)) if counts.any() else total
    fine = ndimage.zoom(mean, factor, mode="nearest", grid_mode=True)
    return np.asarray(fine * counts.repeat(factor, 0).repeat(factor, 1))


def _fitted(piece: Piece, camera: Calibration, factor: int, rounds: tuple[int, ...]) -> list[Array]:
    spot, (count, rows, columns) = camera.spot, piece.frames.shape
    reach, fine = spot.reach, places_in_pixel(spot)
    spacing, width = round(_KNOTS * spot.sigma), -(-(columns + 2 * reach) // WIDTH) * WIDTH
    inner = slice(reach, reach + rows), slice(reach, reach + columns)
    photons = np.full((count, rows + 2 * reach, width), -1, np.float32)
    photons[:, *inner] = camera.photons(piece.frames)
    known, height = photons >= 0, photons.shape[1]
    taps = [[spot.taps(axis, fine, shift[axis]) for axis in (0, 1)] for shift in piece.shifts]
    knots = np.ones((count, height // spacing + 2, width // spacing + 2), np.float32)
    for own, frame, has_data in zip(knots, photons, known, strict=True):
        own[:] = max(np.percentile(frame[has_data], 20), 0.1) if has_data.any() else 1
    above = float(photons[known].mean() - knots.mean()) if known.any() else 0.0
    mean = np.full((height * fine, width * fine), max(above, 1) / fine**2)

    def background(step: int) -> Array:
        """The frames' mean, on a grid with ``step`` places along a pixel."""
        down, across = (_tents(n * step, step, spacing) for n in (height, width))
        return np.asarray(down @ knots.mean(axis=0) @ across.T)

    for number, steps in enumerate(rounds):
        level = np.maximum(background(fine), 1)
        noise = 1 / np.sqrt(4 * np.pi * spot.sigma**2 * level)  # as a share of the level
        lit = ndimage.gaussian_filter(mean, _POOLED * spot.sigma * fine) * fine**2 / (level * noise)
        cost = noise * (_EMPTY_COST / (1 + lit / _LIT) if number else _FIRST_COST)
        start, kept = (_by_place(one, fine) for one in (mean + 0.02 * mean.mean(), 1 / (1 + cost)))
        total, free = np.zeros_like(start), np.ones_like(start)
        models = np.empty_like(photons)
        for k, (down, across) in enumerate(taps):
            fit = photons[k], down, across, (emitters := start.copy()), knots[k], spacing
            models[k] = fit_frame(*fit, kept, steps)
            if number and number == len(rounds) - 1:
                models[k] = fit_frame(*fit, free, _FREE_STEPS)
            total += emitters * known[k].any()
        mean = total.transpose(0, 2, 1).reshape(mean.shape) / count
    down, across = (
        _drawing(size, factor, n, fine, reach, _DRAWN * spot.sigma)
        for size, n in ((rows, height), (columns, width))
    )
    gain, seen = camera.gain, np.isfinite(piece.frames).sum(axis=0)
    return [
        gain * count * factor**2 * (down @ mean @ across.T),
        gain * (known * (photons - models)).sum(axis=0)[inner],
        gain**2 * (known * models).sum(axis=0)[inner],
        (gain * background(1)[inner] + camera.zero) * seen,
    ]


def _by_place(plane: Array, fine: int) -> Array:
    """A fine plane as `fit_frame` has its emitters."""
    return np.ascontiguousarray(plane.reshape(len(plane), -1, fine).transpose(0, 2, 1), np.float32)


def _tents(count: int, step: int, spacing: int) -> Array:
    """The matrix that interpolates the background's knots along a line."""
    places = np.maximum((np.arange(count) + 0.5) / step - 0.5, 0) / spacing
    away = np.abs(places[:, None] - np.arange(count // step // spacing + 2))
    return np.asarray(np.maximum(1 - away, 0))


def _drawing(size: int, factor: int, canvas: int, fine: int, reach: int, sigma: float) -> Array:
    """The matrix that spreads a line of emitters over the result's pixels, as Gaussians."""
    places = (np.arange(canvas * fine) + 0.5) / fine - reach
    edges = np.arange(size * factor + 1) / factor
    return np.diff(special.ndtr((edges[:, None] - places) / sigma), axis=0)
