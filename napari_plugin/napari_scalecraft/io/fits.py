"""Opening and saving FITS images."""

from pathlib import Path
from typing import Any

import numpy as np
from napari.types import LayerData, PathOrPaths, ReaderFunction

import scalecraft as sc

from ..described import FILE, FITS_HEADER, image_from
from . import photons
from .images import image_layer, opened
from .sky import sky_affine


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
    """A layer for each image HDU, with its header, and one for any events. The first is visible.

    Error, weight and quality planes lie over their image, whether or not they repeat its WCS.
    """
    with sc.io.reading(path, "FITS") as source:
        owners = sc.io.image_hdus(source) or {0: 0}  # for the message that there is no image
    images = {number: opened(path, len(owners), hdu=number) for number in owners}
    layers: list[LayerData] = []
    affines: dict[int, Any] = {}
    for number, image in images.items():
        name = sc.io.stem_of(path)
        if len(images) > 1:
            name += f" [{number} {image.name}".rstrip() + "]"
        data, options, kind = image_layer([image], name)
        options.update(_placement(images[owners[number]], len(options["scale"])))
        if owners[number] == number:
            affines[number] = sky_affine(name, options["metadata"][FILE], options["scale"])
        if (affine := affines.get(owners[number])) is not None:
            options["affine"] = np.eye(len(options["scale"]) + 1)
            options["affine"][-3:, -3:] = affine
        layers.append((data, options | {"visible": not layers}, kind))
    for points, options, kind in photons.read_points(path) if photons.get_reader(path) else ():
        layers.append(
            (points, options | {"name": f"{options['name']} events", "visible": False}, kind)
        )
    return layers


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Save an image layer at full resolution, with the header and the HDUs that it carries."""
    image = image_from(data, attributes)
    check_header(image)
    sc.io.write_image(path, image, overwrite=True)  # napari's dialog has asked already
    return [path]


def check_header(image: sc.io.ImageFile) -> None:
    """Refuse a FITS header that is for another grid of pixels."""
    if image.has_fits_header:
        stated = (image.header.get("NAXIS2"), image.header.get("NAXIS1"))
        if None not in stated and stated != image.data.shape[image.axes.index("Y") :][:2]:
            raise sc.InputError(
                f"The layer's header is for {stated[0]} x {stated[1]} pixels and its data has the "
                f"shape {image.data.shape}: mend or delete metadata[{FITS_HEADER!r}]."
            )


def _placement(image: sc.io.ImageFile, count: int) -> dict[str, Any]:
    """Angles are in arcseconds, and lengths in their own unit. A cube's slider counts planes."""
    steps = list(zip(image.scale[-2:], image.units[-2:], strict=True))
    scale, name = [sc.io.converted(*step, "arcsec") for step in steps], "arcsec"
    unit = sc.io.known_unit(image.units[-1])
    if not all(scale):
        is_length = unit is not None and unit.kind == "space" and steps[0][1] == steps[1][1]
        scale = list(image.scale[-2:]) if is_length else [1.0, 1.0]
        name = unit.names[0] if unit and is_length else "pixel"
    return {
        "scale": [1.0] * (count - 2) + scale,
        "units": ["pixel"] * (count - 2) + [name] * 2,
    }
