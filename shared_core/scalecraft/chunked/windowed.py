"""A dask array that can be sliced quickly, however many chunks it has."""

from collections.abc import Sequence
from typing import Any

import dask.array
import numpy as np

from ..base import LazyArray, Sliced, View, box_shape


class Windowed(dask.array.Array):  # type: ignore[misc]
    """To compute a slice, dask lists every chunk of the whole: millions, in a deep pyramid.

    So a plain slice of this array is a new, small dask array, made straight from its source.
    Slices and transposes keep that source, by which a run that was cut off knows its work again.
    """

    _origin: tuple[str, LazyArray, Sequence[int]] | None = None

    @classmethod
    def of(cls, source: LazyArray, chunks: Sequence[int]) -> Any:
        """With a dask whose arrays cannot be subclassed, a plain one: it is only slower."""
        meta = np.empty((0,) * source.ndim, source.dtype)
        plain = dask.array.from_array(source, tuple(chunks), name=False, fancy=False, meta=meta)
        try:
            result = cls(plain.dask, plain.name, plain.chunks, meta=meta)
            result._origin = (plain.name, source, chunks)
        except (AttributeError, TypeError):
            return plain
        return result

    @property
    def source(self) -> LazyArray | None:
        """What gives the values. Assigning to a dask array renames it, and then nothing does."""
        return self._origin[1] if self._origin and self._origin[0] == self.name else None

    def transpose(self, *axes: Any) -> Any:
        plain = super().transpose(*axes)
        order = tuple(axes[0]) if len(axes) == 1 and np.iterable(axes[0]) else axes
        if self.source is None or len(order) != self.ndim:
            return plain
        return self._viewed([range(self.ndim)[axis] for axis in order])

    def _viewed(self, axes: Sequence[int | None]) -> Any:
        chunks = [1 if axis is None else self.chunksize[axis] for axis in axes]
        return Windowed.of(View(self.source, axes), chunks)

    def __getitem__(self, key: Any) -> Any:
        given = key if isinstance(key, tuple) else (key,)
        parts = tuple(part for part in given if part is not None)
        is_plain = len(parts) <= self.ndim and all(map(_is_plain, parts))
        if not is_plain or self._origin is None or self.source is None:
            return super().__getitem__(key)
        _, source, chunks = self._origin
        parts += (slice(None),) * (self.ndim - len(parts))
        chosen = [range(size)[part] for size, part in zip(self.shape, parts, strict=True)]
        box = tuple(
            slice(at, at + 1) if isinstance(at, int) else slice(at.start, at.stop) for at in chosen
        )
        if min(box_shape(box)) <= 0:
            return super().__getitem__(key)
        kept = [axis for axis, at in enumerate(chosen) if not isinstance(at, int)]
        index = [span if axis in kept else span.start for axis, span in enumerate(box)]
        cropped = Windowed.of(Sliced(source, index), [chunks[axis] for axis in kept])
        if all(part is not None for part in given):
            return cropped
        left = iter(range(cropped.ndim))
        wide = [part for part in given if not isinstance(part, int | np.integer)]
        axes = [None if part is None else next(left) for part in wide]
        return cropped._viewed([*axes, *left])


def _is_plain(part: object) -> bool:
    if isinstance(part, slice):
        return part.step in (None, 1)
    return isinstance(part, int | np.integer) and not isinstance(part, bool)
