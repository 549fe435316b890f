"""True thumbnails for colour layers of floats, which napari takes to lie between 0 and 1."""

import math

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event


def keep_true(viewer: Viewer, layer: Image, source: Image) -> None:
    """Redraw a layer's thumbnail within its contrast limits, each time that napari has drawn it."""

    def redraw(_: Event | None = None) -> None:
        is_read = isinstance(layer.data, np.ndarray)
        with layer.events.thumbnail.blocker(redraw):
            layer.thumbnail = _picture(viewer, layer) if is_read else source.thumbnail

    layer.events.thumbnail.connect(redraw)
    redraw()


def _picture(viewer: Viewer, layer: Image) -> np.typing.NDArray[np.uint8]:
    point = layer.world_to_data(viewer.dims.point)[: layer.ndim - 2]
    index = (np.clip(round(at), 0, n - 1) for at, n in zip(point, layer.data.shape, strict=False))
    plane = layer.data[tuple(index)]
    step = math.ceil(max(plane.shape[:2]) / layer.thumbnail.shape[0])
    low, high = layer.contrast_limits
    colours = np.nan_to_num((plane[::step, ::step, :3] - low) / (high - low)).clip(0, 1)
    opacity = np.full(colours.shape[:2], layer.opacity)
    return np.asarray(np.rint(255 * np.dstack([colours**layer.gamma, opacity])), np.uint8)
