"""The lines of one plane of a layer, and what can be made of them."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Shapes
from skimage.measure import label

from scalecraft import InputError
from scalecraft.base import Array, LazyArray, Progress
from scalecraft.contours import Isolines, level_bands, packed_lines
from scalecraft.io import ImageFile

from ...described import metadata_of
from .section import Section, to_world

# Beyond these, napari's Shapes layer takes minutes to make and is too slow to edit.
_MOST_SHAPES, _MOST_SHAPE_POINTS = 10_000, 200_000
_SHAPES_A_STEP = 100
# Shapes are true to a quarter of this many pixels.
_SHAPE_DETAIL = 0.2
# A loop around a pixel that just ties with the level is too thin for Shapes' single precision.
_THINNEST_POLYGON = 1e-3


class Traced(NamedTuple):
    """The lines of a layer's plane."""

    source: Image
    section: Section
    plane: Array
    lines: Isolines
    #: The plane as it was traced, which may be blurred.
    surface: Array
    #: All of the layer, as it was when the lines were traced.
    image: ImageFile

    def image_file(self) -> ImageFile:
        """The plane with the layer's pixel size and world coordinates, as the writers take it."""
        source, section = self.source, self.section
        steps = tuple(np.linalg.norm(to_world(source, section)[:2, :2], axis=0))
        if not self._has_rows_and_columns:
            units = tuple(str(source.units[axis]) for axis in section.axes)
            return ImageFile(self.plane, "YX", steps, units)
        return dataclasses.replace(self.image.cut(section.key), scale=(*steps, *[1.0] * source.rgb))

    def labels_metadata(self) -> dict[str, Any]:
        """The plane's place on the sky or the map, for a layer of labels over it."""
        if not self._has_rows_and_columns:
            return {}
        image = self.image.cut((*self.section.box, *[0] * self.source.rgb))
        nothing = LazyArray(image.data.shape, np.int32)
        return metadata_of(image.with_data(nothing, "Labels between isolines.", same_unit=False))

    @property
    def _has_rows_and_columns(self) -> bool:
        return self.section.axes == (self.source.ndim - 2, self.source.ndim - 1)


def as_shapes(
    traced: Traced, colours: Array, options: dict[str, Any], progress: Progress
) -> Shapes:
    """A Shapes layer with a polygon for each loop and a path for each open line.

    It belongs to no viewer yet, so its slow triangulation can run in a thread.
    """
    few = len(traced.lines) <= _MOST_SHAPES
    lines = traced.lines.for_view(_SHAPE_DETAIL) if few else traced.lines
    paths, level_of, _ = packed_lines(lines)
    count = len(paths.points)
    if not few or count > _MOST_SHAPE_POINTS:
        raise InputError(
            f"{len(lines):,} lines with {count:,} points are too many for a Shapes layer, which "
            f"takes {_MOST_SHAPES:,} with {_MOST_SHAPE_POINTS:,}: raise Least area or Smoothing, "
            "or use fewer levels."
        )
    table = traced.lines.measure(traced.plane)
    polygons = table["area"] > _THINNEST_POLYGON * table["length"]
    layer = Shapes(ndim=len(traced.section.corner), **options)
    for first in range(0, len(lines), _SHAPES_A_STEP):
        progress(first / len(lines))
        step = slice(first, first + _SHAPES_A_STEP)
        layer.add(
            [
                traced.section.embedded(line.points[:-1] if polygon else line.points)
                for line, polygon in zip(lines[step], polygons[step], strict=True)
            ],
            shape_type=["polygon" if polygon else "path" for polygon in polygons[step]],
            edge_color=colours[level_of[step]] / 255,
            edge_width=max(max(traced.plane.shape) / 600, 0.2),
            face_color=np.zeros((len(polygons[step]), 4)),
        )
    layer.features = {"line": np.arange(1, len(lines) + 1), **table}
    return layer


def as_labels(traced: Traced, regions: bool) -> Array:
    """Labels for the plane: the count of levels below each pixel, or a number for each region."""
    between = level_bands(traced.lines, traced.surface)
    labels = np.asarray(label(between, connectivity=1), np.int32) if regions else between
    flat = [axis for axis in range(len(traced.section.corner)) if axis not in traced.section.axes]
    return np.expand_dims(labels, flat)
