"""The plane of a layer that the viewer shows, and where it lies in the world."""

import math
from typing import NamedTuple

import numpy as np
from napari import Viewer
from napari.layers import Image

from scalecraft import InputError
from scalecraft.base import Array, DescribedImage, join_images

from ...layers import full_resolution, unit_ratios, visible_box

_MOST_PIXELS = 2**23


class Section(NamedTuple):
    """A plane of a layer, or a box of it: the two axes that it spans, its first pixel, its size."""

    axes: tuple[int, int]
    corner: tuple[int, ...]
    shape: tuple[int, int]

    @property
    def key(self) -> tuple[int | slice, ...]:
        key: list[int | slice] = list(self.corner)
        for axis, size in zip(self.axes, self.shape, strict=True):
            key[axis] = slice(self.corner[axis], self.corner[axis] + size)
        return tuple(key)

    @property
    def box(self) -> list[slice]:
        """`key` for a plane that keeps all the layer's axes."""
        return [part if isinstance(part, slice) else slice(part, part + 1) for part in self.key]

    def of(self, image: DescribedImage) -> DescribedImage:
        """The plane of a layer's grey image, in memory."""
        return image.part(self.box).along(self.axes, "YX").in_memory()

    def sample(self, image: DescribedImage, is_in_memory: bool) -> DescribedImage:
        """Planes from all through a stack that is in memory, or the one on show of a lazy stack."""
        shape = image.data.shape
        if self.shape != tuple(shape[axis] for axis in self.axes) or not is_in_memory:
            return self.of(image)
        stack, plane = shape[:-2], shape[-2:]
        count = min(math.prod(stack), max(_MOST_PIXELS // math.prod(plane), 1))
        middles = ((np.arange(count) + 0.5) * math.prod(stack) / count).astype(int)
        places = [np.unravel_index(at, stack) if stack else () for at in middles]
        last = [None, len(stack), len(stack) + 1]
        planes = [image.part([slice(k, k + 1) for k in at]).along(last, "NYX") for at in places]
        return join_images(planes, 0).in_memory()

    def embedded(self, points: Array) -> Array:
        """Points of the plane in the coordinates of the whole layer."""
        result = np.tile(np.array(self.corner, float), (len(points), 1))
        result[:, self.axes] += points
        return result


def shown_section(viewer: Viewer, layer: Image, visible: bool = False) -> Section:
    """The plane of ``layer`` that the viewer shows, or only what is ``visible`` of it."""
    if viewer.dims.ndisplay != 2:
        raise InputError("Isolines are drawn on planes: switch the viewer to 2D.")
    first, second = sorted(axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.displayed)
    if first < 0 or viewer.dims.ndim < layer.ndim:  # the latter while layers come and go
        raise InputError("The view shows this layer edge-on: roll the axes back.")
    point = layer.world_to_data(viewer.dims.point[-layer.ndim :] * unit_ratios(viewer, layer))
    index = [0 if axis in (first, second) else round(at) for axis, at in enumerate(point)]
    if not all(0 <= i < n for i, n in zip(index, full_resolution(layer).shape, strict=False)):
        raise InputError("The layer has no plane at this position of the sliders.")
    sizes = full_resolution(layer).shape
    box = (
        visible_box(viewer, layer) if visible else (slice(0, sizes[first]), slice(0, sizes[second]))
    )
    index[first], index[second] = box[0].start, box[1].start
    rows, columns = (part.stop - part.start for part in box)
    return Section((first, second), tuple(index), (rows, columns))


def to_world(layer: Image, section: Section) -> Array:
    """The 3 x 3 affine matrix from a plane's (row, column) to the same two axes of the world."""
    corners = section.embedded(np.array([[0, 0], [1, 0], [0, 1]]))
    origin, down, right = np.array([layer.data_to_world(at) for at in corners])[:, section.axes]
    return np.vstack([np.column_stack([down - origin, right - origin, origin]), [0, 0, 1]])
