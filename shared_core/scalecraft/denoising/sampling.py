"""The sample of a volume that its noise is measured on."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, check, is_mosaic, split_mosaic
from .padding import is_padded, padding

_PIXELS = 1024 * 1024
_STACK_PIXELS = 4 * _PIXELS
_PLANES = 16
_BAND_ROWS = 128


class Sample(NamedTuple):
    #: Floats of (channel, row, column), with NaN for no data. A mosaic's sites are channels.
    pieces: list[Array]
    #: For each piece its pixels' deviations, if a map gives them.
    errors: list[Array] | None = None
    padded: bool = False
    mosaic: bool = False


def raw_sample(volume: Any) -> Sample:
    """Of a perhaps lazy (channel, ..., row, column), taken as it is."""
    dtype = check.float_type(volume.dtype)
    windows = _windows(volume.shape[1:])
    return Sample([np.array(volume[(slice(None), *window)], dtype) for window in windows])


def take_sample(volume: Any, errors: Any, mosaic: bool | None) -> Sample:
    """Without masked pixels and padding. ``mosaic`` is detected if it is None."""
    pieces = raw_sample(volume).pieces
    deviations = None if errors is None else raw_sample(errors).pieces
    # A colour may be absent from an area, but padding is black.
    padded = is_padded([(piece == 0).all(axis=0) for piece in pieces])
    for number, piece in enumerate(pieces):
        if padded:
            piece[:, padding(piece)] = np.nan
        if deviations is not None:
            piece[np.isnan(deviations[number])] = np.nan
    if deviations is not None and not any((each > 0).any() for each in deviations):
        deviations = None
    if mosaic is None:
        mosaic = len(pieces[0]) == 1 and is_mosaic(
            piece[0] for piece in pieces[:: len(pieces) // 4 | 1]
        )
    if mosaic:
        pieces = [split_mosaic(piece[0]) for piece in pieces]
        deviations = deviations and [split_mosaic(each[0]) for each in deviations]
    return Sample(pieces, deviations, padded, mosaic)


def middle(shape: Sequence[int], side: int) -> tuple[slice, ...]:
    """The index of at most ``side`` pixels each way."""
    return tuple(slice(max(size - side, 0) // 2, (size + side) // 2) for size in shape)


def _windows(shape: Sequence[int]) -> Iterator[tuple[Any, ...]]:
    """Indices of evenly spread 2D pieces of an array. They hold a few megapixels at most."""
    *stack, rows, columns = shape
    planes = int(np.prod(stack))
    count = min(planes, max(_PLANES, min(_STACK_PIXELS // (rows * columns), 1024)))
    # One large plane is sampled more sparingly, or its estimate would set the peak of memory.
    pixels = _PIXELS if count == 1 and rows * columns > _PIXELS else _STACK_PIXELS
    widest = 4096 if pixels > _PIXELS else 1024
    width = min(columns, pixels // (min(count, _PLANES) * min(rows, _BAND_ROWS)), widest)
    bands = max(pixels // (count * _BAND_ROWS * width), 1)
    height, bands = (rows, 1) if bands * _BAND_ROWS >= rows else (_BAND_ROWS, bands)
    for plane in range(count):
        index = np.unravel_index((2 * plane + 1) * planes // (2 * count), stack) if stack else ()
        for band in range(bands):
            # Even corners keep a mosaic's sites in their order.
            top = int((band + (plane + 0.5) / count) / bands * (rows - height)) // 2 * 2
            left = int((0.5 + 0.618 * (plane * bands + band)) % 1 * (columns - width)) // 2 * 2
            yield (*map(int, index), slice(top, top + height), slice(left, left + width))


def usable_values(image: Array) -> Array:
    """A sample of an image's values, without gaps and zero padding."""
    pieces = take_sample(image[np.newaxis], None, False).pieces
    return np.concatenate([piece[np.isfinite(piece)] for piece in pieces])
