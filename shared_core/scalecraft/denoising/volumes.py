"""An image as the volumes that are denoised one at a time."""

from typing import Any, TypeAlias

import numpy as np

from ..base import (
    DescribedImage,
    InputError,
    Part,
    check,
    for_each_channel,
    is_lazy,
    plane_axes,
    rearranged,
)
from .denoiser import NoiseLike
from .options import DenoiseOptions
from .plan import DenoisePlan
from .sampling import pixel_errors

Index: TypeAlias = tuple[int, ...]


class Volumes:
    """``values`` and ``errors`` have the image's ``axes``: (stack..., colour, plane, row, column).

    There is one plane unless neighbours are used. They lie along ``axis``, a number or a letter.
    """

    def __init__(
        self,
        image: DescribedImage,
        noise: NoiseLike,
        options: DenoiseOptions,
        axis: int | str | None = None,
    ) -> None:
        if image.variance is not None and options.method != "ridge":
            if image.variance.kind == "added":
                raise InputError(
                    f"variance_map applies to the method ridge, not to {options.method}."
                )
            image = image.without_variance(f"The method {options.method}")
        *stack, colours, row, column = plane_axes(image.data, image.channel_axis)
        plane = neighbour_axis(image, axis, options.neighbours)
        stack = [at for at in stack if at != plane]
        self.image, self.options, self._noise = image, options, noise
        self.axes = [*stack, colours, plane, row, column]
        self.values, errors = rearranged(image.data, self.axes), pixel_errors(image)
        self.errors = None if errors is None else rearranged(errors, self.axes)
        self.indices: list[Index] = list(np.ndindex(*self.values.shape[:-4]))
        #: The place in an index of the channels (C), if there are any.
        self._channels = stack.index(image.axes.index("C")) if "C" in image.axes else None

    def at(self, index: Index) -> tuple[Any, Any]:
        """A volume's values and errors. Lazy ones are not read."""
        values, errors = (
            array if array is None else Part(array, index) if is_lazy(array) else array[index]
            for array in (self.values, self.errors)
        )
        return values, errors

    def plan(self, index: Index) -> DenoisePlan:
        noise = self._noise
        if self._channels is not None and "S" not in self.image.axes:
            noise = for_each_channel("noise", noise, self.image.size_along("C"))[
                index[self._channels]
            ]
        return DenoisePlan(self.image, *self.at(index), noise, self.options)

    def middle_indices(self) -> list[Index]:
        """For each channel, the volume in the middle of the stack."""
        middle = [size // 2 for size in self.values.shape[:-4]]
        return [
            tuple(channel if at == self._channels else k for at, k in enumerate(middle))
            for channel in range(self.image.size_along("C"))
        ]


def neighbour_axis(image: DescribedImage, asked: int | str | None, neighbours: int) -> int | None:
    """The axis along which neighbouring planes are blended, if any are."""
    axes, axis = image.axes, image.sequence_axis
    if isinstance(asked, str):
        if len(asked) != 1 or asked not in axes:
            raise InputError(f"The axis is {asked}, and the axes are {axes}.")
        axis = axes.index(asked)
    elif asked is not None:
        axis = check.integer("axis", asked, minimum=-len(axes), maximum=len(axes) - 1) % len(axes)
        axis = axis if image.order is None else image.order.index(axis)
    if axis is not None and axes[axis] in "CSYX":
        held = {"S": "colours", "C": "channels"}.get(axes[axis], "rows or columns")
        why = " Channels are never blended." * (held == "channels")
        raise InputError(
            f"axis must be one of depth or time, and axis {axis} holds the {held}.{why}"
        )
    if neighbours and axis is None:
        raise InputError(
            "neighbours needs a stack of planes, and the image is a single one."
            if image.file is None and len(axes.replace("S", "")) == 2
            else f"neighbours needs depth or time, and the axes are {axes}. Channels are never "
            "blended."
        )
    return axis if neighbours else None
