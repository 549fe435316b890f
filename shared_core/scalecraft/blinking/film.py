"""A film as frames of one or more channels, read a few at a time."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    ImageLike,
    InputError,
    Tile,
    describe,
    rearranged,
    restored,
)

_SMALLEST_SIDE, _TILE_SIDE = 16, 128
# The frames that are fitted together: at most so many, and fewer if they exceed these pixels.
_MOST_FRAMES, _FEWEST_FRAMES, _BLOCK_PIXELS = 50, 12, 2**26


class Piece(NamedTuple):
    """Some frames of one channel about a tile, moved back by the whole pixels of their drift."""

    #: (frame, row, column), with NaN for no data. They cover ``area``, the tile with a halo.
    frames: Array
    #: What is left of each frame's drift: at most half a pixel down and across.
    shifts: Array
    first: int
    channel: int
    tile: Tile
    area: Tile


class Film:
    """Every axis besides the frames, rows and columns counts as channels."""

    def __init__(self, frames: ImageLike, channel_axis: int | None, method: str) -> None:
        image = describe(frames, channel_axis=channel_axis, name="frames").without_variance(method)
        image.refuse_mosaic()
        if image.alpha is not None:
            raise InputError("The frames have an opacity, so they are no camera's: give those.")
        self.image, self.shape = image, image.plane_shape
        if min(self.shape) < _SMALLEST_SIDE:
            raise InputError(
                f"The frames need {_SMALLEST_SIDE} x {_SMALLEST_SIDE} pixels, and have "
                f"{self.shape[0]} x {self.shape[1]}. For colours, give channel_axis."
            )
        self.axis = _frame_axis(image)
        plane = [image.axes.index(letter) for letter in "YX"]
        self._others = [at for at in range(len(image.axes)) if at not in (self.axis, *plane)]
        self._order = [self.axis, *self._others, *plane]
        self._values = rearranged(image.values, self._order)
        #: In micrometres, down and across.
        self.pixel_size = image.along(plane, "YX").voxel_size
        self.count = int(self._values.shape[0])
        self.channels = math.prod(self._values.shape[1:-2])

    def read(self, frames: range, area: Tile | None = None) -> Array:
        """As (frame, channel, row, column), in the film's own type."""
        spans = area.slices if area else (slice(None),) * 2
        key = (slice(frames.start, frames.stop), *[slice(None)] * len(self._others), *spans)
        values = np.asarray(self._values[key])
        return values.reshape(len(frames), self.channels, *values.shape[-2:])

    def place_along(self, axis: int | None, channel: int) -> int:
        """A channel's index along one of the image's axes."""
        if axis not in self._others:
            return 0
        places = np.unravel_index(channel, self._values.shape[1:-2])
        return int(places[self._others.index(axis)])

    def blocks(self, frames: range, least: int = 1) -> list[range]:
        """Equal runs of frames that fit in memory, as many as a multiple of ``least``."""
        fitting = _BLOCK_PIXELS // (self.channels * math.prod(self.shape))
        longest = min(max(fitting, _FEWEST_FRAMES), _MOST_FRAMES)
        return split(frames, least * math.ceil(len(frames) / (least * longest)))

    def tiles(self, area: Tile | None = None) -> list[Tile]:
        top, bottom, left, right = area or Tile(0, self.shape[0], 0, self.shape[1])
        rows, columns = (
            split(span, math.ceil(len(span) / _TILE_SIDE))
            for span in (range(top, bottom), range(left, right))
        )
        return [Tile(a.start, a.stop, b.start, b.stop) for a in rows for b in columns]

    def pieces(
        self, blocks: Sequence[range], tiles: Sequence[Tile], halo: int, drift: Array
    ) -> Iterator[Piece]:
        """For each block, channel and tile, in that order. Each frame is read once."""
        for block in blocks:
            frames, own = self.read(block), drift[block.start : block.stop]
            whole = np.rint(own).astype(int)
            for channel, tile in itertools.product(range(self.channels), tiles):
                area = tile.grown(halo, self.shape)
                values = np.full((len(block), *area.shape), np.nan, np.float32)
                for frame, out, (down, across) in zip(frames, values, whole.tolist(), strict=True):
                    moved = area.moved(down, across)
                    seen = moved.grown(0, self.shape)
                    if min(seen.shape) > 0:
                        out[seen.within(moved)] = frame[channel][seen.slices]
                values[np.isinf(values)] = np.nan
                yield Piece(values, own - whole, block.start, channel, tile, area)

    def arranged(self, values: Array, window: int | None) -> Array:
        """(image, channel, row, column) with the film's own axes. One image has none for frames."""
        values = values.reshape(len(values), *self._values.shape[1:-2], *values.shape[-2:])
        values, axis = restored(values, self._order), self.axis
        if (order := self.image.order) is not None:
            values, axis = restored(values, order), None if axis is None else order[axis]
        return np.asarray(values if window or axis is None else values.squeeze(axis))

    def result(
        self,
        values: Array,
        window: int | None,
        note: str,
        conserve: str = "mean",
        same_unit: bool = True,
    ) -> Any:
        """`arranged`, and as a file if the film is one."""
        file: Any = self.image.file
        data = self.arranged(values, window)
        if file is None:
            return data
        if self.axis is not None:
            file = file.cut([*[slice(None)] * self.axis, slice(0, len(values)) if window else 0])
        file = file.with_data(data, note, conserve=conserve, beam=False, same_unit=same_unit)
        if not window or self.axis is None:
            return file
        scale = list(file.scale)
        scale[self.axis] *= window
        return dataclasses.replace(file, scale=tuple(scale))


def split(span: range, count: int) -> list[range]:
    """Into parts of nearly one length, none of them empty."""
    edges = np.linspace(span.start, span.stop, min(count, len(span)) + 1).round().astype(int)
    return list(itertools.starmap(range, itertools.pairwise(edges.tolist())))


def _frame_axis(image: DescribedImage) -> int | None:
    """Time, or else the first other axis with several planes: films are often saved as depth."""
    long = [at for at, a in enumerate(image.axes) if a not in "YXS" and image.data.shape[at] > 1]
    ranked = sorted(long, key=lambda at: (image.axes[at] != "T", image.axes[at] == "C"))
    if ranked and image.axes[ranked[0]] != "C":
        return ranked[0]
    return next((at for at, letter in enumerate(image.axes) if letter not in "YXSC"), None)
