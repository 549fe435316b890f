"""Arrays out of layers, and results into layers that lie exactly over their source."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import dask.array as da
import numpy as np
from napari import Viewer
from napari.layers import Image, Layer
from napari.types import LayerData
from napari.utils.transforms import CompositeAffine

from scalecraft import InputError, base, io
from scalecraft.base import Array

from . import thumbnails
from .described import FITS_HEADER as FITS_HEADER
from .described import NOTE as NOTE
from .described import metadata_of

#: Marks a widget's live picture, which is no data: no widget offers it as an input.
PREVIEW = "scalecraft_preview"
#: What places a layer in the world: each is an attribute, an argument and an event.
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine")
_ADVICE = "Work on the plane in view or the visible region."


def full_resolution(layer: Image) -> Any:
    """A layer's finest data, which may be lazy: slice it before computing."""
    return layer.data[0] if layer.multiscale else layer.data


def sliceable(data: Any) -> Any:
    """Layer data as a numpy or a dask array, whose slices read nothing."""
    return data if isinstance(data, np.ndarray | da.Array) else da.from_array(data, name=False)


def in_memory(data: Any) -> Array:
    """Layer data as an array, unless it is lazy and too large for that."""
    return base.in_memory(data, "The layer", _ADVICE)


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


def plane_index(viewer: Viewer, layer: Image) -> tuple[int, ...]:
    """The index along the leading axes of the plane that the sliders show."""
    count = layer.ndim - 2
    shown = {axis - (viewer.dims.ndim - layer.ndim) for axis in viewer.dims.displayed}
    if count and not shown >= {count, count + 1}:
        raise InputError("The view cuts across the planes: show the layer's last two axes.")
    point = layer.world_to_data(viewer.dims.point[-layer.ndim :] * unit_ratios(viewer, layer))[
        :count
    ]
    sizes = full_resolution(layer).shape[:count]
    return tuple(int(np.clip(round(at), 0, n - 1)) for at, n in zip(point, sizes, strict=True))


def unit_ratios(viewer: Viewer, layer: Image) -> Array:
    """For each axis, how many of the layer's units make one of the camera's."""
    common = viewer.dims.units
    if common is None:
        return np.ones(layer.ndim)
    pairs = zip(common[-layer.ndim :], layer.units, strict=True)
    return np.array([1.0 if a == b else (1.0 * a).to(b).magnitude for a, b in pairs])


def visible_box(viewer: Viewer, layer: Image) -> tuple[slice, slice]:
    """The pixels of a layer that the camera sees, along the two axes on show, in their order."""
    if viewer.dims.ndisplay != 2:
        raise InputError("The visible region needs the 2D view.")
    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)
    half = np.array(viewer.canvas.viewbox_size(viewer.layers)) / camera.zoom / 2
    world = np.tile(np.array(viewer.dims.point, float), (4, 1))
    world[:, shown] = camera.center[-2:] + half * list(itertools.product((-1, 1), repeat=2))
    world = world[:, -layer.ndim :] * unit_ratios(viewer, layer)
    axes = sorted(axis - viewer.dims.ndim + layer.ndim for axis in shown)
    corners = np.array([layer.world_to_data(point) for point in world])[:, axes] + 0.5
    sizes = np.array(full_resolution(layer).shape)[axes]
    starts = np.clip(np.floor(corners.min(axis=0)), 0, sizes).astype(int).tolist()
    stops = np.clip(np.ceil(corners.max(axis=0)), 0, sizes).astype(int).tolist()
    if starts[0] == stops[0] or starts[1] == stops[1]:
        raise InputError(f"No part of {layer.name} is in view: move the camera to it.")
    return slice(starts[0], stops[0]), slice(starts[1], stops[1])


def pixel_steps(layer: Layer, axes: tuple[int, int] = (-2, -1)) -> tuple[Array, str]:
    """The world's vectors for a step along each of two axes, as rows, and their unit.

    Without one kind of unit for both axes, they are in pixels.
    """
    first, second = (layer.units[axis] for axis in axes)
    kinds = {str((1.0 * unit).to_base_units().units) for unit in (first, second)}
    if len(kinds) > 1 or str(first) in ("pixel", "dimensionless"):
        return np.eye(2), "px"
    points = np.zeros((3, layer.ndim))
    points[[1, 2], axes] = 1
    world = np.array([layer.data_to_world(point) for point in points])[:, axes]
    return (world[1:] - world[0]) * [(1.0 * first).to(second).magnitude, 1], f"{second:~P}"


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
    image: io.ImageFile,
    name: str,
    *,
    corner: tuple[int, ...] | None = None,
    factor: int = 1,
    **overrides: Any,
) -> Image:
    """Add an image over all of ``source``, or from its pixel ``corner``, and shown like it."""
    options = {**placement(source, factor, corner or ()), **appearance(source)}
    options |= {"metadata": metadata_of(image), **overrides}
    data = options.pop("data", image.data)
    if isinstance(data, da.Array) and source.multiscale and corner is None and factor == 1:
        # napari reads all of a plane that has no levels, so from afar the source's stand in.
        data, options["multiscale"] = [data, *source.data[1:]], True
    layer = viewer.add_image(data, name=name, **options)
    if layer.rgb and np.dtype(layer.dtype).kind == "f":
        thumbnails.keep_true(viewer, layer, source)
    return layer


def value_gain(source: io.ImageFile, conserve: str | None, factor: int) -> float:
    """How a result on a finer grid compares in brightness with its source."""
    return factor**-2 if (conserve or source.conserves) == "sum" else 1
