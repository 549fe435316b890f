"""Opening and saving FITS images."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from napari.types import LayerData, PathOrPaths, ReaderFunction

import scalecraft as sc

from ..layers import FITS_HEADER, NOTE, file_layer, in_memory
from . import photons

_ARCSECONDS = {"deg": 3600.0, "degree": 3600.0, "arcmin": 60.0, "arcsec": 1.0}


def get_reader(path: PathOrPaths) -> ReaderFunction | None:
    """The reader for images or for events. A damaged file is accepted too, to be explained."""
    if not isinstance(path, str | Path):
        return None
    try:
        with sc.io.reading(path, "FITS") as source:
            return read if sc.io.image_hdus(source) else photons.get_reader(str(path))
    except sc.InputError:
        return read


def read(path: str) -> list[LayerData]:
    """A layer for each image HDU, with its header. Only the first is visible."""
    with sc.io.reading(path, "FITS") as source:
        numbers = sc.io.image_hdus(source)
    layers: list[LayerData] = []
    for number in numbers:
        image = sc.io.read_image(source, hdu=number)
        name = re.sub(r"(\.(fits?|fts|fz|gz))+$", "", source.name, flags=re.IGNORECASE)
        if len(numbers) > 1:
            name += f" [{number} {image.header.get('EXTNAME', '')}".rstrip() + "]"
        # Sky pixels are in arcseconds. A cube's slider counts planes.
        unit = (
            _ARCSECONDS.get(image.units[-1].lower()) if image.units[-1] == image.units[-2] else None
        )
        data, options, kind = file_layer(image.data, name)
        if unit is not None:
            leading = data.ndim - 2
            options["scale"] = [1.0] * leading + [size * unit for size in image.scale[-2:]]
            options["units"] = ["pixel"] * leading + ["arcsec"] * 2
        options.update(metadata={FITS_HEADER: image.header}, visible=not layers)
        layers.append((data, options, kind))
    return layers


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save an image layer at full resolution, with the header that it carries."""
    array = in_memory(data[0] if attributes.get("multiscale") else data)
    metadata = attributes.get("metadata", {})
    header, colour = metadata.get(FITS_HEADER), bool(attributes.get("rgb"))
    if header is not None:
        stated = (header.get("NAXIS2"), header.get("NAXIS1"))
        if None not in stated and stated != array.shape[-2 - colour :][:2]:
            raise sc.InputError(
                f"The layer's header is for {stated[0]} x {stated[1]} pixels and its data has the "
                f"shape {array.shape}: mend or delete metadata[{FITS_HEADER!r}]."
            )
    count = array.ndim - colour
    image = sc.io.ImageFile(
        array,
        ("Q" * count + "ZYX")[-count:] + "S" * colour,
        (*np.asarray(attributes.get("scale", [1] * count)), *[1.0] * colour),
        (*map(_spelled, attributes.get("units", ["pixel"] * count)), *["pixel"] * colour),
        header,
        note=metadata.get(NOTE, ""),
    )
    sc.io.write_image(path, image, overwrite=True)  # napari's dialog has asked already
    return [path]


def _spelled(unit: Any) -> str:
    """A unit of napari's as FITS spells it."""
    names = {"pixel": "pixel", "dimensionless": "pixel", "None": "pixel", "arcsecond": "arcsec"}
    return names.get(str(unit)) or (unit if isinstance(unit, str) else f"{unit:~}")
