"""The part of a layer that a widget works on: all of it, the plane in view, or what is visible."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from napari import Viewer
from napari.layers import Image

from scalecraft.base import Array, Choice

from .. import layers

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
    #: Its values, as a numpy or a dask array.
    data: Any
    is_whole: bool

    @classmethod
    def of(cls, viewer: Viewer, layer: Image, extent: str, whole: Collection[int] = ()) -> "Part":
        """One of `EXTENTS`. The leading axes in ``whole`` are not cut to the plane in view."""
        data = layers.sliceable(layers.full_resolution(layer))
        everything = [slice(0, size) for size in data.shape[: layer.ndim]]
        box = list(everything)
        if extent != "layer":
            for axis, at in enumerate(layers.plane_index(viewer, layer)):
                box[axis] = box[axis] if axis in whole else slice(at, at + 1)
        if extent == "region":
            box[-2:] = layers.visible_box(viewer, layer)
        is_whole = box == everything
        return cls(layer, tuple(box), data if is_whole else data[tuple(box)], is_whole)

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

    def values(self) -> Any:
        """What to hand to the core, in a thread. It is lazy only if that is worth while."""
        is_small = self.data.size <= _FEW_VALUES and not self.is_whole
        return layers.in_memory(self.data) if is_small else self.data

    def cut(self, companion: Any) -> Any:
        """The same box of an array whose last axes are the layer's, such as its errors, or None."""
        if companion is None or self.is_whole:
            return companion
        return companion[self.box[self.source.rgb - companion.ndim :]]

    def placement(self, factor: int = 1) -> dict[str, Any]:
        return layers.placement(self.source, factor, self.corner)

    def metadata(self, factor: int = 1, note: str = "", conserve: str = "mean") -> dict[str, Any]:
        box = None if self.is_whole else self.box
        return layers.inherited_metadata(self.source, factor, note, box, conserve)

    def add_result(self, viewer: Viewer, data: Any, label: str, **options: Any) -> Image:
        """`layers.add_result` over this part, named after it."""
        box = None if self.is_whole else self.box
        return layers.add_result(
            viewer, self.source, data, f"{self.name} {label}", box=box, **options
        )


def warmed(result: Any) -> Any:
    """Make a lazy result's first value now, so that nothing compiles on the interface's thread."""
    if isinstance(result, da.Array):
        result[(slice(1),) * result.ndim].compute()
    return result


def plane_by_plane(function: Callable[[Array], Array], data: Any, rgb: bool, factor: int) -> Any:
    """A dask array of what a function of whole planes makes, with ``factor`` times their sides."""
    count = data.ndim - 2 - rgb
    rows, columns, *colours = data.shape[count:]
    layers.require_room(math.prod(data.shape[count:]) * factor**2)
    planes = data.rechunk((1,) * count + data.shape[count:])
    sides = [(side,) for side in (rows * factor, columns * factor, *colours)]
    dtype = np.float32 if np.can_cast(data.dtype, np.float32) else np.float64
    meta = np.empty((0,) * data.ndim, dtype)
    return planes.map_blocks(function, chunks=(*planes.chunks[:count], *sides), meta=meta)
