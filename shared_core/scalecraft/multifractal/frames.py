"""How the magnifier's planes lie in memory, so that its kernels are single loops over vectors.

All the planes of a window have one shape, so one index is the same pixel in each. Spare columns let
a vector run past the end of a row. A plane is valid from some *margin* inwards, and holds anything
outside that. New pixels are four such planes, one for each corner of the old pixel, row by row.
"""

from typing import Any

import numpy as np

from ..base import WIDTH, Array

#: The lanes of a vector of float64.
DOUBLES = 8


class Frame:
    """The layout for a window of one size."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns = rows, columns
        self._shape = rows, columns + WIDTH
        self._starts: dict[tuple[int, int], Array] = {}

    def new(self, *count: int, dtype: Any = np.float64) -> Array:
        """A plane with no values yet, or so many."""
        return np.empty((*count, *self._shape), dtype)

    def ones(self) -> Array:
        return np.ones(self._shape)

    def holding(self, window: Array) -> Array:
        """A float64 plane of these pixels."""
        plane = self.new()
        plane[:, : self.columns], plane[:, self.columns :] = window, 0
        return plane

    def inside(self, planes: Array, margin: int) -> Array:
        """A view of the pixels from a margin inwards."""
        return planes[..., margin : self.rows - margin, margin : self.columns - margin]

    def starts(self, margin: int, lanes: int = DOUBLES) -> Array:
        """The indices of vectors that cover the pixels from a margin inwards."""
        if (margin, lanes) not in self._starts:
            rows = np.arange(margin, self.rows - margin, dtype=np.int64) * self._shape[1]
            columns = np.arange(margin, self.columns - margin, lanes)
            self._starts[margin, lanes] = np.add.outer(rows, columns).ravel()
        return self._starts[margin, lanes]

    def interleave(self, corners: Array, margin: int, out: Array) -> None:
        """Write new pixels as an ordinary image."""
        for corner, plane in enumerate(self.inside(corners, margin)):
            out[corner // 2 :: 2, corner % 2 :: 2] = plane
