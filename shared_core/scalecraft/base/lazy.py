"""Arrays whose windows are made when they are asked for.

Unlike a dask graph, a window here depends on no other task. So a chunk can be made on any
worker, in any order and again after a crash, in memory that does not grow with the image.
"""

import itertools
import math
import operator
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from . import memory
from .aliases import Array

#: A slice for each axis, with plain bounds that lie within the array.
Box: TypeAlias = tuple[slice, ...]


class LazyArray:
    """The part of numpy's interface that dask and our writers need. Subclasses give `window`."""

    #: How many more rows and columns than a window's own are worked on, on each side.
    margin = 0

    def __init__(self, shape: Sequence[int], dtype: DTypeLike) -> None:
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)

    def window(self, box: Box) -> Array:
        """The values in a box that is not empty."""
        raise NotImplementedError

    def __getitem__(self, key: Any) -> Array:
        key = key if isinstance(key, tuple) else (key,)
        box, rest = [], []
        for part, size in itertools.zip_longest(key, self.shape, fillvalue=slice(None)):
            chosen = range(size)[part]  # type: ignore[arg-type]
            ends = (chosen,) if isinstance(chosen, int) else (*chosen[:1], *chosen[-1:])
            box.append(slice(min(ends, default=0), max(ends, default=-1) + 1))
            rest.append(0 if isinstance(chosen, int) else slice(None, None, chosen.step))
        sizes = box_shape(tuple(box))
        values = self.window(tuple(box)) if all(sizes) else np.empty(sizes)
        return np.asarray(values, self.dtype)[tuple(rest)]

    def __array__(self, dtype: DTypeLike = None, copy: bool | None = None) -> Array:
        return np.asarray(self[()], dtype)

    def transpose(self, axes: Sequence[int]) -> "LazyArray":
        """As for numpy."""
        return View(self, axes)


class View(LazyArray):
    """Anything that can be sliced, with its axes in another order.

    None makes a new axis. An axis that is not named is read at index 0.
    """

    def __init__(self, source: Any, axes: Sequence[int | None]) -> None:
        super().__init__([1 if axis is None else source.shape[axis] for axis in axes], source.dtype)
        self.margin = getattr(source, "margin", 0)
        self._source = source
        self._axes = tuple(None if axis is None else operator.index(axis) for axis in axes)

    def window(self, box: Box) -> Array:
        parts = dict(zip(self._axes, box, strict=True))
        key = tuple(parts.get(axis, slice(0, 1)) for axis in range(self._source.ndim))
        result: Array = rearranged(np.asarray(self._source[key]), self._axes)
        return result


class Part(LazyArray):
    """``source[index]`` for an index along the first axes, without reading it."""

    def __init__(self, source: Any, index: tuple[int, ...]) -> None:
        super().__init__(source.shape[len(index) :], source.dtype)
        self._source, self._index = source, index

    def window(self, box: Box) -> Array:
        return np.asarray(self._source[(*self._index, *box)])


class Cache:
    """Holds the blocks that were used last, up to a number of bytes. Threads may share it."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._blocks: OrderedDict[object, Array] = OrderedDict()
        self._lock = threading.Lock()
        self.size = 0

    def get(self, key: object) -> Array | None:
        with self._lock:
            if key in self._blocks:
                self._blocks.move_to_end(key)
            return self._blocks.get(key)

    def put(self, key: object, block: Array) -> None:
        with self._lock:
            if self._blocks.setdefault(key, block) is block:
                self.size += block.nbytes
            while self.size > self._capacity:
                self.size -= self._blocks.popitem(last=False)[1].nbytes

    def __reduce__(self) -> tuple[type, tuple[int]]:
        """A copy for another process starts empty."""
        return Cache, (self._capacity,)


class Cached(LazyArray):
    """An array that is read in blocks, which a cache keeps."""

    def __init__(self, source: LazyArray, block: Sequence[int], cache: Cache) -> None:
        super().__init__(source.shape, source.dtype)
        self._source, self._block, self._cache = source, block, cache

    def window(self, box: Box) -> Array:
        return gathered(box, self, self._block, self._fetch)

    def _fetch(self, place: Box) -> Array:
        key = (id(self), *(part.start for part in place))
        block = self._cache.get(key)
        if block is None:
            block = self._source[place].copy()  # a view would hold more than is counted
            self._cache.put(key, block)
        return block


def gathered(
    box: Box, array: LazyArray, block: Sequence[int], fetch: Callable[[Box], Array]
) -> Array:
    """A window of an array, pieced together from the blocks of a regular grid."""
    out = np.empty(box_shape(box), array.dtype)
    for place in boxes(array.shape, block, box):
        shared = tuple(
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(box, place, strict=True)
        )
        out[within(shared, box)] = fetch(place)[within(shared, place)]
    return out


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def within(box: Box, outer: Box) -> Box:
    """Where a box lies in an array that holds ``outer``."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True)
    )


def boxes(shape: Sequence[int], block: Sequence[int], touching: Box | None = None) -> Iterator[Box]:
    """The blocks of a regular grid over an array, in C order: all, or those that touch a box."""
    touching = touching or tuple(slice(0, size) for size in shape)
    return itertools.product(
        *(
            [slice(at, min(at + n, size)) for at in range(part.start // n * n, part.stop, n)]
            for size, n, part in zip(shape, block, touching, strict=True)
        )
    )


def is_dask(array: object) -> bool:
    return hasattr(array, "map_blocks") and hasattr(array, "chunksize")


def is_lazy(array: object) -> bool:
    return isinstance(array, LazyArray) or is_dask(array)


def rearranged(array: Any, axes: Sequence[int | None]) -> Any:
    """What `View` does, keeping a numpy or dask array what it is."""
    if not isinstance(array, np.ndarray) and not is_dask(array):
        return View(array, axes)
    named = [axis for axis in axes if axis is not None]
    dropped = [axis for axis in range(array.ndim) if axis not in named]
    key = [0] * len(dropped) + [None if axis is None else slice(None) for axis in axes]
    return array.transpose(dropped + named)[tuple(key)]


def restored(array: Any, axes: Sequence[int | None]) -> Any:
    """Undo `rearranged`."""
    return rearranged(array, [axes.index(axis) for axis in range(len(axes) - axes.count(None))])


def in_memory(array: Any, what: str, advice: str) -> Array:
    """Any array as a numpy array, unless it is too large for that."""
    if not isinstance(array, np.ndarray):
        memory.require(math.prod(map(int, array.shape)) * array.dtype.itemsize, what, advice)
    return np.asarray(array)
