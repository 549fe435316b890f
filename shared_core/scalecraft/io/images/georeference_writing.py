"""Making an image with a `Georeference` ready to be written."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from .georeference import KEY, Band, Georeference, georeference_of
from .image_file import ImageFile


def fit_georeference(image: ImageFile, is_tiff: bool, dtype: Any) -> ImageFile:
    """With the nodata value for ``dtype``; or, with a warning, without what cannot be kept."""
    found = georeference_of(image.header)
    if found is None:
        return image
    shape = tuple(image.data.shape[image.axes.index(axis)] for axis in "YX")
    if is_tiff and shape == found.shape:
        nodata = _stored_nodata(
            image, found, np.dtype(image.data.dtype if dtype is None else dtype)
        )
        return _with_georeference(image, dataclasses.replace(found, nodata=nodata))
    facts = {"place on the map": found.has_place, "scale and offset of values": found.is_scaled}
    if lost := [name for name, is_stated in facts.items() if is_stated]:
        reason = "only TIFF can hold it"
        if is_tiff:
            reason = f"the header is for {found.shape[0]} x {found.shape[1]} pixels"
        warnings.warn(f"Left out, since {reason}: the {', and the '.join(lost)}.", stacklevel=4)
    return _with_georeference(image, None)


def bands_for(found: Georeference, count: int) -> tuple[Band, ...]:
    """What to say of each band of a page that has ``count``."""
    if len(found.bands) == count:
        return found.bands
    shared = {Band(band.gain, band.offset, band.unit) for band in found.bands}
    if len(shared) > 1:
        warnings.warn(
            "The bands' scales, offsets and units differ, and are left out: they are kept in a "
            "plain .tif that has all the bands.",
            stacklevel=2,
        )
    return (shared.pop() if len(shared) == 1 else Band(),) * count


def _with_georeference(image: ImageFile, found: Georeference | None) -> ImageFile:
    return dataclasses.replace(image, header=image.header | {KEY: found})


def _stored_nodata(image: ImageFile, found: Georeference, dtype: np.dtype[Any]) -> float | None:
    """NaN for floats. For whole numbers the file's own if it fits, and else an end of the range."""
    if image.data.dtype.kind != "f":  # whole numbers in memory have no gaps
        return None
    if dtype.kind == "f":
        return np.nan
    if found.nodata is None:
        has_gaps = isinstance(image.data, np.ndarray) and np.isnan(image.data).any()
        if not has_gaps:
            return None
    limits = np.iinfo(dtype)
    own = np.nan if found.nodata is None else found.nodata
    if limits.min <= own <= limits.max and own == round(own):
        return own
    return float(limits.min or limits.max)
