"""Heights that are decoded, turned, cropped and reduced only as they are sliced."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, Box, LazyArray, check
from ..files import reading
from . import colours

_BAND_SAMPLES = 2**22


class Decoded(LazyArray):
    """Stored values as heights. ``kind`` is the format of the file, if they come from one."""

    def __init__(
        self,
        values: Any,
        encoding: str,
        nodata: tuple[float, ...],
        scale: tuple[float, float],
        file: tuple[Path, str] | None,
    ) -> None:
        super().__init__(values.shape[:2], check.float_type(values.dtype))
        self._values, self._encoding, self._nodata = values, encoding, nodata
        (self._gain, self._offset), self._file = scale, file

    def window(self, box: Box) -> Array:
        if self._file is None:
            stored = self._values[box]
        else:
            with reading(*self._file):
                stored = self._values[box]
        values, missing = np.asarray(stored), np.ma.getmaskarray(stored)
        if values.ndim == 3:
            values, hidden = colours.combined(values, self._encoding)
            missing = hidden | missing[..., 0]
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = values.astype(np.float64)
            missing = missing | ~(np.abs(numbers) < 1e30)
            for marker in self._nodata:  # as the file's own type rounds it
                missing |= numbers == (
                    values.dtype.type(marker) if values.dtype.kind == "f" else marker
                )
            heights: Array = np.where(missing, np.nan, numbers * self._gain + self._offset)
            return heights.astype(self.dtype)


class Cut(LazyArray):
    """Ranges of the rows and columns, each running forward or backward."""

    def __init__(self, source: Any, rows: range, columns: range) -> None:
        super().__init__((len(rows), len(columns)), source.dtype)
        self._source, self._ranges = source, (rows, columns)

    def window(self, box: Box) -> Array:
        rows, columns = (whole[part] for whole, part in zip(self._ranges, box, strict=True))
        forward = (slice(min(at[0], at[-1]), max(at[0], at[-1]) + 1) for at in (rows, columns))
        return np.asarray(self._source[tuple(forward)])[:: rows.step, :: columns.step]


class Reduced(LazyArray):
    """The mean of each whole square of samples, or NaN where most of it has no data."""

    def __init__(self, source: Any, factor: int) -> None:
        super().__init__([size // factor for size in source.shape], source.dtype)
        self._source, self._factor = source, factor

    def window(self, box: Box) -> Array:
        (rows, columns), factor = box, self._factor
        across = slice(columns.start * factor, columns.stop * factor)
        step = _BAND_SAMPLES // ((across.stop - across.start) * factor) + 1
        bands = []
        for top in range(rows.start, rows.stop, step):
            fine = self._source[top * factor : min(top + step, rows.stop) * factor, across]
            squares = np.reshape(fine, (len(fine) // factor, factor, -1, factor))
            counts = np.isfinite(squares).sum(axis=(1, 3))
            sums = np.nansum(squares, axis=(1, 3), dtype=np.float64)
            bands.append(sums / np.where(2 * counts >= factor**2, counts, math.nan))
        return np.asarray(np.concatenate(bands), self.dtype)


def loaded(grid: Any) -> Array:
    """All the heights, made in bands so that little else is held beside them."""
    heights = np.empty(grid.shape, grid.dtype)
    rows = _BAND_SAMPLES // grid.shape[1] + 1
    for top in range(0, len(heights), rows):
        heights[top : top + rows] = grid[top : top + rows, :]
    return heights
