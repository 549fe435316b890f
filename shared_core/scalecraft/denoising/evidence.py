"""The 8 x 8 blocks that the noise is fitted to, each as its powers at 61 frequencies."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base import Array

BLOCK = 8
# Unlike cosines, orthogonal polynomials keep a steep slope out of the high frequencies.
POLYNOMIALS: Array = np.linalg.qr(np.vander(np.arange(BLOCK) - 3.5, increasing=True))[0].T
_DOWN, _ACROSS = np.indices((BLOCK, BLOCK)).reshape(2, -1)
#: The sum of each coefficient's orders along rows and columns.
ORDERS: Array = _DOWN + _ACROSS
_TRANSFORM = np.kron(POLYNOMIALS, POLYNOMIALS).T
# The brightness that counts is that of the pixels which the high frequencies are measured on.
_SHARES = (_TRANSFORM[:, ORDERS > 6] ** 2).mean(axis=1)
# From coefficients to the pixels' fine detail, in which noise is equally strong at each pixel.
_DETAIL = (_TRANSFORM * (ORDERS > 6)).T / np.sqrt(_SHARES)
_MOST_SEEN = 6000


class Piece(NamedTuple):
    """A part of a plane. All arrays have one shape."""

    values: Array  #: floats, with NaN for gaps
    #: The rows' and the columns' places in the whole plane, from 0 to 1.
    rows: Array
    columns: Array
    stated: Array | None = None  #: each pixel's variance, as the image states it
    #: The same part of another frame, which is subtracted so that the scene cancels.
    partner: Array | None = None

    def part(self, rows: Array, columns: Array) -> "Piece":
        values, stated, partner = (
            None if plane is None else plane[np.ix_(rows, columns)]
            for plane in (self.values, self.stated, self.partner)
        )
        assert values is not None
        return Piece(values, self.rows[rows], self.columns[columns], stated, partner)


def centres(count: int) -> Array:
    """Of so many equal parts of the span from 0 to 1."""
    return (np.arange(count) + 0.5) / count


class Blocks(NamedTuple):
    """The first axis of each field runs over the blocks."""

    power: Array  #: of each of the 64 coefficients
    level: Array
    row: Array
    column: Array
    stated: Array  #: the mean stated variance, or 1
    floored: Array  #: the share of the pixels that have the image's least value
    saturated: Array  #: the same for its greatest
    repeats: Array  #: the share that equal the pixel before them
    peakedness: Array  #: the kurtosis of the fine detail, which is about 3 for noise
    #: How much the block counts: less than 1 if it shares pixels with others.
    weight: Array

    def select(self, which: Array | slice) -> "Blocks":
        return Blocks(*(field[which] for field in self))

    def is_white(self, used: Array) -> bool:
        """Whether they show no scene, as a blank frame does, or the differences of a still film."""
        coarse, fine = (
            self.power[:, used & band].mean(axis=1) for band in (ORDERS < 5, ORDERS > 6)
        )
        weights = 1 / (coarse + fine)
        return bool(coarse.sum() < 1.15 * fine.sum() and weights @ coarse < 1.1 * (weights @ fine))

    def steadied(self) -> "Blocks":
        """With one level for those that differ by no more than their noise.

        A background's levels scatter while its variance does not, which would flatten the line.
        """
        reach = 2.5 * np.sqrt(self.power[:, ORDERS > 8].mean(axis=1) * (_SHARES @ _SHARES))
        ranked, level = np.sort(self.level), self.level
        sums = np.append(0, np.cumsum(ranked))
        for _ in range(2):
            first, last = (np.searchsorted(ranked, level + side * reach) for side in (-1, 1))
            level = np.where(
                last > first, (sums[last] - sums[first]) / np.maximum(last - first, 1), level
            )
        # Where photons are counted, chance in the level and in the power go together.
        return self._replace(level=np.where(self.floored > 0.3, self.level, level))

    def thinned(self, count: int) -> "Blocks":
        """At most so many. A few bright objects keep their blocks, beside a wide background."""
        if len(self.level) <= count:
            return self
        order = np.argsort(self.level, kind="stable")
        rise = np.sqrt(self.level[order] - self.level[order[0]])
        along = np.linspace(0, 1, len(order)) + 0.5 * rise / max(rise[-1], 1e-30)
        kept = self.select(order[np.unique(np.rint(along * count / 1.5), return_index=True)[1]])
        return kept._replace(weight=np.minimum(kept.weight * len(order) / len(kept.level), 1))


def frequencies_used(striped: bool) -> Array:
    """Which coefficients count: not the block's plane, nor what stripes would add to."""
    return np.asarray((ORDERS > 1) & ((_DOWN * _ACROSS > 0) | (not striped)))


def take_blocks(pieces: Sequence[Piece], limits: tuple[float, float], stride: int = 1) -> Blocks:
    """The blocks without a gap, made of every ``stride``-th pixel.

    ``limits`` are the least and the greatest value of the pieces.
    """
    span, area = stride * (BLOCK - 1) + 1, sum(piece.values.size for piece in pieces)
    # An odd step meets every phase of a JPEG's blocks, or of an enlargement's pixels.
    step = (
        max(
            math.isqrt(area // _MOST_SEEN),
            9 if area > 240**2 else 7 if area > 170**2 else 5 if area > 80**2 else 3,
        )
        | 1
    )
    parts = [_measure(p, limits, stride, step) for p in pieces if min(p.values.shape) >= span]
    if not parts:
        return Blocks(np.empty((0, BLOCK**2)), *np.empty((len(Blocks._fields) - 1, 0)))
    return Blocks(*map(np.concatenate, zip(*parts, strict=True)))


def _measure(piece: Piece, limits: tuple[float, float], stride: int, step: int) -> Blocks:
    span = stride * (BLOCK - 1) + 1

    def cut(plane: Array) -> Array:
        windows = sliding_window_view(plane, (span, span))[::step, ::step, ::stride, ::stride]
        return windows.reshape(-1, BLOCK**2).astype(np.float64)

    frames = np.array([cut(plane) for plane in (piece.values, piece.partner) if plane is not None])
    pixels = frames[0] if len(frames) == 1 else (frames[0] - frames[1]) / math.sqrt(2)
    middles = (axis[span // 2 :][: len(axis) - span + 1 : step] for axis in piece[1:3])
    rows, columns = np.meshgrid(*middles, indexing="ij")
    level = frames.mean(axis=0) @ _SHARES
    coefficients = (pixels - pixels[:, :1]) @ _TRANSFORM
    detail = (coefficients @ _DETAIL) ** 2
    blocks = Blocks(
        coefficients**2,
        level,
        rows.ravel(),
        columns.ravel(),
        np.ones(len(level)) if piece.stated is None else cut(piece.stated) @ _SHARES,
        (frames == limits[0]).mean(axis=(0, 2)),
        (frames == limits[1]).mean(axis=(0, 2)),
        (pixels[:, 1:] == pixels[:, :-1]).mean(axis=1),
        (detail * detail).mean(axis=1) / (detail.mean(axis=1) ** 2 + 1e-200),
        np.full(len(level), min(step / (stride * BLOCK), 1) ** 2),
    )
    return blocks.select(np.isfinite(level + blocks.stated))


def paired(pieces: Sequence[Piece]) -> list[Piece]:
    """Pairs of frames if their differences hold less fine detail than they do, and else the pieces.

    Where there are enough, one frame is skipped: the next may share noise, as in a spectral cube.
    """
    places: dict[tuple[float, ...], list[Piece]] = {}
    for piece in pieces:
        places.setdefault((piece.rows[0], piece.columns[0], *piece.values.shape), []).append(piece)
    couples = []
    for frames in places.values():
        gap = 2 if len(frames) >= 4 else 1
        firsts = (n for n in range(len(frames) - gap) if n // gap % 2 == 0)
        couples += [(frames[n], frames[n + gap]) for n in firsts]
        if len(frames) == 3:
            couples.append((frames[2], frames[1]))
    pairs, ratios = [], []
    for first, second in couples:
        step = max(math.isqrt(first.values.size * len(couples) // 50_000), 1)
        one, other = (
            piece.values[1:, 1:][::step, ::step] - piece.values[:-1, :-1][::step, ::step]
            for piece in (first, second)
        )
        apart, together = np.nansum(np.abs(one - other)), np.nansum(np.abs(one + other))
        if apart > 0:
            stated = None if first.stated is None else (first.stated + second.stated) / 2
            pairs.append(first._replace(partner=second.values, stated=stated))
            ratios.append(apart / max(together, apart))
    return pairs if pairs and np.median(ratios) < 0.97 else list(pieces)
