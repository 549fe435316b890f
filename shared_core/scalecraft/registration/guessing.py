"""First guesses at where a frame lies: by correlation, and by triangles of stars."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, ndimage, spatial

from ..base import Array
from .detail import Level
from .warps import Warp

# Frames must share this part of their area.
_LEAST_OVERLAP = 0.15
_SCAN_SIDE, _SCAN_TURNS = 64, 72
# How many of the brightest peaks make triangles, with how many of their neighbours each.
_PEAKS, _NEIGHBOURS = 40, 5
_MOST_PAIRS = 1500


def turned(source: Sequence[int], target: Sequence[int], turn: float, mirror: bool) -> Warp:
    """The middle of one frame on that of another, perhaps mirrored left to right, and turned."""
    linear = Warp.moving(source, turn=turn).linear * (1, -1 if mirror else 1)
    shift = (np.array(target) - 1) / 2 - linear @ (np.array(source) - 1) / 2
    return Warp.affine(np.column_stack([linear, shift]), source)


class Correlator:
    """Finds the shift that completes a warp, by the correlation with a reference."""

    def __init__(self, reference: Level) -> None:
        self._level, shape = reference, reference.values.shape
        self._size = [fft.next_fast_len(int(1.85 * side), real=True) for side in shape]
        self._spectra = [
            self._transform(plane).conj() for plane in _values_and_cover(reference.values)
        ]

    def shifted(self, other: Level, warp: Warp) -> tuple[Warp, float]:
        """The warp with the best shift before it, and a score to compare with other warps'."""
        level, shape = self._level, self._level.values.shape
        places = other.from_frame(warp.on_grid(*(level.to_frame(np.arange(n)) for n in shape)))
        seen = ndimage.map_coordinates(other.values, places, order=1, cval=np.nan)
        products, shared = (
            fft.irfft2(spectrum * self._transform(plane), self._size)
            for spectrum, plane in zip(self._spectra, _values_and_cover(seen), strict=True)
        )
        score = products / np.sqrt(np.maximum(shared, 1))
        score[shared < _LEAST_OVERLAP * shared.max()] = 0
        peak = np.array(np.unravel_index(np.argmax(score), score.shape))
        lag = np.where(2 * peak < self._size, peak, peak - self._size)
        shift = np.zeros((2, 1, 1))
        shift[:, 0, 0] = warp.linear @ lag * level.step
        return warp.plus(shift), float(score.max())

    def _transform(self, plane: Array) -> Array:
        return np.asarray(fft.rfft2(plane, self._size))


def _values_and_cover(plane: Array) -> tuple[Array, Array]:
    return np.nan_to_num(plane), np.isfinite(plane).astype(np.float32)


def scanned(
    reference: Level, other: Level, source: Sequence[int], target: Sequence[int]
) -> Iterator[Warp]:
    """The two best of all turns, mirrored and not, for frames with pixels of one size."""
    small = reference.binned(_SCAN_SIDE)
    correlator = Correlator(small)
    other = other.binned(-(-max(other.values.shape) * other.step // small.step))
    turns = itertools.product(np.arange(_SCAN_TURNS) * 2 * math.pi / _SCAN_TURNS, (False, True))
    found = [correlator.shifted(other, turned(source, target, *each)) for each in turns]
    for warp, _ in sorted(found, key=lambda pair: -pair[1])[:2]:
        yield warp


class Stars:
    """A level's brightest peaks as complex numbers, and the triangles that neighbours form.

    See Beroiz, Cabral and Sanchez (2020).
    """

    def __init__(self, level: Level) -> None:
        values = np.nan_to_num(level.values)
        rows, columns = np.nonzero(values[1:-1, 1:-1] > 4)
        peaks = np.stack([rows, columns]) + 1
        for offset in itertools.product((-1, 0, 1), repeat=2):
            peaks = peaks[:, values[*peaks] >= values[*(peaks + np.reshape(offset, (2, 1)))]]
        heights, lines = values[*peaks], []
        for step in np.eye(2, dtype=int)[..., np.newaxis]:
            before, after = values[*(peaks - step)], values[*(peaks + step)]
            lines.append((after - before, np.maximum(2 * heights - before - after, 1e-9)))
        slopes, bends = np.array(lines).swapaxes(0, 1)
        is_round = bends.min(axis=0) > 0.2 * bends.max(axis=0)  # as a trail or an edge is not
        places = level.to_frame(peaks + slopes / bends / 2)[:, is_round]
        places = places[:, np.argsort(-heights[is_round])[: 2 * _PEAKS]]
        self.points: Array = places[0] + 1j * places[1]
        self.step, self.corners = level.step, _triangles(self.points[:_PEAKS])
        sides = np.abs(np.roll(self.corners, 1, axis=1) - np.roll(self.corners, -1, axis=1))
        self.shapes = sides[:, :2] / sides[:, 2:]

    def matched(self, other: "Stars", shape: Sequence[int]) -> Iterator[Warp]:
        """The likeness, of any size and perhaps mirrored, that takes the most stars to stars."""
        if not (len(self.corners) and len(other.corners)):
            return
        apart = spatial.distance.cdist(self.shapes, other.shapes)
        best = np.argsort(apart, axis=None)[:_MOST_PAIRS]
        own, theirs = np.unravel_index(best[apart.flat[best] < 0.06], apart.shape)
        first, second = self.corners[own], other.corners[theirs]
        is_mirrored = (_area(first) * _area(second) < 0)[:, np.newaxis]
        gain, offset = _likeness(np.where(is_mirrored, first.conj(), first), second)
        points = np.where(is_mirrored, self.points.conj(), self.points)
        moved, tree = gain * points + offset, spatial.KDTree(_pairs(other.points))
        reach = 1.5 * np.maximum(other.step, self.step * np.abs(gain))
        distances, nearest = tree.query(_pairs(moved), distance_upper_bound=reach.max(initial=1))
        hits = (distances < reach) & (np.abs(np.log(np.abs(gain))) < math.log(4.5))
        # Stars that fall on one star count once.
        counts = (np.diff(np.sort(np.where(hits, nearest, -1), axis=1), prepend=-1) > 0).sum(axis=1)
        if counts.max(initial=0) >= 3:
            k = int(np.argmax(counts))
            gain, offset = _likeness(points[k][hits[k]], other.points[nearest[k][hits[k]]])
            across = gain * (-1j if is_mirrored[k, 0] else 1j)
            yield Warp.affine(_pairs(np.concatenate([gain, across, offset])).T, shape)


def _triangles(points: Array) -> Array:
    """(count, 3) corners, each opposite a longer side than the one before."""
    if len(points) < 3:
        return np.empty((0, 3), complex)
    groups = np.sort(np.argsort(np.abs(points[:, None] - points), axis=1)[:, : _NEIGHBOURS + 1])
    triples = np.unique(
        [*(t for group in groups for t in itertools.combinations(group, 3))], axis=0
    )
    corners = points[triples]
    opposite = np.abs(np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1))
    return np.take_along_axis(corners, np.argsort(opposite, axis=1), axis=1)


def _area(corners: Array) -> Array:
    return np.asarray(
        ((corners[:, 1] - corners[:, 0]).conj() * (corners[:, 2] - corners[:, 0])).imag
    )


def _likeness(first: Array, second: Array) -> tuple[Array, Array]:
    """The complex gain and offset that take points along the last axis nearest to others."""
    centres = [points.mean(axis=-1, keepdims=True) for points in (first, second)]
    own, theirs = first - centres[0], second - centres[1]
    gain = (own.conj() * theirs).sum(-1, keepdims=True) / (np.abs(own) ** 2).sum(-1, keepdims=True)
    return gain, centres[1] - gain * centres[0]


def _pairs(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)
