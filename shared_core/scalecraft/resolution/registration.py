"""Finding how frames have moved: a correlation for whole pixels, then least squares."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..base import Array, Runner
from .detector import Units, bridged
from .motion import composed, inverse, move_of, placement, warped
from .screening import median_of, outliers

_COARSEST = 256
_MOST_POINTS = 16_000
_BORDER = 3
# Tried in turn, in degrees, until a frame matches well.
_TURNS = (0, 2.5, -2.5, 5, -5)
# Frames must share this part of their area.
_LEAST_OVERLAP = 0.2
# A match is the correlation of two frames' fine structure, in deviations of what chance gives.
_LEAST_MATCH = 7.0


class _Level(NamedTuple):
    """A smoothed frame, with ``step`` of its pixels to one."""

    values: Array
    usable: Array
    step: int


class _Fit(NamedTuple):
    move: Array  #: (down, across, radians)
    turn_error: float
    is_found: bool


def register(frames: Array, units: Units, runner: Runner) -> list[Array | None]:
    """The placement of each standardised frame on the first, or None if it matches nowhere."""
    shape, first = frames.shape[1:], _pyramid(frames[0])
    fits = runner.part(0, 0.5).map(lambda frame: _found(first, _pyramid(frame)), frames[1:])
    moves = {0: np.zeros(3)} | {k: fit.move for k, fit in enumerate(fits, 1) if fit is not None}
    if len(moves) > 2:
        moves = _refined_together(frames, moves, units, runner.part(0.5, 1))
    back = inverse(placement(moves[0], shape))
    return [
        composed(placement(moves[k], shape), back) if k in moves else None
        for k in range(len(frames))
    ]


def _refined_together(
    frames: Array, moves: dict[int, Array], units: Units, runner: Runner
) -> dict[int, Array]:
    """Fit each frame to the mean of the others, which has less noise and aliasing than one."""
    shape = frames.shape[1:]
    matrices = {k: placement(move, shape) for k, move in moves.items()}
    median = median_of(frames, matrices, {})

    def cleaned(k: int) -> tuple[_Level, Array]:
        """A frame without its cosmic rays, and that on the first's grid and around 0."""
        expected = warped(median, inverse(matrices[k]), shape)
        struck = outliers(frames[k], expected, units)
        is_unlike = struck.mean() > 0.05  # such as a dimmer frame
        level = _level(frames[k] if is_unlike else np.where(struck, np.nan, frames[k]), 1)
        aligned = warped(np.where(level.usable, level.values, np.nan), matrices[k], shape, 3)
        shared = np.isfinite(away := aligned - median)
        return level, aligned - (away[shared].mean() if shared.any() else 0)

    total, count = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for k in moves:
        runner.report(0.0)
        own = cleaned(k)[1]
        total += np.nan_to_num(own)
        count += np.isfinite(own)

    def refined(k: int) -> Array:
        level, own = cleaned(k)
        others = count - np.isfinite(own)
        mean = (total - np.nan_to_num(own)) / np.maximum(others, 1)
        fit = _settled(_Level(mean, ndimage.minimum_filter(others > 0, 3), 1), level, moves[k])
        is_near = math.dist(fit.move[:2], moves[k][:2]) < 1
        return fit.move if fit.is_found and is_near else moves[k]

    return dict(zip(moves, runner.map(refined, list(moves)), strict=True))


def _despiked(frame: Array) -> Array:
    """With NaN for hot pixels, which would match one another. They are sharper than any star."""
    values = bridged(frame)
    around = ndimage.maximum_filter(values, footprint=[[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    ground = ndimage.minimum_filter(ndimage.uniform_filter(values, 2), 5)
    return np.where(values - ground > 6 + 10 * np.abs(around - ground), np.nan, frame)


def _level(plane: Array, step: int) -> _Level:
    known = np.isfinite(plane)
    weight = ndimage.gaussian_filter(known.astype(np.float32), 1.0)
    values = ndimage.gaussian_filter(np.where(known, plane, 0), 1.0) / np.maximum(weight, 1e-6)
    usable = ndimage.minimum_filter(weight > 0.6, 3)
    usable[:_BORDER] = usable[-_BORDER:] = usable[:, :_BORDER] = usable[:, -_BORDER:] = False
    return _Level(values, usable, step)


def _pyramid(frame: Array) -> list[_Level]:
    """From fine to coarse."""
    plane = _despiked(frame)
    levels = [_level(plane, 1)]
    while max(plane.shape) > _COARSEST and min(plane.shape) >= 64:
        plane = np.where(levels[-1].usable, levels[-1].values, np.nan)[::2, ::2]
        levels.append(_level(plane, 2 * levels[-1].step))
    return levels


def _found(first: list[_Level], other: list[_Level]) -> _Fit | None:
    best, move = 0.0, np.zeros(3)
    for degrees in _TURNS:
        start = _correlated(first[-1], other[-1], math.radians(degrees))
        fit = _fitted(first[-1], other[-1], start, True)
        if fit.is_found and (match := _match(first[-1], other[-1], fit.move)) > best:
            best, move = match, fit.move
        if best > 2 * _LEAST_MATCH:
            break
    if best < _LEAST_MATCH:
        return None
    for number in range(len(first) - 2, -1, -1):
        matrix = placement(move, first[number + 1].values.shape) * (1, 1, 2)
        move = move_of(matrix, first[number].values.shape)
        move = _fitted(first[number], other[number], move, True).move if number else move
    return _settled(first[0], other[0], move)


def _structure(level: _Level) -> Array:
    """The fine structure, compressed so that no one star decides, and 0 where there are no data."""
    weight = ndimage.gaussian_filter(level.usable.astype(np.float32), 3.0) + 1e-6
    detail = level.values - ndimage.gaussian_filter(level.values * level.usable, 3.0) / weight
    scale = 3 * np.median(np.abs(detail[level.usable])) if level.usable.any() else 1
    return np.asarray(np.arcsinh(detail / (scale + 1e-6)) * level.usable)


def _correlated(first: _Level, other: _Level, turn: float) -> Array:
    """The move with this turn and the best shift in whole pixels."""
    shape = first.values.shape
    turned = placement(np.array([0, 0, turn]), shape)
    size = [fft.next_fast_len(2 * side, real=True) for side in shape]

    def correlation(a: Array, b: Array) -> Array:
        b = ndimage.affine_transform(b.astype(np.float32), turned, order=1)
        return np.asarray(
            fft.irfft2(fft.rfft2(a.astype(np.float32), size).conj() * fft.rfft2(b, size), size)
        )

    shared = correlation(first.usable, other.usable)
    score = correlation(_structure(first), _structure(other)) / np.sqrt(np.maximum(shared, 1))
    score[shared < _LEAST_OVERLAP * shared.max()] = -np.inf
    peak = np.array(np.unravel_index(np.argmax(score), size))
    return np.array([*(turned[:, :2] @ np.where(peak < shape, peak, peak - size)), turn])


def _settled(first: _Level, other: _Level, move: Array) -> _Fit:
    """The best move, without a turn unless the data show one."""
    fit = _fitted(first, other, move, True)
    if abs(fit.move[2]) > 3 * fit.turn_error:
        return fit
    return _fitted(first, other, fit.move * (1, 1, 0), False)


def _fitted(first: _Level, other: _Level, move: Array, may_turn: bool) -> _Fit:
    """Gauss-Newton for the move, a gain and an offset, with less weight on what does not fit."""
    shape, failed = first.values.shape, _Fit(move, math.inf, False)
    points = _telling_points(first)
    down, across = (slope[*points] for slope in np.gradient(first.values))
    lever, wanted = points - (np.array(shape)[:, None] - 1) / 2, first.values[*points]
    slopes = np.array([down, across, down * lever[1] - across * lever[0]][: 2 + may_turn], float)
    spline, steep = ndimage.spline_filter(other.values, mode="nearest"), np.hypot(down, across)
    for _ in range(20):
        matrix = placement(move, shape)
        places = matrix[:, :2] @ points + matrix[:, 2:]
        used = ndimage.map_coordinates(other.usable, places, order=0)
        if used.sum() < 32:
            return failed
        seen, ahead, beside = (
            ndimage.map_coordinates(
                spline, places[:, used] + nudge, prefilter=False, mode="nearest"
            )
            for nudge in (0, 0.01 * matrix[:, :1], 0.01 * matrix[:, 1:2])
        )
        own = (np.array([ahead, beside]) - seen) / 0.01
        own = np.array([*own, own[0] * lever[1, used] - own[1] * lever[0, used]][: 2 + may_turn])
        levels = [-wanted[used], -np.ones(len(seen))]
        # Each frame's slopes have their own noise, so only their product is free of it.
        instruments, design = np.vstack([slopes[:, used], levels]), np.vstack([own, levels])
        change, error = _robust_step(instruments, design, seen, steep[used])
        change[:2] = matrix[:, :2] @ change[:2]
        step = np.append(change[:2], change[2] if may_turn else 0)
        size = math.hypot(*step[:2], step[2] * max(shape) / 2)
        move = move + step / max(size, 1)
        if size < 2e-3:
            break
    return _Fit(move, error, True)


def _telling_points(level: _Level) -> Array:
    """The (row, column) of usable pixels: all, or those where the image is steepest."""
    points = np.array(np.nonzero(level.usable))
    if points.shape[1] <= _MOST_POINTS:
        return points
    activity = ndimage.uniform_filter(np.hypot(*np.gradient(level.values)), 7)[level.usable]
    count = min(len(activity), 3 * _MOST_POINTS)
    best = np.sort(np.argpartition(-activity, count - 1)[:count])
    return points[:, best[np.linspace(0, count - 1, _MOST_POINTS).astype(int)]]


def _robust_step(
    instruments: Array, design: Array, seen: Array, steep: Array
) -> tuple[Array, float]:
    """The change that brings ``seen + change @ design`` to 0, and the error of its third part."""
    weights = np.ones(len(seen))
    for _ in range(3):
        solver = np.linalg.pinv((instruments * weights) @ design.T) @ (instruments * weights)
        change = -solver @ seen
        left = seen + change @ design
        allowed = 5 * np.median(np.abs(left)) + 0.3 * steep + 1e-9
        weights = 1 / (1 + (left / allowed) ** 2) ** 2
    # Smoothing has made about 4 pi neighbours share their noise.
    return change, math.sqrt(4 * math.pi * np.sum((solver[2] * left) ** 2))


def _match(first: _Level, other: _Level, move: Array) -> float:
    """The correlation of the frames' fine structure, in deviations of that of unrelated frames."""
    shape = first.values.shape
    matrix = placement(move, shape)
    own, moved = _structure(first), ndimage.affine_transform(_structure(other), matrix, order=1)
    own, moved = own * (moved != 0), moved * (own != 0)
    powers = [np.abs(fft.rfft2(plane)) ** 2 for plane in (own, moved)]
    norm = math.sqrt(np.sum(own**2, dtype=float) * np.sum(moved**2, dtype=float))
    if norm == 0:
        return 0.0
    # Bartlett's variance of a correlation between two fields with these spectra.
    shares = [power / power.sum(dtype=float) for power in powers]
    chance = math.sqrt(np.sum(shares[0] * shares[1]) / 2 * own.size / np.count_nonzero(own))
    return math.atanh(np.clip(np.sum(own * moved) / norm, 0, 0.999)) / chance
