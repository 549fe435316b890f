"""The levels of a Zarr pyramid while it is written.

zarr describes each array, but the chunks are encoded here, on the task's own thread: its event
loop and thread pool would cost a worker more time than the compressing.
"""

import secrets
from collections.abc import Sequence
from pathlib import Path

import numcodecs
import numpy as np
import zarr

from ...base import Array, Box, LazyArray, boxes, gathered

_CODEC = {"id": "blosc", "cname": "lz4", "clevel": 3, "shuffle": 1}


class Level(LazyArray):
    """An array in Zarr's format 2, made if need be. A chunk's file appears whole or not at all."""

    def __init__(self, path: Path, like: LazyArray, chunk: Sequence[int]) -> None:
        super().__init__(like.shape, like.dtype)
        self._path, self._chunk = path, chunk
        if not (path / ".zarray").exists():
            zarr.create_array(
                path,
                shape=self.shape,
                dtype=self.dtype,
                chunks=chunk,
                zarr_format=2,
                order="C",
                fill_value=0,
                chunk_key_encoding={"name": "v2", "separator": "/"},
                compressors=_CODEC,
            )

    def missing(self) -> list[Box]:
        """The chunks that are still to be written."""
        return [box for box in boxes(self.shape, self._chunk) if not self._file(box).exists()]

    def write(self, source: LazyArray, box: Box) -> None:
        """Compute one chunk and save it. Those at the far edges are stored at full size too."""
        values = source[box]
        if values.shape != tuple(self._chunk):
            values = np.pad(values, [(0, n) for n in np.subtract(self._chunk, values.shape)])
        file = self._file(box)
        file.parent.mkdir(parents=True, exist_ok=True)
        temporary = file.with_name(f"{secrets.token_hex(8)}.partial")
        temporary.write_bytes(numcodecs.get_codec(_CODEC).encode(np.ascontiguousarray(values)))
        temporary.replace(file)

    def window(self, box: Box) -> Array:
        return gathered(box, self, self._chunk, self._read)

    def _read(self, box: Box) -> Array:
        raw = numcodecs.get_codec(_CODEC).decode(self._file(box).read_bytes())
        return np.frombuffer(raw, self.dtype).reshape(self._chunk)

    def _file(self, box: Box) -> Path:
        indices = (part.start // size for part, size in zip(box, self._chunk, strict=True))
        return self._path.joinpath(*map(str, indices))


class Halved(LazyArray):
    """The next level of a pyramid: the means of 2 x 2 pixels, as far as they have data."""

    def __init__(self, finer: LazyArray) -> None:
        *leading, rows, columns = finer.shape
        super().__init__([*leading, rows // 2, columns // 2], finer.dtype)
        self._finer = finer

    def window(self, box: Box) -> Array:
        values = self._finer[(*box[:-2], *(slice(2 * p.start, 2 * p.stop) for p in box[-2:]))]
        corners = [values[..., i::2, j::2] for i in (0, 1) for j in (0, 1)]
        with np.errstate(invalid="ignore"):
            means = sum(corner / 4 for corner in corners)
            if not np.isfinite(means).all():
                known = np.isfinite(corners)
                means = (np.where(known, corners, 0) / 4).sum(axis=0) / (known.sum(axis=0) / 4)
        return np.asarray(means if self.dtype.kind == "f" else np.rint(means))
