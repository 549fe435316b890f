"""Changes of an array that leave a lazy one lazy."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ...base import Array, Box, LazyArray, box_shape, is_dask


def sliced(array: Any, index: Sequence[int | slice]) -> Any:
    """``array[index]``, for a number or a slice with plain bounds along each axis."""
    return _Sliced(array, index) if isinstance(array, LazyArray) else array[tuple(index)]


def mapped(function: Callable[..., Array], dtype: DTypeLike, *arrays: Any) -> Any:
    """A function of each element, of arrays that have one shape."""
    if all(isinstance(array, np.ndarray) for array in arrays):
        return np.asarray(function(*arrays), dtype)
    return _Mapped(function, dtype, arrays)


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


class _Sliced(_Derived):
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
