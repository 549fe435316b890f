"""Zones of an image whose detail falls off at another rate than the whole's."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base import Array, halved
from .filters import NOISE_GAIN, finest_octave
from .frames import Frame

#: The side of a cell, in pixels. Each pools its power with the like among `_POOLED` a side.
CELL, _POOLED = 8, 9
_OCTAVES = 3
# Cells are alike if their finest detail's power and its trend differ by about this many dB at most.
_ALIKE = (6.0, 1.5)
# A cell tells its trend only if its finest detail has this many times the power of the noise.
_CLEAR = 3.0
_FEWEST = 10  # cells


class Zones(NamedTuple):
    """A value for each cell, whose side is ``cell`` pixels."""

    values: Array
    cell: int

    def at(self, values: Array, top: int, left: int, shape: tuple[int, ...]) -> Array:
        """Values for the cells, interpolated over a window in a way that does not depend on it."""
        for axis, start in enumerate((top, left)):
            places = (start + np.arange(shape[axis]) + 0.5) / self.cell - 0.5
            places = np.clip(places, 0, values.shape[axis] - 1)
            first = places.astype(int)
            before = values.take(first, axis)
            values = values.take(first + 1, axis, mode="clip") - before
            values *= np.expand_dims(places - first, 1 - axis)
            values += before
        return values


def local_trends(plane: Array, noise: float) -> Array | None:
    """(step, row, column) for the cells: the rise in dB from each fine octave to the next.

    NaN where the cells around are mostly noise, flat or missing. None for a small plane.
    """
    rows, columns = (size // CELL for size in plane.shape)
    if min(rows, columns) < 4 or max(rows, columns) < _POOLED:
        return None
    level, powers = np.ascontiguousarray(plane[: rows * CELL, : columns * CELL]), []
    level = level / (unit := float(np.abs(level[np.isfinite(level)]).max(initial=0)) or 1.0)
    for octave in range(_OCTAVES):
        frame, side = Frame(*level.shape), CELL >> octave
        squares = frame.inside(finest_octave(frame, frame.holding(level), 2), 2) ** 2
        sums = np.pad(squares, 2, "symmetric").reshape(rows, side, -1).sum(axis=1)
        powers.append(sums.reshape(rows, columns, side).sum(axis=2) / side**2)
        level = halved(level)
    floors = noise / unit / unit * NOISE_GAIN / 4.0 ** np.arange(_OCTAVES)[:, None, None]
    clean = np.array(powers) - floors
    is_clear = (clean > (_CLEAR - 1) * floors + 1e-24).all(axis=0)
    clean = np.where(is_clear, clean, 0)
    levels = 10 * np.log10(clean[:2] + ~is_clear)
    marks = np.array([levels[0], levels[1] - levels[0]]) / np.reshape(_ALIKE, (2, 1, 1))
    marks = np.median(_around(marks.astype(np.float32), 3), axis=(0, 1))
    pooled = np.zeros((_OCTAVES + 1, rows, columns))
    others, summed = _around(marks, _POOLED), _around(np.array([*clean, is_clear]), _POOLED)
    for move in np.ndindex(_POOLED, _POOLED):
        pooled += summed[move] / (1 + ((others[move] - marks) ** 2).sum(axis=0) ** 3)
    known = np.where(pooled[-1] > _FEWEST, pooled[:-1], np.nan)
    return np.asarray(10 * np.diff(np.log10(known), axis=0))


def _around(planes: Array, side: int) -> Array:
    """The planes, moved by each (down, across) of a square."""
    padded = np.pad(planes, [(0, 0), *[(side // 2,) * 2] * 2], "symmetric")
    return np.asarray(sliding_window_view(padded, planes.shape)[0])
