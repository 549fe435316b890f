"""Seeing any image as a stack of planes with channels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from . import check
from .aliases import Array
from .errors import InputError
from .lazy import rearranged

#: The shares of red, green and blue in brightness (ITU-R BT.709).
LUMINANCE = np.array([0.2126, 0.7152, 0.0722], np.float32)


class Planes:
    """A checked image, viewed with the axes (stack..., channel, row, column).

    Rows and columns are the last two axes besides ``channel_axis``. Without one there is a single
    channel. ``view`` shares the input's memory and dtype; ``dtype`` is that of a result.
    """

    def __init__(self, image: object, channel_axis: int | None = None, name: str = "image") -> None:
        array = check.real_array(name, image)
        self._axes = plane_axes(array, channel_axis, name)
        self.view: Array = rearranged(array, self._axes)
        self.dtype = check.float_type(array.dtype)
        self.shape: tuple[int, int] = (self.view.shape[-2], self.view.shape[-1])

    def indices(self) -> Iterator[tuple[int, ...]]:
        """The index into ``view`` of each (channel, row, column) block of the stack."""
        return np.ndindex(*self.view.shape[:-3])

    def allocate(self, shape: tuple[int, int]) -> tuple[Array, Array]:
        """An empty result with the input's axes and planes of ``shape``, and a ``view`` of it."""
        sizes = dict(zip(self._axes, (*self.view.shape[:-2], *shape), strict=True))
        count = len(self._axes) - self._axes.count(None)
        result = np.empty([sizes[axis] for axis in range(count)], self.dtype)
        return result, rearranged(result, self._axes)


def plane_axes(array: Any, channel_axis: int | None, name: str = "image") -> list[int | None]:
    """Which of an array's axes are the (stack..., channel, row, column). It is not read."""
    check.real_values(name, array)
    if array.ndim < (2 if channel_axis is None else 3):
        besides = "" if channel_axis is None else " besides its channel_axis"
        raise InputError(f"{name} needs rows and columns{besides}: its shape is {array.shape}.")
    if channel_axis is not None:
        limits = {"minimum": -array.ndim, "maximum": array.ndim - 1}
        channel_axis = check.integer("channel_axis", channel_axis, **limits) % array.ndim
    others = [axis for axis in range(array.ndim) if axis != channel_axis]
    return [*others[:-2], channel_axis, *others[-2:]]


def halved(plane: Array) -> Array:
    """The means of 2 x 2 pixels, leaving out an odd last row or column."""
    even = plane[: plane.shape[0] // 2 * 2, : plane.shape[1] // 2 * 2]
    means: Array = (even[::2, ::2] + even[1::2, 1::2] + (even[::2, 1::2] + even[1::2, ::2])) / 4
    return means
