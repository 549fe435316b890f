"""Applying a local operation to a lazy array, with results that do not depend on the chunks."""

from typing import Any, Protocol

import numpy as np

from ..base import Array, Box, LazyArray, is_dask, within
from .wrapping import as_dask

# The most rows or columns that a chunk of a dask result is given.
_LARGEST_CHUNK = 2048


class Operation(Protocol):
    """Work on an array that ends with rows and columns, where a result needs only a halo."""

    #: For each axis, how far a result depends on the input. None for all of the axis.
    halo: tuple[int | None, ...]
    #: How many rows and columns come of one.
    factor: int
    dtype: np.dtype[Any]

    def __call__(self, values: Array, outer: Box, box: Box, shape: tuple[int, ...]) -> Array:
        """What ``box`` becomes. ``values`` holds ``outer``: it and its halo, cut to ``shape``."""


def applied(operation: Operation, source: Any) -> Any:
    """A dask array for a dask array, and a `LazyArray` for anything else that can be sliced."""
    if not is_dask(source):
        return _Applied(operation, source)
    if getattr(source, "source", None) is None:
        return _over_chunks(operation, source)
    # One of our own stays one of our own: quick to slice, and able to resume.
    result = _Applied(operation, source.source)
    chunks = [
        size if halo is None else min(max(side, 2 * halo) * factor, max(_LARGEST_CHUNK, 2 * halo))
        for size, side, halo, factor in zip(
            result.shape, source.chunksize, operation.halo, _factors(operation), strict=True
        )
    ]
    return as_dask(result, chunks)


def _factors(operation: Operation) -> list[int]:
    return [1] * (len(operation.halo) - 2) + [operation.factor] * 2


def _grown(box: Box, operation: Operation, shape: tuple[int, ...]) -> Box:
    return tuple(
        slice(0, size) if n is None else slice(max(part.start - n, 0), min(part.stop + n, size))
        for part, n, size in zip(box, operation.halo, shape, strict=True)
    )


class _Applied(LazyArray):
    def __init__(self, operation: Operation, source: Any) -> None:
        sizes = zip(source.shape, _factors(operation), strict=True)
        super().__init__([size * factor for size, factor in sizes], operation.dtype)
        self._operation, self._source = operation, source
        self.margin = operation.halo[-1] or 0

    def window(self, box: Box) -> Array:
        operation, shape, factors = self._operation, self._source.shape, _factors(self._operation)
        parents = tuple(
            slice(0, size) if n is None else slice(part.start // f, -(-part.stop // f))
            for part, f, n, size in zip(box, factors, operation.halo, shape, strict=True)
        )
        outer = _grown(parents, operation, shape)
        made = tuple(slice(p.start * f, p.stop * f) for p, f in zip(parents, factors, strict=True))
        return operation(np.asarray(self._source[outer]), outer, parents, shape)[within(box, made)]


def _over_chunks(operation: Operation, source: Any) -> Any:
    from dask.array.overlap import overlap

    chunks, depths = [], {}
    for axis, (sizes, halo) in enumerate(zip(source.chunks, operation.halo, strict=True)):
        if axis >= source.ndim - 2:
            sizes = _split(sizes, _LARGEST_CHUNK // operation.factor)
        if halo is None or halo >= sum(sizes):
            sizes = (sum(sizes),)
        elif halo:
            sizes = _merged(sizes, halo)
        chunks.append(tuple(sizes))
        depths[axis] = halo if len(sizes) > 1 else 0
    edges = [np.cumsum((0, *sizes)).tolist() for sizes in chunks]
    return overlap(source.rechunk(tuple(chunks)), depths, "none").map_blocks(
        _chunk,
        operation,
        _Edges(edges),
        chunks=tuple(
            tuple(size * factor for size in sizes)
            for sizes, factor in zip(chunks, _factors(operation), strict=True)
        ),
        meta=np.empty((0,) * source.ndim, operation.dtype),
    )


class _Edges:
    """Where each chunk begins and ends. dask would search a plain list for tasks in every chunk."""

    def __init__(self, edges: list[list[int]]) -> None:
        self.edges = edges


def _chunk(values: Array, operation: Operation, grid: _Edges, block_id: Any = None) -> Array:
    box = tuple(slice(*ends[at : at + 2]) for ends, at in zip(grid.edges, block_id, strict=True))
    shape = tuple(ends[-1] for ends in grid.edges)
    return operation(values, _grown(box, operation, shape), box, shape)


def _merged(sizes: tuple[int, ...], least: int) -> tuple[int, ...]:
    """With each chunk that is too small joined to a neighbour. Together they exceed ``least``."""
    merged = [0]
    for size in sizes:
        merged += [size] if merged[-1] >= least else [merged.pop() + size]
    return tuple(merged if merged[-1] >= least else [*merged[:-2], sum(merged[-2:])])


def _split(sizes: tuple[int, ...], largest: int) -> tuple[int, ...]:
    counts = [(size, -(-size // largest)) for size in sizes]
    return tuple((size + i) // count for size, count in counts for i in range(count))
