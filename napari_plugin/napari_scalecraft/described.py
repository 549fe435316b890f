"""An Image layer as an `ImageFile`, and what of an `ImageFile` goes into a layer."""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Image

from scalecraft import io
from scalecraft.base import DescribedImage, LazyArray, View, is_lazy

#: Keys of ``layer.metadata``: an astropy header, and a remark that goes into a saved file.
FITS_HEADER = "fits_header"
NOTE = "note"
#: The rest of what the file said, as an `ImageFile` without values.
FILE = "scalecraft_file"
#: A mark that the layers of one image's channels share.
CHANNEL_OF = "scalecraft_channel_of"

_LETTERS = {"t": "T", "time": "T", "frame": "T", "z": "Z", "depth": "Z", "c": "C", "channel": "C"}


def image_of(layer: Image) -> io.ImageFile:
    """At full resolution, and lazy if the layer is. The layer's own scale and units count."""
    names = ("multiscale", "rgb", "scale", "translate", "units", "axis_labels", "metadata")
    return image_from(layer.data, {name: getattr(layer, name) for name in names})


def has_planes(layer: Image) -> bool:
    """Whether the layer's file has error, weight or quality planes."""
    file = layer.metadata.get(FILE)  # its data are lazy, so nothing is read
    with warnings.catch_warnings(action="ignore"):  # the method that uses the planes gives them
        return file is not None and (file.variance is not None or file.mask is not None)


def as_lazy(image: io.ImageFile) -> io.ImageFile:
    """For a look at a part: nothing is then worked out for the pixels that are not read."""
    return dataclasses.replace(image, data=View(image.data, range(image.data.ndim)))


def layout_of(image: io.ImageFile) -> DescribedImage:
    """Its axes and optics, for a control that depends on them. No pixel is read."""
    return as_lazy(image).__described__()


def image_from(data: Any, attributes: Mapping[str, Any]) -> io.ImageFile:
    """`image_of` for what napari hands to a writer."""
    data = data[0] if attributes.get("multiscale") else data
    if not (isinstance(data, np.ndarray) or is_lazy(data)):  # such as a Zarr array
        data = View(data, range(data.ndim))
    colour, metadata = int(bool(attributes.get("rgb"))), attributes.get("metadata", {})
    count, known = data.ndim - colour, metadata.get(FILE)
    if known is None or known.data.shape != tuple(data.shape):
        known = io.ImageFile(data, ("Q" * count + "ZYX")[-count:] + "S" * colour)
    units = [unit_name(unit) for unit in attributes.get("units", ["pixel"] * count)]
    labels = attributes.get("axis_labels", [""] * count)
    image: io.ImageFile = dataclasses.replace(
        known,
        data=data,
        axes=_leading_axes(labels[:-2], units, known.axes) + "YX" + "S" * colour,
        scale=(*attributes.get("scale", [1] * count), *[1.0] * colour),
        units=(*units, *["pixel"] * colour),
        origin=(*attributes.get("translate", [0] * count), *[0.0] * colour),
        header=metadata.get(FITS_HEADER, None if known.has_fits_header else known.header),
        note=metadata.get(NOTE, ""),
    )
    return image


def metadata_of(image: io.ImageFile) -> dict[str, Any]:
    """For a layer that shows ``image``, with any colours last."""
    nothing = LazyArray(image.data.shape, image.data.dtype)
    metadata = {NOTE: image.note, FILE: dataclasses.replace(image, data=nothing)}
    return metadata | ({FITS_HEADER: image.header} if image.has_fits_header else {})


def unit_name(unit: Any) -> str:
    """A unit of napari's, as files spell it."""
    known = io.known_unit(str(unit))
    return known.symbol if known else unit if isinstance(unit, str) else f"{unit:~}"


def _leading_axes(labels: Any, units: list[str], before: str) -> str:
    """By their labels, else by a unit of time, else as they were."""
    letters = [_LETTERS.get(str(label).strip().lower(), "") for label in labels]
    for at, letter in enumerate(letters):
        unit = io.known_unit(units[at])
        guess = "T" if unit and unit.kind == "time" else before[at]
        if not letter or letter in letters[:at]:
            letters[at] = "Q" if letter or guess in letters else guess
    return "".join(letters)
