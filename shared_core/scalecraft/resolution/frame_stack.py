"""Whatever is given as frames, as one stack."""

import dataclasses
from typing import Any

import numpy as np

from ..base import (
    DescribedImage,
    FileImage,
    ImageLike,
    InputError,
    check,
    describe,
    describe_frames,
    is_list_of_images,
    join_images,
    rearranged,
)
from .kernels import spelled_shape

_SMALLEST = 16


class FrameStack:
    """``image`` is (frame, channel, row, column). ``stated`` are arguments of `describe`."""

    def __init__(self, frames: ImageLike, **stated: Any) -> None:
        given: Any = frames if is_list_of_images(frames) else [frames]
        self._sources = describe_frames(given, "frames")
        stacks = [_as_stack(source) for source in self._sources]
        if len({stack.data.shape[1] for stack in stacks}) > 1:
            raise InputError("The frames differ in their number of channels.")
        if len(shapes := {stack.plane_shape for stack in stacks}) > 1:
            listed = ", ".join(map(spelled_shape, sorted(shapes)))
            raise InputError(f"The frames differ in shape ({listed}): crop them alike.")
        #: For each frame, the number of its source, and its own within that.
        self.places = [(at, k) for at, one in enumerate(stacks) for k in range(one.data.shape[0])]
        if len(self.places) == 1:
            raise InputError(
                "There is a single frame, and combining takes two or more: use deconvolve."
            )
        if min(stacks[0].plane_shape) < _SMALLEST:
            raise InputError(
                f"frames must be (count, rows, columns), with {_SMALLEST} rows and columns or "
                f"more, not {spelled_shape(stacks[0].plane_shape)}."
            )
        for name in ("mask", "variance_map"):
            stated[name] = _for_each_frame(stated.get(name))
        self.image = describe(join_images(stacks, 0), **stated)

    def frame(self, number: int) -> DescribedImage:
        """One frame with its own axes, and with its own part of the file that it came from."""
        at, k = self.places[number]
        source = self._sources[at]
        kept = [axis for axis, letter in enumerate(source.axes) if letter in "CYXS"]
        index = [slice(None) if axis in kept else k % n for axis, n in enumerate(source.data.shape)]
        file, order = source.file, source.order
        if file is not None:
            file = file.cut(index if order is None else [index[at] for at in np.argsort(order)])
        if order is not None:
            order = tuple(sorted(order[axis] for axis in kept).index(order[axis]) for axis in kept)
        box = [part if isinstance(part, slice) else slice(part, part + 1) for part in index]
        own = source.part(box).along(kept, "".join(source.axes[axis] for axis in kept))
        return dataclasses.replace(own, file=file, order=order)


def _as_stack(image: DescribedImage) -> DescribedImage:
    long = [at for at, size in enumerate(image.data.shape) if size > 1]
    frames = [at for at in long if image.axes[at] not in "CYXS"]
    channels = [at for at in long if image.axes[at] in "CS"]
    if len(frames) > 1 or len(channels) > 1:
        raise InputError(
            "frames must be (count, rows, columns), perhaps with channels: they lie along one "
            f"axis, and this image has the axes {image.axes} and the shape {image.data.shape}."
        )
    axes = [next(iter(frames), None), next(iter(channels), None), *map(image.axes.index, "YX")]
    return dataclasses.replace(image, alpha=None).along(axes, "TCYX")


def _for_each_frame(values: Any) -> Any:
    """A stated (frame, row, column) holds for all channels."""
    if values is None or isinstance(values, FileImage):
        return values
    values = check.real_or_lazy("A mask or a variance_map", values)
    return rearranged(values, [0, None, 1, 2]) if values.ndim == 3 else values
