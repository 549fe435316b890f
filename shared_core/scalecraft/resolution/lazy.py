"""`deconvolve` for a lazy image. Tiles lie on a fixed grid, so chunks change nothing."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import Array, Box, LazyArray, Part, Runner, Tile, box_shape, check, is_dask
from ..chunked import applied
from . import tiling
from .deconvolver import Calibration, Deconvolver, Volume

Index = tuple[int, ...]


def volume_at(stack: Volume, index: Index) -> Volume:
    """One volume of a (stack..., plane, row, column), without reading it."""
    return Volume(*(None if array is None else Part(array, index) for array in stack))


@dataclass
class _Deconvolving:
    """The result, or the residual, of the tiles that a box touches."""

    method: Deconvolver
    stack: Volume
    calibrations: dict[Index, Calibration]
    is_residual: bool
    halo: tuple[int | None, ...]
    dtype: np.dtype[Any]
    factor: int

    def __call__(self, values: Array, outer: Box, box: Box, shape: tuple[int, ...]) -> Array:
        """``box`` is whole tiles and ``values`` holds ``outer``, which has their halos."""
        method, factor = self.method, self.factor
        wanted, held = _tile_of(box), _tile_of(outer)
        out = np.empty((*box_shape(box)[:-2], *wanted.scaled(factor).shape), self.dtype)
        for index in np.ndindex(*out.shape[:-3]):
            place = tuple(at + part.start for at, part in zip(index, box, strict=False))
            volume, calibration = volume_at(self.stack, place), self.calibrations[place]
            for tile in tiling.touching(method.tiles, wanted):
                window = values[index][:, *method.outer(tile).within(held)]
                both = method.solved(volume, calibration, tile, Runner(1), window)
                target = tile.scaled(factor).within(wanted.scaled(factor))
                out[index][:, *target] = both[self.is_residual]
        return out


def _tile_of(box: Box) -> Tile:
    return Tile(box[-2].start, box[-2].stop, box[-1].start, box[-1].stop)


class _Deconvolved(LazyArray):
    def __init__(self, operation: _Deconvolving, source: Any) -> None:
        sides = (size * operation.factor for size in source.shape[-2:])
        super().__init__((*source.shape[:-2], *sides), operation.dtype)
        self._operation, self._source, self.margin = operation, source, operation.method.halo

    def window(self, box: Box) -> Array:
        operation, factor = self._operation, self._operation.factor
        top, bottom, left, right = asked = _tile_of(box)
        area = Tile(
            top // factor, math.ceil(bottom / factor), left // factor, math.ceil(right / factor)
        )
        first, *_, last = tiling.touching(operation.method.tiles, area) * 2
        whole, depth = (
            Tile(first.top, last.bottom, first.left, last.right),
            slice(0, self.shape[-3]),
        )
        outer = (*box[:-3], depth, *operation.method.outer(whole).slices)
        made = operation(np.asarray(self._source[outer]), outer, (*outer[:-2], *whole.slices), ())
        return made[..., box[-3], *asked.within(whole.scaled(factor))]


def lazily(method: Deconvolver, stack: Volume, calibrations: dict[Index, Calibration]) -> list[Any]:
    """The result and the residual, each a dask array if the values are one."""
    source, count = stack.values, stack.values.ndim - 3
    halo = (*[0] * count, None, method.halo, method.halo)
    kinds = ((check.float_type(source.dtype), method.options.factor), (np.dtype(np.float32), 1))
    operations = [
        _Deconvolving(method, stack._replace(values=None), calibrations, bool(number), halo, *kind)
        for number, kind in enumerate(kinds)
    ]
    if not is_dask(source):
        return [_Deconvolved(operation, source) for operation in operations]
    spans = (np.diff(tiling.edges(size, method.side, method.halo)) for size in source.shape[-2:])
    source = source.rechunk((*[1] * count, -1, *(tuple(span.tolist()) for span in spans)))
    return [applied(operation, source) for operation in operations]
