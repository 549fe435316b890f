"""Opening and saving microscopy's images, with their calibration and channels."""

import dataclasses
import uuid
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.types import FullLayerData, LayerData, PathOrPaths, ReaderFunction
from napari.utils.colormaps import Colormap, ensure_colormap

from scalecraft import InputError, io
from scalecraft.base import is_dask
from scalecraft.chunked import as_dask

from ..described import CHANNEL_OF, image_from, metadata_of
from ..layers import file_layer

#: A file with more than this is read as it is looked at.
LAZY_BYTES = 256 * 2**20
#: More channels than this are a spectrum, and get a slider in place of a layer each.
_MOST_LAYERS = 8
_SAMPLE_SIDE = 1024
_PLAIN = {"#ff0000": "red", "#00ff00": "green", "#0000ff": "blue", "#ffffff": "gray"}
_PLAIN |= {"#00ffff": "cyan", "#ff00ff": "magenta", "#ffff00": "yellow"}
_UNCOLOURED = ("magenta", "green", "cyan", "yellow", "red", "blue", "gray", "gray")


def get_reader(path: PathOrPaths) -> ReaderFunction | None:
    """The reader for one file or store. A damaged one is accepted too, to be explained."""
    is_ours = isinstance(path, str | Path) and Path(path).name.lower().endswith(io.EXTENSIONS)
    return read if is_ours and "://" not in str(path) else None


def read(path: str) -> list[LayerData]:
    """A layer for each channel of each series. Only the first series is visible."""
    layers, count = [], io.open_image(path).series[1]
    for number in range(count):
        image = opened(path, count, series=number)
        name = io.stem_of(path) + (f" [{number} {image.name}".rstrip() + "]" if count > 1 else "")
        levels = io.coarser_levels(path, number) if is_dask(image.data) else []
        pyramid = [image, *(_at_level(image, level) for level in levels)]
        for data, options, kind in _channel_layers(pyramid, name):
            layers.append((data, options | {"visible": number == 0}, kind))
    return layers


def opened(path: str, count: int, **choice: Any) -> io.ImageFile:
    """One of ``count`` images in a file: in memory if they are small, and else as a dask array."""
    image = io.open_image(path, **choice)
    if count * image.data.size * image.data.dtype.itemsize > LAZY_BYTES:
        return dataclasses.replace(image, data=as_dask(image.data, io.chunk_shape(image)))
    if io.format_of(path) == "fits":  # its other planes too, since the file may be saved over
        return io.read_image(path, **choice)
    return dataclasses.replace(image, data=np.asarray(image.data))


def image_layer(pyramid: Sequence[io.ImageFile], name: str) -> LayerData:
    """For an image and any coarser copies of it."""
    order = sorted(range(pyramid[0].data.ndim), key=lambda at: pyramid[0].axes[at] == "S")
    image, *coarser = (io.transposed(level, order) for level in pyramid)
    is_rgb = image.axes.endswith("S") and image.data.shape[-1] == (4 if image.has_alpha else 3)
    if image.axes.endswith("S") and not is_rgb:
        order = [len(order) - 1, *range(len(order) - 1)]
        image, *coarser = (io.transposed(level, order) for level in (image, *coarser))
        image = dataclasses.replace(image, axes=image.axes.replace("S", "Q"))
    count = image.data.ndim - is_rgb
    _, options, kind = file_layer(_sample([image, *coarser][-1]), name)
    if is_rgb and image.data.dtype == np.uint8:
        options.pop("contrast_limits", None)
    labels = [
        axis.lower() if axis != "Q" else str(at - count) for at, axis in enumerate(image.axes)
    ]
    options.update(
        rgb=is_rgb,
        multiscale=bool(coarser),
        scale=image.scale[:count],
        translate=image.origin[:count],
        units=tuple(map(napari_unit, image.units[:count])),
        axis_labels=tuple(labels[:count]),
        metadata=metadata_of(image),
    )
    return [level.data for level in (image, *coarser)] if coarser else image.data, options, kind


def napari_unit(name: str) -> str:
    """A unit as napari knows it. Any other is shown as pixels."""
    unit = io.known_unit(name)
    return "pixel" if unit is None else unit.names[0]


def write(path: str, layers: list[FullLayerData]) -> list[str]:
    """Layers that lie over one another are saved as channels, and others as series."""
    images = [_with_look(image_from(data, look), look, len(layers)) for data, look, _ in layers]
    if len(images) > 1 and all(are_channels(images[0], other) for other in images):
        images = [join_channels(images)]
    is_tiff = io.format_of(path) == "tiff"
    dtypes = ["float32" if is_tiff and one.data.dtype.itemsize == 8 else None for one in images]
    if len(images) == 1:  # napari's dialog has asked already whether to replace the file
        io.write_image(path, images[0], dtype=dtypes[0], overwrite=True)
    elif io.holds_series(path):
        io.write_series(path, images, dtypes, overwrite=True)
    else:
        raise InputError(
            "The layers differ in their size or place: save them one by one, or as .ome.tif."
        )
    return [path]


def _at_level(image: io.ImageFile, level: Any) -> io.ImageFile:
    coarse = dataclasses.replace(image, data=level)
    return dataclasses.replace(coarse, data=as_dask(level, io.chunk_shape(coarse)))


def _channel_layers(pyramid: list[io.ImageFile], name: str) -> list[LayerData]:
    image = pyramid[0]
    axis = image.axes.find("C")
    count = image.data.shape[axis] if axis >= 0 else 1
    if count > _MOST_LAYERS:
        return [image_layer(pyramid, name)]
    layers, mark = [], uuid.uuid4().hex
    for number, channel in enumerate(image.channels or [io.Channel()] * count):
        index: list[Any] = [*[slice(None)] * axis, number] if axis >= 0 else []
        title = f"{name} {channel.name or f'channel {number}'}" if count > 1 else name
        data, options, kind = image_layer([level.cut(index) for level in pyramid], title)
        options["metadata"] |= {CHANNEL_OF: mark} if count > 1 else {}
        if not options["rgb"] and (channel.color or count > 1):
            options["colormap"] = _colormap(channel.color) or _UNCOLOURED[number]
        layers.append((data, options | ({"blending": "additive"} if count > 1 else {}), kind))
    return layers


def _colormap(colour: str) -> Any:
    if colour in ("", "#000000"):  # as an inverted palette ends
        return None
    return _PLAIN.get(colour) or Colormap(["black", colour], name=colour)


def _sample(image: io.ImageFile) -> Any:
    """For the contrast: all of an image in memory, or the middle of a lazy one."""
    if isinstance(image.data, np.ndarray):
        return image.data
    index = []
    for axis, size in zip(image.axes, image.data.shape, strict=True):
        half = _SAMPLE_SIDE // 2 if axis in "YXS" else 0
        index.append(slice(max(size // 2 - half, 0), size // 2 + max(half, 1)))
    return np.asarray(image.data[tuple(index)])


def warn_if_turned(look: dict[str, Any]) -> None:
    """A file holds a layer's scale and translation, and no other transform."""
    turns = (look.get("rotate"), look.get("affine"))
    is_turned = any(m is not None and not np.allclose(m, np.eye(len(m))) for m in turns)
    if is_turned or np.any(look.get("shear", 0)):
        warnings.warn(
            f"The rotation, shear and affine of {look['name']} are not saved.", stacklevel=2
        )


def _with_look(image: io.ImageFile, look: dict[str, Any], count: int) -> io.ImageFile:
    """With the layer's colour and name as its channel's."""
    warn_if_turned(look)
    image = dataclasses.replace(image, header=image.header or {}, name=image.name or look["name"])
    if "C" in image.axes or "S" in image.axes:
        return image
    channel = image.channels[0] if image.channels else io.Channel()
    colours = np.asarray(ensure_colormap(look.get("colormap", "gray")).colors)[:, :3]
    is_ramp = np.allclose(colours, np.linspace(0, colours[-1], len(colours)), atol=0.02)
    if is_ramp and (count > 1 or channel.color or colours[-1].min() < 1):
        channel = channel._replace(
            color="#" + np.rint(255 * colours[-1]).astype("u1").tobytes().hex()
        )
    if count > 1 and not (channel.name and look["name"].endswith(channel.name)):
        channel = channel._replace(name=look["name"])
    return dataclasses.replace(image, channels=(channel,) if any(channel) else ())


def are_channels(first: io.ImageFile, other: io.ImageFile) -> bool:
    def grid(image: io.ImageFile) -> tuple[Any, ...]:
        on_map = _georeference(image)
        place = on_map.place_only() if on_map else None
        return image.data.shape, image.axes, image.units, image.series, place

    return (
        grid(first) == grid(other)
        and not set(first.axes) & set("CS")
        and np.allclose([first.scale, first.origin], [other.scale, other.origin], atol=0)
    )


def _georeference(image: io.ImageFile) -> Any:
    return image.header.get("geotiff") if isinstance(image.header, dict) else None


def _stacked_header(images: list[io.ImageFile]) -> Any:
    """The first's, in which each band of a GeoTIFF has its own layer's scale and unit."""
    first = images[0]
    if on_map := _georeference(first):
        bands = tuple(band for image in images for band in _georeference(image).bands)
        return first.header | {"geotiff": dataclasses.replace(on_map, bands=bands)}
    return {} if first.has_fits_header else first.header


def join_channels(images: list[io.ImageFile]) -> io.ImageFile:
    first, arrays = images[0], [image.data for image in images]
    at = first.data.ndim - 2
    if all(isinstance(array, np.ndarray) for array in arrays):
        data = np.stack(arrays, at)
    else:
        chunks = io.chunk_shape(first)
        data = da.stack([one if is_dask(one) else as_dask(one, chunks) for one in arrays], at)
    return io.ImageFile(
        data,
        first.axes[:at] + "CYX",
        (*first.scale[:at], 1.0, *first.scale[at:]),
        (*first.units[:at], "pixel", *first.units[at:]),
        _stacked_header(images),
        note=" ".join(dict.fromkeys(image.note for image in images if image.note)),
        origin=(*first.origin[:at], 0.0, *first.origin[at:]),
        name=first.name,
        saturation=max(image.saturation or 0 for image in images) or None,
        channels=tuple(next(iter(image.channels), io.Channel()) for image in images),
        optics=first.optics,
    )
