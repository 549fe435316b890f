"""The sample of a volume that its noise is measured on."""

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


class Sample(NamedTuple):
    #: Floats of (channel, row, column), with NaN for no data. A mosaic's sites are channels.
    pieces: list[Array]
    #: For each piece its pixels' deviations, if the image has a variance.
    errors: list[Array] | None = None
    padded: bool = False
    mosaic: bool = False
    #: The image that it was taken from, for what that says of its detector.
    image: DescribedImage | None = None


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


def raw_sample(volume: Any) -> Sample:
    """Of a perhaps lazy (channel, ..., row, column), taken as it is."""
    dtype = check.float_type(volume.dtype)
    windows = sample_windows(volume.shape[1:])
    return Sample([np.array(volume[(slice(None), *window)], dtype) for window in windows])


def take_sample(
    volume: Any, errors: Any, mosaic: bool, image: DescribedImage | None = None
) -> Sample:
    """Without masked pixels and padding. ``errors`` are the volume's `pixel_errors`."""
    pieces = raw_sample(volume).pieces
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
    return Sample(pieces, deviations, padded, mosaic, image)


def usable_values(image: Array) -> Array:
    """A sample of an image's values, without gaps and zero padding."""
    pieces = take_sample(image[np.newaxis], None, False).pieces
    return np.concatenate([piece[np.isfinite(piece)] for piece in pieces])
