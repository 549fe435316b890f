"""The sample of a volume that its noise is measured on."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    check,
    is_padded,
    mapped,
    sample_windows,
    split_mosaic,
    zero_padding,
)
from .enlargement import Repeats
from .evidence import Piece, centres

# A large plane is sampled in this many tiles a side, of this many pixels a side.
_TILES, _TILE = 7, 144


class Sample(NamedTuple):
    #: Floats of (channel, row, column), with NaN for no data. A mosaic's sites are channels.
    pieces: list[Array]
    #: For each piece its pixels' deviations, if the image has a variance.
    errors: list[Array] | None = None
    padded: bool = False
    mosaic: bool = False
    #: The image that it was taken from, for what that says of its detector.
    image: DescribedImage | None = None
    #: The rows and columns of a whole plane, and those at which each piece starts in it.
    shape: tuple[int, ...] = ()
    origins: Sequence[tuple[int, ...]] = ()

    def channel(self, number: int) -> list[Piece]:
        pieces = []
        for at, (values, origin) in enumerate(zip(self.pieces, self.origins, strict=True)):
            axes = zip(self.shape, origin, values.shape[1:], strict=True)
            rows, columns = (centres(whole)[start : start + size] for whole, start, size in axes)
            stated = None if self.errors is None else variances(self.errors[at][number])
            pieces.append(Piece(values[number], rows, columns, stated))
        return pieces

    def reduced(self, repeats: Repeats) -> "Sample":
        """As it was before its pixels were repeated."""
        return self._replace(
            pieces=list(map(repeats.reduced, self.pieces, self.origins)),
            errors=self.errors and list(map(repeats.reduced, self.errors, self.origins)),
            shape=tuple(int(axis[-1]) + 1 for axis in repeats.sources((0, 0), self.shape)),
            origins=[tuple(int(a[0]) for a in repeats.sources(at, (1, 1))) for at in self.origins],
        )


def variances(errors: Array) -> Array:
    return np.asarray(errors, np.float64) ** 2


def pixel_errors(image: DescribedImage) -> Any:
    """Each pixel's deviation: NaN where it is masked, and else 0 if the image has no variance.

    None if it has neither. It is lazy if the image is.
    """
    dtype = check.float_type(image.data.dtype)
    if image.variance is None:
        return None if image.mask is None else mapped(_nan_if_masked, dtype, image.mask)
    masks = [] if image.mask is None else [image.mask]
    return mapped(_deviations, dtype, image.variance.values, *masks)


def _nan_if_masked(mask: Array) -> Array:
    return np.where(mask, np.float32(np.nan), np.float32(0))


def _deviations(variance: Array, mask: Array | bool = False) -> Array:
    return np.asarray(np.sqrt(np.where(mask, np.nan, variance)))


def _windows(shape: Sequence[int]) -> list[tuple[Any, ...]]:
    """`sample_windows`, moved to where a pattern over the field, or planes' differences, show."""
    windows, plane = list(sample_windows(shape)), shape[-2:]
    if math.prod(shape[:-2]) > 1:
        bands = sum(window[:-2] == windows[0][:-2] for window in windows)
        # Every other plane is cut at the same places as the one before.
        return [(*w[:-2], *windows[n - n // bands % 2 * bands][-2:]) for n, w in enumerate(windows)]
    if min(plane) < _TILES * _TILE or math.prod(plane) < 2 * (_TILES * _TILE) ** 2:
        return windows
    # Even corners keep a mosaic's sites in their order.
    down, across = (
        [
            slice(at, at + _TILE)
            for at in ((centres(_TILES) * size - _TILE / 2) // 2 * 2).astype(int).tolist()
        ]
        for size in plane
    )
    return [(*windows[0][:-2], rows, columns) for rows in down for columns in across]


def raw_sample(volume: Any) -> Sample:
    """Of a perhaps lazy (channel, ..., row, column), taken as it is."""
    dtype = check.float_type(volume.dtype)
    windows = _windows(volume.shape[1:])
    return Sample(
        [np.array(volume[(slice(None), *window)], dtype) for window in windows],
        shape=tuple(volume.shape[-2:]),
        origins=[(window[-2].start, window[-1].start) for window in windows],
    )


def take_sample(
    volume: Any, errors: Any, mosaic: bool, image: DescribedImage | None = None
) -> Sample:
    """Without masked pixels and padding. ``errors`` are the volume's `pixel_errors`."""
    pieces, *_, shape, origins = raw_sample(volume)
    deviations = None if errors is None else raw_sample(errors).pieces
    # A colour may be absent from an area, but padding is black.
    padded = is_padded([(piece == 0).all(axis=0) for piece in pieces])
    for number, piece in enumerate(pieces):
        if padded:
            piece[:, zero_padding(piece)] = np.nan
        if deviations is not None:
            piece[np.isnan(deviations[number])] = np.nan
    if deviations is not None and not any((each > 0).any() for each in deviations):
        deviations = None
    if mosaic:
        pieces = [split_mosaic(piece[0]) for piece in pieces]
        deviations = deviations and [split_mosaic(each[0]) for each in deviations]
        shape = tuple(-(-size // 2) for size in shape)
        origins = [(top // 2, left // 2) for top, left in origins]
    return Sample(pieces, deviations, padded, mosaic, image, shape, origins)


def usable_values(image: Array) -> Array:
    """A sample of an image's values, without gaps and zero padding."""
    pieces = take_sample(image[np.newaxis], None, False).pieces
    return np.concatenate([piece[np.isfinite(piece)] for piece in pieces])
