"""Refining a warp by least squares, with no more terms than the frames bear out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import fft, ndimage, special

from ..base import Array
from .detail import Level
from .sampling import sample
from .smoothing import smoothed
from .warps import Warp

_MOST_POINTS = 4500
# The errors of points in one square of this side, in a level's pixels, are not independent.
_PATCH = 8
# Nor quite are those of neighbouring squares, which makes a variance this many times as large.
_NEIGHBOURLY = 1.7
# A bright thing is matched to about this share of its height, whatever the noise.
_MISFIT = 0.03
# A residual loses its weight from this share of the height on.
_OUTLYING = 0.25
# The power of a level's noise, with room for the photon noise of what is bright.
_NOISE_POWER = 1.0
# A term is kept if chance would make it as clear less often than this, and it moves some point by
# at least this many pixels.
_CHANCE, _SMALLEST_MOVE = 1e-5, 0.03


def _term(*entries: tuple[int, int, int, float]) -> Array:
    """A field of moves: for each entry an axis, the powers of row and column, and a weight."""
    term = np.zeros((2, 4, 4))
    for axis, down, across, weight in entries:
        term[axis, down, across] = weight
    return term


def _of_degree(degree: int) -> list[Array]:
    return [_term((axis, k, degree - k, 1)) for axis in (0, 1) for k in range(degree + 1)]


#: The ways in which a warp may change, from the plainest on.
TERMS = {
    "shift": _of_degree(0),
    "turn": [_term((0, 0, 1, 1), (1, 1, 0, -1))],
    "zoom": [_term((0, 1, 0, 1), (1, 0, 1, 1))],
    "shear": [_term((0, 1, 0, 1), (1, 0, 1, -1)), _term((0, 0, 1, 1), (1, 1, 0, 1))],
    "tilt": _of_degree(2),
    "distortion": _of_degree(3),
}


class Fit(NamedTuple):
    warp: Warp
    #: The names of the `TERMS` that were fitted.
    terms: tuple[str, ...]
    #: The frames' correlation, over the one that their noise would allow.
    likeness: float
    #: The standard error of the shift, in pixels.
    error: float
    #: How many patches of structure it rests on.
    patches: float


class _Step(NamedTuple):
    change: Array
    covariance: Array
    #: How many patches have a say, were their weights equal.
    patches: float
    likeness: float


class Fitter:
    """Fits other frames to one level of the reference, at the points where that has structure."""

    def __init__(self, reference: Level, shape: Sequence[int]) -> None:
        self.level, self._shape = reference, shape
        power = smoothed(np.nan_to_num(reference.values) ** 2, np.full(5, 0.2))
        points = _telling_points(power)
        samples = sample(reference.values, points)
        known = np.isfinite(samples[0])
        points, (self._values, *slopes) = points[:, known], samples[:, known]
        self._slopes, self._power = np.array(slopes) / reference.step, power[*points]
        self._points = reference.to_frame(points)
        self._patches = np.unique(
            points[0] // _PATCH * 10**6 + points[1] // _PATCH, return_inverse=True
        )[1]
        scaled = (self._points.T - (np.array(shape) - 1) / 2).T / (max(shape) / 2)
        down, across = (polynomial.polyvander(along, 3).T for along in scaled)
        self._powers = (down[:, np.newaxis] * across).reshape(16, len(self._values))

    def fitted(
        self, other: Level, warp: Warp, terms: Sequence[str], rounds: int = 12
    ) -> Fit | None:
        """Gauss-Newton steps in these terms. None if the frames share too few points."""
        fields = np.concatenate([TERMS[name] for name in terms])
        for _ in range(rounds):
            if (step := self._step(other, warp, fields)) is None:
                return None
            size = self._largest_move(fields, step.change) / self.level.step
            warp = _moved(warp, np.tensordot(step.change / max(size, 1), fields, 1), terms)
            if size < 3e-3:
                break
        assert step is not None
        return Fit(
            warp,
            tuple(terms),
            step.likeness,
            math.sqrt(step.covariance[:2, :2].trace()),
            step.patches,
        )

    def completed(self, other: Level, fit: Fit) -> Fit:
        """With each further term that the frames clearly need."""
        names = list(TERMS)
        for count, name in enumerate(names, 1):
            # A distortion is only fitted together with all that is plainer.
            wanted = [name] if count <= names.index("shear") + 1 else names[:count]
            new = [one for one in wanted if one not in fit.terms]
            if new and self._needs(other, fit, new):
                fit = self.fitted(other, fit.warp, [*fit.terms, *new]) or fit
        return fit

    def _needs(self, other: Level, fit: Fit, names: Sequence[str]) -> bool:
        """Hotelling's test of one step with these further terms."""
        fields = np.concatenate([TERMS[name] for name in (*fit.terms, *names)])
        step, count = self._step(other, fit.warp, fields), sum(len(TERMS[name]) for name in names)
        if step is None or (free := step.patches - len(fields)) < 3:
            return False
        change = step.change[-count:]
        square = change @ np.linalg.pinv(step.covariance[-count:, -count:]) @ change
        is_clear = special.fdtrc(count, free, square / count * free / step.patches) < _CHANCE
        return bool(is_clear and self._largest_move(fields, step.change) > _SMALLEST_MOVE)

    def _largest_move(self, fields: Array, change: Array) -> float:
        return float(np.abs(np.tensordot(change, fields, 1).reshape(2, -1) @ self._powers).max())

    def _step(self, other: Level, warp: Warp, fields: Array) -> _Step | None:
        seen, *slopes = sample(other.values, other.from_frame(warp(self._points)))
        used = np.flatnonzero(np.isfinite(seen))
        if len(used) < 24:
            return None
        seen, wanted, power = seen[used], self._values[used], self._power[used]
        moves = fields.reshape(len(fields), 2, -1) @ self._powers[:, used]
        own = warp.linear.T @ np.array(slopes)[:, used] / other.step
        levels = [wanted, np.ones(len(used))]
        # Each frame's slopes have their own noise, so only their product is free of it.
        instruments = np.vstack([(moves * self._slopes[:, used]).sum(axis=1), levels])
        design = np.vstack([-(moves * own).sum(axis=1), levels])
        weights = trust = 1 / (1 + _MISFIT**2 * power)
        for _ in range(3):
            weighted = instruments * weights
            inverse = np.linalg.pinv(weighted @ design.T)
            change = inverse @ (weighted @ seen)
            left = seen - change @ design
            allowed = (
                5 * np.median(np.abs(left)) + _OUTLYING * abs(change[-2]) * np.sqrt(power) + 1e-9
            )
            away = (left / allowed) ** 2
            weights = trust / (1 + away) ** 2  # Geman and McClure's
        # Huber's sandwich: weights that fall with the residual leave the fit less firm.
        firmness = max(np.average((1 - 3 * away) / (1 + away), weights=weights), 0.1)
        patches, solver = self._patches[used], inverse @ weighted
        scores = np.array([np.bincount(patches, row * left) for row in solver[:-2]]) / firmness
        says = np.bincount(patches, np.abs(solver[0] * design[0] + solver[1] * design[1]))
        powers = np.array([trust @ wanted**2, trust @ seen**2]) / trust.sum()
        shared = trust @ (wanted * seen) / trust.sum()
        likeness = shared / math.sqrt(
            np.prod(np.maximum(powers - _NOISE_POWER, 0.01 * powers)) + 1e-30
        )
        count = float(says.sum() ** 2 / (says @ says + 1e-300))
        return _Step(change[:-2], _NEIGHBOURLY * scores @ scores.T, count, float(likeness))


def _moved(warp: Warp, field: Array, terms: Sequence[str]) -> Warp:
    """The warp of points that were first moved by a field. A turn alone changes no size."""
    size = 4 if "tilt" in terms else 2
    moved = warp.plus(np.tensordot(warp.linear, field[:, :size, :size], 1))
    if "turn" in terms and "zoom" not in terms:
        moved.coefficients[:, [1, 0], [0, 1]] *= warp.zoom / moved.zoom
    return moved


def _telling_points(power: Array) -> Array:
    """Pixels with more structure than noise gives, or else the most active: some of each patch."""
    sparse = power[:: len(power) // 256 + 1, :: power.shape[1] // 256 + 1]
    least = min(2.0, float(np.quantile(sparse, 0.7)))
    points = np.array(np.nonzero(power > least))
    if points.shape[1] <= _MOST_POINTS:
        return points
    patches = points[0] // _PATCH * (power.shape[1] // _PATCH + 1) + points[1] // _PATCH
    # Past this power, a patch says no more. So the choice among such ones is spread over the frame.
    worth = np.minimum(np.bincount(patches, power[*points]) / _PATCH**2, _MISFIT**-2)
    order = np.argsort(-worth * np.random.default_rng(0).uniform(0.5, 1, len(worth)))
    chosen = order[np.cumsum(np.bincount(patches)[order]) <= _MOST_POINTS]
    return points[:, np.isin(patches, chosen)]


def agreement(reference: Level, other: Level, warp: Warp) -> tuple[float, float, float]:
    """The correlation of two levels where they overlap, that in deviations of chance, and the share
    of their structure that lies there."""
    shape = reference.values.shape
    places = warp.on_grid(*(reference.to_frame(np.arange(size)) for size in shape))
    seen = ndimage.map_coordinates(other.values, other.from_frame(places), order=1, cval=np.nan)
    shared = np.isfinite(seen + reference.values)
    both = [np.where(shared, plane, 0) for plane in (reference.values, seen)]
    powers = [np.abs(fft.rfft2(plane)) ** 2 for plane in both]
    norm = math.sqrt(math.prod(np.sum(plane**2, dtype=float) for plane in both))
    if norm == 0 or shared.sum() < 64:
        return 0.0, 0.0, 0.0
    # Bartlett's variance of a correlation between two fields with these spectra.
    shares = [power / power.sum(dtype=float) for power in powers]
    chance = math.sqrt(np.sum(shares[0] * shares[1]) / 2 / shared.mean())
    correlation = float(np.sum(both[0] * both[1], dtype=float) / norm)
    whole = math.sqrt(
        math.prod(np.nansum(one.values**2, dtype=float) for one in (reference, other))
    )
    return correlation, math.atanh(np.clip(correlation, 0, 0.999)) / chance, norm / whole
