"""A measure as a lazy volume of probabilities, with the value along a new first axis."""

import itertools

import numpy as np

from ..base import Array, Box, Cache, Cached, LazyArray, Runner, boxes
from .image import MeasureImage

_BINS = 64
_SIDE = 64
# As float16, this holds one plane of 2048 x 2048.
_KEPT_BYTES = 600 * 10**6


class ProbabilityVolume(Cached):
    """Of the shape (bins, *shape). Blocks are made when they are first read, and then kept."""

    def __init__(
        self,
        measure: MeasureImage,
        shape: tuple[int, ...],
        channel: tuple[int, ...],
        limits: tuple[float, float],
    ) -> None:
        class Shares(LazyArray):
            def window(self, box: Box) -> Array:  # always of all bins and one plane
                plane = (*(part.start for part in box[1:-2]), *channel)
                shares = measure.histogram_of(box[-2], box[-1], plane, bins=_BINS, limits=limits)
                return np.expand_dims(shares, tuple(range(1, len(box) - 2)))

        block = (_BINS, *[1] * (len(shape) - 2), _SIDE, _SIDE)
        super().__init__(Shares((_BINS, *shape), np.float16), block, Cache(_KEPT_BYTES))
        self.dtype = np.dtype(np.float32)
        #: Good blocks for dask.
        self.blocks = (*block[:-2], 8 * _SIDE, 8 * _SIDE)

    def prepare(self, plane: tuple[int, ...], runner: Runner) -> None:
        """Make the blocks of the plane that will be seen first, as many as can be kept."""
        places = itertools.islice(
            boxes(self.shape[-2:], (_SIDE, _SIDE)), _KEPT_BYTES // (2 * _BINS * _SIDE**2)
        )
        runner.map(lambda place: self[(0, *plane, *place)].shape, places)
