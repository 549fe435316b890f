"""A measure as a lazy volume of probabilities, with the value along a new first axis."""

import functools
import itertools
from typing import Any

import numpy as np

from ..base import Array, Progress, Runner
from .image import MeasureImage

_BINS = 64
_SIDE = 64
# Chunks are kept as float16, up to 600 MB: one plane of 2048 x 2048.
_KEPT_CHUNKS = 600 * 10**6 // (2 * _BINS * _SIDE**2)


class ProbabilityVolume:
    """Array-like, of ``shape`` (bins, stack..., rows, columns). Chunks are made when viewed."""

    dtype = np.dtype(np.float32)

    def __init__(
        self,
        measure: MeasureImage,
        shape: tuple[int, ...],
        channel: tuple[int, ...],
        limits: tuple[float, float],
    ) -> None:
        self.shape, self.ndim, self.limits = (_BINS, *shape), len(shape) + 1, limits
        #: Good blocks for dask: all bins of one plane.
        self.blocks = (_BINS, *[1] * (len(shape) - 2), 8 * _SIDE, 8 * _SIDE)

        @functools.lru_cache(_KEPT_CHUNKS)
        def chunk(plane: tuple[int, ...], top: int, left: int) -> Array:
            rows, columns = slice(top, top + _SIDE), slice(left, left + _SIDE)
            shares = measure.histogram_of(rows, columns, plane + channel, bins=_BINS, limits=limits)
            return shares.astype(np.float16)

        self._chunk = chunk

    def prepare(self, plane: tuple[int, ...], progress: Progress) -> None:
        """Make the chunks of the plane that will be seen first, as many as can be kept."""
        corners = itertools.product(*(range(0, size, _SIDE) for size in self.shape[-2:]))
        first = itertools.islice(corners, _KEPT_CHUNKS)
        Runner(progress=progress).map(lambda corner: self._chunk(plane, *corner).shape, first)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        """Integers and slices, one for each axis, as dask asks."""
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        bins, *stack, rows, columns = (np.atleast_1d(pick) for pick in picks)
        out = np.empty([len(part) for part in (bins, *stack, rows, columns)], self.dtype)
        for place in np.ndindex(*out.shape[1:-2]):
            plane = tuple(int(axis[k]) for axis, k in zip(stack, place, strict=True))
            for (top, down), (left, across) in itertools.product(_runs(rows), _runs(columns)):
                part = self._chunk(plane, top, left)[bins][:, rows[down] - top]
                out[:, *place, down, across] = part[..., columns[across] - left]
        return out.reshape([len(pick) for pick in picks if pick.ndim])


def _runs(indices: Array) -> list[tuple[int, slice]]:
    """For each chunk that ordered indices pass, its first index and their part in it."""
    chunks = indices // _SIDE
    cuts = [*np.flatnonzero(np.diff(chunks, prepend=-1)).tolist(), len(indices)]
    return [(int(chunks[a]) * _SIDE, slice(a, b)) for a, b in itertools.pairwise(cuts)]
