"""Handing a lazy array over as a dask array, which is an optional dependency."""

from collections.abc import Sequence
from typing import Any

from ..base import InputError, LazyArray

#: The side of a pyramid's chunks: about what a screen shows of one level at a time.
CHUNK = 512
#: The largest factor of a pyramid.
DEEPEST = 1024


def as_dask(array: LazyArray, chunks: Sequence[int]) -> Any:
    """A dask array whose every chunk is one window."""
    try:
        from .windowed import Windowed
    except ImportError:
        raise InputError("Lazy arrays need dask: install scalecraft's cluster extra.") from None
    return Windowed.of(array, chunks)
