"""Whatever is given as frames, as a list that is read a part at a time."""

import dataclasses
import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    FileImage,
    ImageLike,
    InputError,
    Tile,
    check,
    describe,
    describe_frames,
    is_list_of_images,
    is_padded,
    sliced,
)

_SMALLEST = 16


class Frame:
    """The frame with this ``number`` in a ``source``. Its ``image`` is (channel, row, column)."""

    def __init__(self, source: DescribedImage, number: int, image: DescribedImage) -> None:
        self.image, self.shape, self._source, self._number = (
            image,
            image.plane_shape,
            source,
            number,
        )
        self._is_padded: bool | None = None

    @functools.cached_property
    def original(self) -> DescribedImage:
        """With its own axes, and with its own part of the file that it came from."""
        source, k = self._source, self._number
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

    def read(self, channel: int | slice = slice(None), box: Tile | None = None) -> Array:
        """A copy as floats, with NaN for what is masked, infinite or zero padding."""
        values = self.image.values[channel, *(box.slices if box else (slice(None),) * 2)]
        values = np.array(values, check.float_type(values.dtype), order="C")
        if self._is_padded is None:
            is_whole = values.shape == self.image.data.shape
            whole = values if is_whole else np.asarray(self.image.data)
            self._is_padded = is_padded([(whole == 0).all(axis=0)])
        values[np.isinf(values) | (values == 0) if self._is_padded else np.isinf(values)] = np.nan
        return values

    def stated_variance(self, channel: int, box: Tile) -> Array | None:
        variance = self.image.variance
        return None if variance is None else np.asarray(variance.values[channel, *box.slices])


def frames_in(
    given: ImageLike, *, mask: Any = None, variance_map: Any = None, **stated: Any
) -> list[Frame]:
    """The frames of a stack or a list. The other arguments are those of `describe`."""
    listed: Any = given if is_list_of_images(given) else [given]
    sources = describe_frames(listed, "frames")
    stacks = [_as_stack(source) for source in sources]
    count = sum(stack.data.shape[0] for stack in stacks)
    if count == 1:
        raise InputError(
            "There is a single frame, and combining takes two or more: use deconvolve."
        )
    if len({stack.data.shape[1] for stack in stacks}) > 1:
        raise InputError("The frames differ in their number of channels.")
    if min(shape := min((stack.plane_shape for stack in stacks), key=min)) < _SMALLEST:
        raise InputError(
            f"frames must be (count, rows, columns), with {_SMALLEST} rows and columns or more, "
            f"not {shape[0]} x {shape[1]}."
        )
    if len(sources) > 1 and all(
        one.is_cube and one.axes == "ZYX" and one.data.shape[0] == 3 for one in sources
    ):
        warnings.warn(
            "Each file's three planes are taken as three frames. If they are colours, give the "
            "files the card CTYPE3 = 'RGB'.",
            stacklevel=4,
        )
    frames: list[Frame] = []
    for source, stack in zip(sources, stacks, strict=True):
        for k in range(stack.data.shape[0]):
            image = describe(
                stack.part([slice(k, k + 1)]).along([1, 2, 3], "CYX"),
                mask=_own_part("mask", mask, len(frames), count),
                variance_map=_own_part("variance_map", variance_map, len(frames), count),
                **stated,
            )
            frames.append(Frame(source, k, image))
    _agree_on_variance(frames)
    return frames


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


def _own_part(name: str, values: Any, number: int, count: int) -> Any:
    """One frame's, of a plane for all of them or of an array that has the frames first."""
    if values is None:
        return None
    values = check.real_or_lazy(name, values.data if isinstance(values, FileImage) else values)
    if values.ndim < 3:
        return values
    if values.shape[0] not in (1, count):
        raise InputError(f"{name} has the shape {values.shape}, and there are {count} frames.")
    return sliced(values, [number % values.shape[0], *(slice(0, n) for n in values.shape[1:])])


def _agree_on_variance(frames: Sequence[Frame]) -> None:
    variances = [frame.image.variance for frame in frames]
    if len({variance and variance.kind for variance in variances}) > 1:
        name = next(variance.name for variance in variances if variance)
        warnings.warn(
            f"Only some frames state their errors, or not in one way, so {name} is not used.",
            stacklevel=5,
        )
        for frame in frames:
            frame.image = dataclasses.replace(frame.image, variance=None)
