"""Arrays out of layers, and results into layers that lie exactly over their source."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer
from napari.types import LayerData
from napari.utils.transforms import CompositeAffine

from scalecraft import InputError, base, io
from scalecraft.base import Array

#: Keys of ``layer.metadata``: an astropy header, and a remark that goes into a saved file.
FITS_HEADER = "fits_header"
NOTE = "note"
#: Marks a widget's live picture, which is no data: no widget offers it as an input.
PREVIEW = "scalecraft_preview"
#: What places a layer in the world: each is an attribute, an argument and an event.
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine")


def full_resolution(layer: Image) -> Any:
    """A layer's finest data, which may be lazy: slice it before computing."""
    return layer.data[0] if layer.multiscale else layer.data


def in_memory(data: Any) -> Array:
    """Layer data as an array, unless it is lazy and too large for that."""
    return base.in_memory(data, "The layer", "Crop it, or work on a region.")


def file_layer(data: Array, name: str) -> LayerData:
    """A new grey layer, with contrast limits that a few bright stars do not decide."""
    sample = data.ravel()[:: max(1, data.size // 500_000) | 1]
    sample = sample[np.isfinite(sample)]
    options: dict[str, Any] = {"name": name, "rgb": False}
    if sample.size:
        low, high = np.percentile(sample, [0.1, 99.9]).tolist()
        if low < high:
            options["contrast_limits"] = [low, high]
    return data, options, "image"


def channel_axis(layer: Image) -> int | None:
    """The core's ``channel_axis`` for a layer."""
    return -1 if layer.rgb else None


def plane_index(viewer: Viewer, layer: Image) -> tuple[int, ...]:
    """The index along the leading axes of the plane that the sliders show."""
    count = layer.ndim - 2
    shown = {axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed}
    if count and not shown >= {count, count + 1}:
        raise InputError("The view cuts across the planes: show the layer's last two axes.")
    point = layer.world_to_data(viewer.dims.point)[:count]
    sizes = full_resolution(layer).shape[:count]
    return tuple(int(np.clip(round(at), 0, n - 1)) for at, n in zip(point, sizes, strict=True))


def placement(
    source: Layer, factor: float = 1, corner: tuple[int, ...] = (), axes: int | None = None
) -> dict[str, Any]:
    """Layer arguments that put a result over ``source``.

    The result has ``factor`` pixels for each of the source's along the last two axes, and begins
    at the source's pixel ``corner``, which counts from the last axis backwards. With ``axes``, it
    has only that many of the source's last axes.
    """
    count = source.ndim
    steps = np.array([1.0] * (count - 2) + [1 / factor] * 2)
    # napari's coordinates are those of pixel centres.
    first = np.array([0] * (count - len(corner)) + list(corner)) - (1 - steps) / 2
    own = CompositeAffine(
        scale=source.scale, translate=source.translate, rotate=source.rotate, shear=source.shear
    )
    kept = list(range(count - (axes or count), count))
    part = own if len(kept) == count else own.set_slice(kept)
    return {
        "scale": (np.asarray(source.scale) * steps)[kept],
        "translate": np.asarray(own(first))[kept],
        "rotate": part.rotate,
        "shear": part.shear,
        "affine": source.affine.affine_matrix[np.ix_([*kept, count], [*kept, count])],
        "units": tuple(source.units[axis] for axis in kept),
        "axis_labels": tuple(source.axis_labels[axis] for axis in kept),
    }


def appearance(source: Image, gain: float = 1.0) -> dict[str, Any]:
    """Layer arguments that show a result like ``source``, at ``gain`` times its values."""
    return {
        "rgb": source.rgb,
        "colormap": source.colormap,
        "contrast_limits": [limit * gain for limit in source.contrast_limits],
        "gamma": source.gamma,
        "blending": source.blending,
    }


def inherited_metadata(source: Image, factor: int = 1, note: str = "") -> dict[str, Any]:
    """The source's FITS header and note, for a result of ``factor`` times its rows and columns."""
    metadata = {NOTE: " ".join(filter(None, [source.metadata.get(NOTE), note]))}
    header = source.metadata.get(FITS_HEADER)
    if header is not None:
        metadata[FITS_HEADER] = io.magnified_header(header, factor)
    return metadata


@contextlib.contextmanager
def keeping_selection(viewer: Viewer) -> Iterator[None]:
    """For adding a helper layer, which must not take the user's selection."""
    selection = viewer.layers.selection
    selected = list(selection)
    yield
    selection.clear()
    selection.update(selected)


def discard(viewer: Viewer, layer: Layer | None) -> None:
    """Take a helper layer out of the viewer, unless the user has done so."""
    if layer is not None and layer in viewer.layers:
        viewer.layers.remove(layer)


def add_result(
    viewer: Viewer,
    source: Image,
    data: Any,
    name: str,
    *,
    factor: int = 1,
    note: str = "",
    **overrides: Any,
) -> Image:
    """Add an image that covers all of ``source``, placed and shown like it."""
    metadata = inherited_metadata(source, factor, note)
    options = {**placement(source, factor), **appearance(source), "metadata": metadata}
    return viewer.add_image(data, name=name, **options | overrides)
