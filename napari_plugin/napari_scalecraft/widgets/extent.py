"""The part of a layer that a widget works on: all of it, the plane in view, or what is visible."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from napari import Viewer
from napari.layers import Image

from scalecraft.base import Choice, LazyArray
from scalecraft.io import ImageFile

from .. import layers
from ..described import metadata_of

EXTENTS = {
    "layer": Choice("Whole layer", "A lazy layer gives a lazy result"),
    "plane": Choice("Plane in view"),
    "region": Choice("Visible region", "Of the plane in view"),
}
# A chosen part of a lazy layer is read at once if it has no more values than this.
_FEW_VALUES = 2**24


@dataclass(frozen=True)
class Part:
    """A box of a layer. It keeps all the layer's axes, so that a result lies on its own plane."""

    source: Image
    #: A slice for each of the layer's axes.
    box: tuple[slice, ...]
    #: That box with all that is known of it. Its data are a numpy or a dask array.
    described: ImageFile
    is_whole: bool

    @classmethod
    def of(
        cls,
        viewer: Viewer,
        layer: Image,
        image: ImageFile,
        extent: str,
        whole: Collection[int] = (),
    ) -> "Part":
        """One of `EXTENTS`, of a layer and its ``image``.

        The leading axes in ``whole`` are not cut to the plane in view.
        """
        data = layers.sliceable(layers.full_resolution(layer))
        image = dataclasses.replace(image, data=data)
        everything = [slice(0, size) for size in data.shape[: layer.ndim]]
        box = list(everything)
        if extent != "layer":
            for axis, at in enumerate(layers.plane_index(viewer, layer)):
                box[axis] = box[axis] if axis in whole else slice(at, at + 1)
        if extent == "region":
            box[-2:] = layers.visible_box(viewer, layer)
        is_whole = box == everything
        return cls(layer, tuple(box), image if is_whole else image.cut(box), is_whole)

    @property
    def corner(self) -> tuple[int, ...]:
        return tuple(part.start for part in self.box)

    @property
    def name(self) -> str:
        """The layer's name, with the box in numpy's notation unless that is all of it."""
        if self.is_whole:
            return str(self.source.name)
        spans = (f"{s.start}" if s.stop - s.start == 1 else f"{s.start}:{s.stop}" for s in self.box)
        return f"{self.source.name} ({', '.join(spans)})"

    def image(self) -> ImageFile:
        """What to hand to the core, in a thread. It is lazy only if that is worth while."""
        if self.is_whole or self.described.data.size > _FEW_VALUES:
            return self.described
        return dataclasses.replace(self.described, data=layers.in_memory(self.described.data))

    def placement(self, factor: int = 1) -> dict[str, Any]:
        return layers.placement(self.source, factor, self.corner)

    def metadata(self, factor: int = 1, note: str = "", conserve: str = "mean") -> dict[str, Any]:
        """For a layer over this part that is no method's result, such as a measure's mean."""
        sizes = zip(self.described.axes, self.described.data.shape, strict=True)
        nothing = LazyArray([n * factor if axis in "YX" else n for axis, n in sizes], np.float32)
        return metadata_of(self.described.with_data(nothing, note, conserve=conserve))

    def add_result(self, viewer: Viewer, image: ImageFile, label: str, **options: Any) -> Image:
        """`layers.add_result` over this part, named after it."""
        name, corner = f"{self.name} {label}", None if self.is_whole else self.corner
        return layers.add_result(viewer, self.source, image, name, corner=corner, **options)


def warm_up(image: ImageFile) -> None:
    """Make a lazy result's first value now, so that nothing compiles on the interface's thread."""
    if isinstance(image.data, da.Array):
        image.data[(slice(1),) * image.data.ndim].compute()
