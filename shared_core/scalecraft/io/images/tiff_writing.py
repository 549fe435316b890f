"""Writing TIFF so that ImageJ opens it with its calibration, with OME-XML where that is wanted."""

import dataclasses
import functools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...base import converted, mapped
from .dialects import geotiff, imagej, ome
from .georeference import BAND_AXES, Georeference, georeference_of
from .georeference_writing import bands_for
from .image_file import ImageFile, own_header, transposed
from .stated import standard
from .streaming import append_pixels

ICC_PROFILE = 34675
_DESCRIPTION = 270
#: Beyond this a file needs 64-bit offsets, or ImageJ's way of having one directory for all planes.
_CLASSIC_BYTES = 2**32 - 2**26
_STRIP_BYTES = 2**18
#: What a GeoTIFF has no tag for, and keeps in its description.
_DESCRIBED = ("axes", "scale", "units", "origin", "note", "white", "saturation")
#: What ImageJ misreads, with a type that holds it.
_WIDENED = {"int8": "i2", "float16": "f4"}


def is_ome(path: Path) -> bool:
    return ".ome." in path.name.lower()


def write(path: Path, image: ImageFile) -> None:
    if is_ome(path) or "ome" in own_header(image, "tiff"):
        write_series(path, [image])
        return
    place = georeference_of(image.header)
    if place is not None and _is_one_raster(image):
        _write_bands(path, image, place)
        return
    stored, record = _stored(image, for_ome=False)
    found = imagej.metadata(stored, record)
    options = _page_options(stored)
    if stored.data.dtype.char in ("B" if "S" in stored.axes else "BHhf"):
        options.update(imagej=True, metadata={**found, "axes": stored.axes})
    else:  # tifffile would refuse these, which ImageJ reads
        text, tags = _for_imagej(stored, found)
        options.update(description=text, metadata=None, ome=False)
        options["extratags"] += tags
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*truncating ImageJ")
        offset, _ = tifffile.imwrite(path, **options)
    _fill(path, offset, stored)


def write_series(path: Path, images: Sequence[ImageFile]) -> None:
    """As OME-TIFF. A single image is also described for ImageJ, as Micro-Manager does it."""
    pairs = [_stored(image, for_ome=True) for image in images]
    size = sum(stored.data.size * stored.data.dtype.itemsize for stored, _ in pairs)
    offsets: list[int] = []
    text = ""
    with tifffile.TiffWriter(path, bigtiff=size > _CLASSIC_BYTES, ome=False) as file:
        for stored, record in pairs:
            options = _page_options(stored)
            if len(pairs) == 1:
                text, tags = _for_imagej(stored, imagej.metadata(stored, record))
                options["extratags"] += tags
            elif all(sizes := _in_centimetres(stored)):
                options.update(
                    resolution=[1 / (n or 1) for n in sizes], resolutionunit="CENTIMETER"
                )
            xml = None if offsets else ome.description(pairs)
            offsets.append(file.write(description=xml, metadata={} if text else None, **options)[0])
    for offset, (stored, _) in zip(offsets, pairs, strict=True):
        _fill(path, offset, stored)
    if text:  # tifffile writes no second description but its own, which this replaces
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages.first.tags.get(_DESCRIPTION, index=1).overwrite(text)


def _is_one_raster(image: ImageFile) -> bool:
    """Whether it is one plane or its bands, which did not come from ImageJ."""
    others = image.axes.replace("Y", "").replace("X", "")
    return others in ("", *BAND_AXES) and "imagej" not in own_header(image, "tiff")


def _write_bands(path: Path, image: ImageFile, place: Georeference) -> None:
    """As the samples of one page, since a GIS looks at no other."""
    if not image.axes.endswith(("YX", "YXS")):
        image = transposed(image, sorted(range(3), key=lambda at: image.axes[at] in "YX"))
    if image.data.dtype == "f2":
        data = mapped(functools.partial(np.asarray, dtype="f4"), "f4", image.data)
        image = dataclasses.replace(image, data=data)
    data, (rows, columns) = image.data, place.shape
    count = data.size // (rows * columns)
    bands = bands_for(place, count)
    if len(image.channels) == count:
        bands = tuple(
            band._replace(description=band.description or channel.name)
            for band, channel in zip(bands, image.channels, strict=True)
        )
    is_rgb = place.is_rgb and count >= 3
    extra = ["unspecified"] * (count - (3 if is_rgb else 1))
    if image.has_alpha and extra:
        extra[-1] = "unassalpha"
    layout = "contig" if image.axes.endswith("S") else "separate"
    profile = own_header(image, "icc") if is_rgb or count == 1 else None
    offset, _ = tifffile.imwrite(
        path,
        shape=data.shape,
        dtype=data.dtype,
        bigtiff=data.size * data.dtype.itemsize > _CLASSIC_BYTES,
        photometric="rgb" if is_rgb else "minisblack",
        planarconfig=layout if count > 1 else None,
        extrasamples=extra or None,
        rowsperstrip=max(_STRIP_BYTES // (columns * count * data.dtype.itemsize), 1),
        metadata={key: np.asarray(getattr(image, key)).tolist() for key in _DESCRIBED},
        extratags=geotiff.tags(place, bands) + _profile_tags(profile),
        returnoffset=True,
    )
    _fill(path, offset, image)


def _profile_tags(profile: bytes | None) -> list[Any]:
    return [(ICC_PROFILE, 7, len(profile), profile, True)] if profile else []


def _stored(image: ImageFile, for_ome: bool) -> tuple[ImageFile, dict[str, Any]]:
    """With the axes and the type that it has in the file."""
    dtype = np.dtype(_WIDENED.get(image.data.dtype.name, image.data.dtype))
    if dtype.itemsize == 8:
        dtype = np.dtype("f8") if for_ome else dtype  # OME has no such whole numbers
        warnings.warn(
            "ImageJ cannot open 64-bit pixels. For a TIFF that it can, make the dtype float32.",
            stacklevel=5,
        )
    if dtype != image.data.dtype:
        data = mapped(functools.partial(np.asarray, dtype=dtype), dtype, image.data)
        image = dataclasses.replace(image, data=data)
    return standard(image, "TZCYXS" if _is_interleaved(image) else "TZCYX")


def _is_interleaved(image: ImageFile) -> bool:
    """ImageJ opens colours of 8 bits, and one picture of 16. Others become its channels.

    A bare picture, such as a rendered texture, is for programs that would show only one of those.
    """
    if "S" not in image.axes or image.data.shape[image.axes.index("S")] not in (3, 4):
        return False
    is_bare = image.header is None and set(image.units) == {"pixel"}
    is_single = image.data.ndim == 3
    return image.data.dtype == "u1" or (is_single and (image.data.dtype == "u2" or is_bare))


def _page_options(image: ImageFile) -> dict[str, Any]:
    is_colour = "S" in image.axes
    profile = own_header(image, "icc") if is_colour or image.data.ndim == 2 else None
    tags = _profile_tags(profile)
    if place := georeference_of(image.header):
        tags += geotiff.tags(place, bands_for(place, image.data.shape[-1] if is_colour else 1))
    has_fourth = is_colour and image.data.shape[-1] == 4
    return {
        "extrasamples": ["unassalpha" if image.has_alpha else "unspecified"] * has_fourth or None,
        "shape": image.data.shape,
        "dtype": image.data.dtype,
        "photometric": "rgb" if is_colour else "minisblack",
        "resolution": [1 / image.scale[image.axes.index(axis)] for axis in "XY"],
        "resolutionunit": "NONE",
        "extratags": tags,
        "returnoffset": True,
    }


def _for_imagej(image: ImageFile, found: dict[str, Any]) -> tuple[str, list[Any]]:
    tagged = {name: found.pop(name) for name in imagej.TAGGED if name in found}
    text = tifffile.imagej_description(image.data.shape, image.axes, rgb="S" in image.axes, **found)
    return text, list(tifffile.imagej_metadata_tag(tagged, "<" if np.little_endian else ">"))


def _in_centimetres(image: ImageFile) -> list[float | None]:
    places = map(image.axes.index, "XY")
    return [converted(image.scale[at], image.units[at], "cm") for at in places]


def _fill(path: Path, offset: int, image: ImageFile) -> None:
    with path.open("r+b") as file:
        file.seek(offset)
        append_pixels(file, image.data, np.asarray)
