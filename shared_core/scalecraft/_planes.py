"""Seeing any image as a stack of planes with channels."""

from collections.abc import Iterator

import numpy as np

from . import _checks as check
from ._errors import InputError
from ._types import Array


class Planes:
    """A checked image, viewed with the axes (stack..., channel, row, column).

    Rows and columns are the last two axes besides ``channel_axis``. Without one there is a single
    channel. ``view`` shares the input's memory and dtype; ``dtype`` is that of a result.
    """

    def __init__(self, image: object, channel_axis: int | None = None, name: str = "image") -> None:
        array = check.real_array(name, image)
        if array.ndim < (2 if channel_axis is None else 3):
            besides = "" if channel_axis is None else " besides its channel_axis"
            raise InputError(f"{name} needs rows and columns{besides}: its shape is {array.shape}.")
        if channel_axis is not None:
            channel_axis = check.integer(
                "channel_axis", channel_axis, minimum=-array.ndim, maximum=array.ndim - 1
            )
        self._channel_axis = channel_axis
        self.view = self._arranged(array)
        self.dtype = check.float_type(array.dtype)
        self.shape: tuple[int, int] = (self.view.shape[-2], self.view.shape[-1])

    def indices(self) -> Iterator[tuple[int, ...]]:
        """The index into ``view`` of each (channel, row, column) block of the stack."""
        return np.ndindex(*self.view.shape[:-3])

    def allocate(self, shape: tuple[int, int]) -> tuple[Array, Array]:
        """An empty result with the input's axes and planes of ``shape``, and a ``view`` of it."""
        sizes = [*self.view.shape[:-3], *shape]
        if self._channel_axis is not None:
            sizes.insert(self._channel_axis % self.view.ndim, self.view.shape[-3])
        result = np.empty(sizes, self.dtype)
        return result, self._arranged(result)

    def _arranged(self, array: Array) -> Array:
        if self._channel_axis is None:
            return array[..., np.newaxis, :, :]
        return np.moveaxis(array, self._channel_axis, -3)
