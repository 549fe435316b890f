"""Saving a Labels layer with its calibration, and with every label as it is."""

from typing import Any

import numpy as np

from scalecraft import InputError, io

from ..described import FILE, image_from
from .fits import check_header
from .images import warn_if_turned

#: ImageJ opens these two as they are, and 32-bit whole numbers as floats.
_SHORT_TYPES = ("uint8", "uint16")
_LONG_TYPES = ("int32", "uint32", "int64", "uint64")
#: FITS cards about an image's values, which are not true of its labels.
_VALUE_CARDS = ("BUNIT", "BTYPE", "SATURATE", "SATLEVEL", "BAYERPAT", "BMAJ", "BMIN", "BPA")


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """In the smallest type that holds the labels, with the place that the layer's metadata has."""
    warn_if_turned(attributes)
    image = image_from(data, attributes)
    check_header(image)
    dtype = _smallest_type(image.data)
    if dtype.itemsize == 8 and io.format_of(path) == "tiff":
        raise InputError(
            f"The labels of {attributes['name']} need 64 bits, which neither ImageJ nor OME-TIFF "
            "has: number them from 1, or save them as .zarr or .fits."
        )
    is_in_memory = isinstance(image.data, np.ndarray)
    # Made anew, so that the source's error planes, channels and saturation stay behind.
    labels = io.ImageFile(
        image.data.astype(dtype, copy=False) if is_in_memory else image.data,
        image.axes,
        image.scale,
        image.units,
        _place_header(image, attributes.get("metadata", {}).get(FILE)),
        note=image.note,
        origin=image.origin,
        name=attributes["name"],
    )
    # napari's dialog has asked already whether to replace the file.
    io.write_image(path, labels, dtype=dtype if dtype.itemsize < 8 else None, overwrite=True)
    return [path]


def _place_header(image: io.ImageFile, source: io.ImageFile | None) -> Any:
    """Where the labels lie on the sky or map, without what describes their source's values."""
    if image.has_fits_header:
        header = image.header.copy()
        for card in _VALUE_CARDS:
            header.remove(card, ignore_missing=True, remove_all=True)
        return header
    header = None if source is None else source.header
    place = header.get("geotiff") if isinstance(header, dict) else None
    return {} if place is None else {"geotiff": place.place_only()}


def _smallest_type(data: Any) -> np.dtype[Any]:
    """A lazy layer is read a plane at a time."""
    low = high = 0
    for index in np.ndindex(*data.shape[:-2]):
        plane = np.asarray(data[index])
        low, high = min(low, int(plane.min())), max(high, int(plane.max()))
    types = map(np.iinfo, (*_SHORT_TYPES, *_LONG_TYPES))
    return next(np.dtype(kind.dtype) for kind in types if kind.min <= low and high <= kind.max)
