"""Reading windows of a file, and writing a lazy image as one run of raw pixels."""

import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import DTypeLike

from ...base import Array, Box, InputError, LazyArray, box_shape, boxes, gathered
from ...chunked import Executor
from ..files import move, reading
from .image_file import ImageFile

CHUNK = 1024
_BAND_BYTES = 64 * 2**20


class Stored(LazyArray):
    """An image in a file, which is opened for each window so that any worker can read it."""

    def __init__(
        self, path: Path, shape: Sequence[int], dtype: DTypeLike, read: Callable[[Path, Box], Array]
    ) -> None:
        super().__init__(shape, dtype)
        # As a Path, by which a run that resumes knows the file as its input.
        self._path, self._read = path.absolute(), read
        self._state = self._state_now()
        self[(-1,) * self.ndim]  # a truncated file fails now

    def window(self, box: Box) -> Array:
        with reading(self._path, "an image", folder=self._path.is_dir()) as path:
            if self._state_now() != self._state:  # its pixels may now lie elsewhere
                raise InputError(f"{path} has changed since it was opened: open it again.")
            return self._read(path, box)

    def _state_now(self) -> tuple[int, int] | None:
        """None for a store, whose description is read again with each window."""
        status = self._path.stat()
        return None if self._path.is_dir() else (status.st_size, status.st_mtime_ns)


@dataclass(frozen=True)
class Raw:
    """Reads windows of pixels that lie in a file as they do in memory."""

    offset: int
    shape: tuple[int, ...]
    dtype: str
    order: Any = "C"

    def __call__(self, path: Path, box: Box) -> Array:
        # Only the window's span is mapped, and anew each time: pages do not pile up in this
        # process, and a limit on its address space does not limit the file.
        first, last = (
            int(np.ravel_multi_index(corner, self.shape, order=self.order))
            for corner in ([part.start for part in box], [part.stop - 1 for part in box])
        )
        size = np.dtype(self.dtype).itemsize
        span = np.memmap(path, self.dtype, "r", self.offset + first * size, last - first + 1)
        strides = [
            size * math.prod(self.shape[axis + 1 :] if self.order == "C" else self.shape[:axis])
            for axis in range(len(box))
        ]
        return np.array(np.lib.stride_tricks.as_strided(span, box_shape(box), strides))


def chunk_shape(image: ImageFile) -> list[int]:
    """One plane's square, with all its colours. It is larger where margins would waste much."""
    side = CHUNK * (2 if 8 * getattr(image.data, "margin", 0) > CHUNK else 1)
    sizes = zip(image.axes, image.data.shape, strict=True)
    return [min(size, side) if axis in "YX" else size if axis == "S" else 1 for axis, size in sizes]


def _chunk_file(folder: Path, box: Box) -> Path:
    return folder / f"chunk_{'_'.join(str(part.start) for part in box)}.npy"


@dataclass(frozen=True)
class _SaveChunk:
    array: Any
    folder: Path

    def __call__(self, box: Box) -> None:
        temporary = self.folder / f"{secrets.token_hex(8)}.npy"
        np.save(temporary, np.asarray(self.array[box]))
        move(temporary, _chunk_file(self.folder, box))


class Staged(LazyArray):
    """A lazy image, computed into a file for each chunk. The files that exist are kept."""

    def __init__(self, image: ImageFile, folder: Path, executor: Executor) -> None:
        super().__init__(image.data.shape, image.data.dtype)
        self._folder, self._chunk = folder / "chunks", chunk_shape(image)
        self._folder.mkdir(exist_ok=True)
        todo = [box for box in boxes(self.shape, self._chunk) if not self._file(box).exists()]
        executor.run(_SaveChunk(image.data, self._folder), todo)

    def _file(self, box: Box) -> Path:
        return _chunk_file(self._folder, box)

    def window(self, box: Box) -> Array:
        return gathered(box, self, self._chunk, lambda place: np.load(self._file(place), "r"))


def append_pixels(file: BinaryIO, array: Any, encode: Callable[[Array], Array]) -> None:
    """Write an array in C order, a band at a time."""
    band: list[int] = []
    room = _BAND_BYTES // array.dtype.itemsize
    for size in reversed(array.shape):
        band.insert(0, min(size, max(room, 1)))
        room //= size
    for box in boxes(array.shape, band):
        file.write(np.ascontiguousarray(encode(array[box])).data)
