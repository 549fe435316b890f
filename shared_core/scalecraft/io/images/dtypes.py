"""Storing an image in another type."""

import dataclasses
import functools
import warnings
from typing import Any

import numpy as np

from ...base import Array, mapped
from .georeference import georeference_of
from .image_file import ImageFile

TYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")
#: Rounding to a shorter float is noticed if its steps are above this share of the values' spread.
_COARSE = 1e-3


def type_name(dtype: Any) -> Any:
    """numpy's name for a type, or what was given if it is none."""
    try:
        return np.dtype(dtype).name
    except (TypeError, ValueError):
        return dtype


def as_type(image: ImageFile, dtype: Any, is_remote: bool = False) -> ImageFile:
    """The values rounded and clipped, never rescaled. A lazy image warns as it is computed.

    Pixels without data take a GeoTIFF's nodata value, which must fit the type.
    """
    dtype = np.dtype(dtype)
    if dtype == image.data.dtype:
        return image
    is_whole = dtype.kind != "f"
    if is_remote and is_whole:
        warnings.warn(
            f"Values that do not fit {dtype} are clipped, and a cluster does not report them.",
            stacklevel=4,
        )
    is_lazy = not isinstance(image.data, np.ndarray)
    place = georeference_of(image.header)
    nodata = None if place is None else place.nodata
    data = mapped(functools.partial(_converted, dtype.name, is_lazy, nodata), dtype, image.data)
    return dataclasses.replace(image, data=data, white=None if is_whole else image.white)


def _converted(name: str, is_part: bool, nodata: float | None, values: Array) -> Array:
    """The warnings for a part have no counts, so that those of all parts are shown as one."""
    dtype = np.dtype(name)
    if dtype.kind == "f":
        known = values[np.isfinite(values)]
        largest = float(np.abs(known, dtype="f8").max(initial=0))
        with np.errstate(over="ignore"):
            result = values.astype(dtype)
            step = _COARSE * float(known.std(dtype="f8")) if known.size else 0
        limits = np.finfo(dtype)
        if 0 < step < largest * float(limits.eps) / 2 or not (
            largest == 0 or limits.tiny <= largest <= limits.max
        ):
            warnings.warn(
                f"{name} is too coarse for these values: float64 keeps them.", stacklevel=2
            )
        return result
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    rounded = np.rint(values, dtype="f8" if dtype.itemsize > 2 or values.itemsize > 4 else "f4")
    faults = {
        f"values outside {low} to {high} were clipped to fit": (rounded < low) | (rounded > high),
    }
    gaps = np.isnan(rounded)
    np.clip(rounded, low, high, out=rounded)
    if nodata is None:
        faults["pixels without data became 0 in"] = gaps
    else:
        is_taken = rounded == nodata
        faults[f"values were moved by 1 from {nodata:.0f}, which means no data in"] = is_taken
        rounded[is_taken] += -1 if nodata == high else 1
    for what, where in faults.items():
        if count := np.count_nonzero(where):
            amount = "Some" if is_part else f"{count:,}"
            warnings.warn(f"{amount} {what} {name}; float32 keeps them.", stacklevel=2)
    if (
        not is_part
        and values.dtype.kind == "f"
        and np.ptp(np.nan_to_num(rounded)) <= 1 < values.size
    ):
        warnings.warn(f"Rounded to {name}, the image has at most two values.", stacklevel=2)
    rounded[gaps] = nodata or 0
    return np.asarray(rounded, dtype)
