"""Changes of an array that leave a lazy one lazy, and a dask array a dask array."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .aliases import Array
from .lazy import Box, LazyArray, View, box_shape, is_dask


def sliced(array: Any, index: Sequence[int | slice]) -> Any:
    """``array[index]``, for a number or a slice with plain bounds along each axis."""
    return Sliced(array, index) if isinstance(array, LazyArray) else array[tuple(index)]


def mapped(function: Callable[..., Array], dtype: DTypeLike, *arrays: Any) -> Any:
    """A function of each element, of arrays that have one shape."""
    if all(isinstance(array, np.ndarray) for array in arrays):
        return np.asarray(function(*arrays), dtype)
    first, sources = arrays[0], _sources(arrays)
    if not is_dask(first):
        return _Mapped(function, dtype, arrays)
    if sources:
        return first.of(_Mapped(function, dtype, sources), first.chunksize)
    import dask.array as da

    each = functools.partial(_in_dtype, function, np.dtype(dtype))
    meta = np.empty((0,) * first.ndim, dtype)
    return da.map_blocks(each, *(as_lazy_as(array, first) for array in arrays), meta=meta)


def concatenated(parts: Sequence[Any], axis: int) -> Any:
    """As ``numpy.concatenate``."""
    if len(parts) == 1:
        return parts[0]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts, axis)
    if not is_dask(parts[0]):
        return _Concatenated(parts, axis)
    if sources := _sources(parts):
        return parts[0].of(_Concatenated(sources, axis), parts[0].chunksize)
    import dask.array as da

    return da.concatenate([da.asarray(part) for part in parts], axis)


def as_lazy_as(array: Any, model: Any) -> Any:
    """``array`` as a numpy, lazy or dask array, whichever ``model`` is. Their shapes are equal."""
    if isinstance(model, np.ndarray):
        return np.asarray(array)
    if not is_dask(model):
        return array if isinstance(array, LazyArray) else View(array, range(array.ndim))
    if sources := _sources([array, model]):
        return model.of(View(sources[0], range(array.ndim)), model.chunksize)
    if is_dask(array):
        return array.rechunk(model.chunks)
    import dask.array as da

    meta = np.empty((0,) * array.ndim, array.dtype)
    return da.from_array(array, model.chunks, name=False, fancy=False, meta=meta)


def broadcast(array: Any, shape: Sequence[int]) -> Any:
    """As ``numpy.broadcast_to``, for an array that has all the axes already."""
    if isinstance(array, np.ndarray):
        return np.broadcast_to(array, shape)
    return repeated(array, [size // own for size, own in zip(shape, array.shape, strict=True)])


def _sources(arrays: Sequence[Any]) -> list[Any]:
    """The arrays, with each of our own dask arrays unwrapped. Empty if one is another's.

    Ours are quick to slice, and let a run that was cut off resume, so they are kept that way.
    """
    found = [getattr(array, "source", None) if is_dask(array) else array for array in arrays]
    return [] if any(source is None for source in found) else found


def _in_dtype(function: Callable[..., Array], dtype: DTypeLike, *blocks: Array) -> Array:
    return np.asarray(function(*blocks), dtype)


def repeated(array: Any, factors: Sequence[int]) -> Any:
    """Each element so many times along each axis. It is lazy, since it may be large."""
    return _Repeated(array, factors) if max(factors) > 1 else array


def restacked(array: Any, leading: Sequence[int], inner: int) -> Any:
    """``array`` with its last ``inner`` axes as they are, and the others reshaped."""
    shape = (*leading, *array.shape[array.ndim - inner :])
    if shape == tuple(array.shape):
        return array
    if isinstance(array, np.ndarray) or is_dask(array):
        return array.reshape(shape)
    return _Restacked(array, shape, inner)


class _Derived(LazyArray):
    def __init__(self, source: Any, shape: Sequence[int], dtype: DTypeLike = None) -> None:
        super().__init__(shape, source.dtype if dtype is None else dtype)
        self._source, self.margin = source, getattr(source, "margin", 0)


class Sliced(_Derived):
    """What `sliced` gives for a lazy array."""

    def __init__(self, source: Any, index: Sequence[int | slice]) -> None:
        super().__init__(source, box_shape(tuple(p for p in index if isinstance(p, slice))))
        self._index = tuple(index)

    def window(self, box: Box) -> Array:
        parts, key = iter(box), []
        for outer in self._index:
            if isinstance(outer, slice):
                part = next(parts)
                outer = slice(outer.start + part.start, outer.start + part.stop)
            key.append(outer)
        return np.asarray(self._source[tuple(key)])


class _Mapped(_Derived):
    def __init__(self, function: Callable[..., Array], dtype: DTypeLike, arrays: Any) -> None:
        super().__init__(arrays[0], arrays[0].shape, dtype)
        self._function, self._others = function, arrays[1:]

    def window(self, box: Box) -> Array:
        return self._function(*(np.asarray(each[box]) for each in (self._source, *self._others)))


class _Concatenated(_Derived):
    def __init__(self, parts: Sequence[Any], axis: int) -> None:
        ends = list(itertools.accumulate(part.shape[axis] for part in parts))
        shape = (*parts[0].shape[:axis], ends[-1], *parts[0].shape[axis + 1 :])
        super().__init__(parts[0], shape, np.result_type(*(part.dtype for part in parts)))
        self._spans, self._axis = list(zip(parts, [0, *ends], ends, strict=False)), axis

    def window(self, box: Box) -> Array:
        axis, pieces = self._axis, []
        for part, start, stop in self._spans:
            own = slice(max(box[axis].start, start) - start, min(box[axis].stop, stop) - start)
            if own.start < own.stop:
                pieces.append(np.asarray(part[(*box[:axis], own, *box[axis + 1 :])]))
        return np.concatenate(pieces, axis)


class _Repeated(_Derived):
    def __init__(self, source: Any, factors: Sequence[int]) -> None:
        super().__init__(source, np.multiply(source.shape, factors).tolist())
        self._factors = tuple(factors)

    def window(self, box: Box) -> Array:
        places = [
            np.arange(part.start, part.stop) // factor
            for part, factor in zip(box, self._factors, strict=True)
        ]
        values = np.asarray(self._source[tuple(slice(at[0], at[-1] + 1) for at in places)])
        return np.asarray(values[np.ix_(*(at - at[0] for at in places))])


class _Restacked(_Derived):
    def __init__(self, source: Any, shape: Sequence[int], inner: int) -> None:
        super().__init__(source, shape)
        self._inner = inner

    def window(self, box: Box) -> Array:
        outer, plane = box[: -self._inner], box[-self._inner :]
        out = np.empty(box_shape(box), self.dtype)
        for at in np.ndindex(*box_shape(outer)):
            flat = sum(
                (part.start + step) * math.prod(self.shape[axis + 1 : -self._inner])
                for axis, (part, step) in enumerate(zip(outer, at, strict=True))
            )
            old = self._source.shape[: -self._inner]
            index = map(int, np.unravel_index(flat, old)) if old else ()
            out[at] = self._source[(*index, *plane)]
        return out
