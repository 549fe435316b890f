"""Regions, from labels, polygons or closed isolines, as weights on boxes of pixels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, FileImage, InputError, check

# A polygon's rows of pixels are each crossed by this many lines.
_LINES = 8


class Region(NamedTuple):
    label: int
    #: A slice for each of the last axes of the image that it spans.
    box: tuple[slice, ...]
    #: The share of each of the box's pixels that lies in it.
    weights: Array
    #: The place along all other axes on which it lies, or None for all.
    plane: tuple[int, ...] | None = None
    #: Its area that lies off the image.
    outside: float = 0.0


def regions_of(given: Any, shape: tuple[int, ...], spanned: int) -> list[Region]:
    """For an image whose last ``spanned`` axes are in space. Labels may be on a coarser grid."""
    if (
        isinstance(given, Sequence)
        and not isinstance(given, str)
        and (not given or _are_outlines(given))
    ):
        return _from_outlines(given, shape)
    labels = check.real_array("labels", given.data if isinstance(given, FileImage) else given)
    factor = shape[-1] // labels.shape[-1] if labels.ndim > 1 and labels.size else 0
    own = (*labels.shape[:-2], *(factor * size for size in labels.shape[-2:]))
    if not factor or own != shape[-labels.ndim :]:
        raise InputError(f"The labels have the shape {labels.shape}, and the image {shape}.")
    if (
        labels.dtype.kind == "f" and not np.array_equal(labels, np.rint(labels))
    ) or labels.min() < 0:
        raise InputError("labels must be whole numbers, with 0 for the background.")
    labels, spanned = labels.repeat(factor, -2).repeat(factor, -1), min(spanned, labels.ndim)
    if labels.ndim == spanned:
        return _from_labels(labels, None)
    labels = np.broadcast_to(labels, shape)
    return [one for at in np.ndindex(*shape[:-spanned]) for one in _from_labels(labels[at], at)]


def _from_labels(labels: Array, plane: tuple[int, ...] | None) -> list[Region]:
    numbers, dense = np.unique(np.append(0, labels), return_inverse=True)
    dense = dense[1:].reshape(labels.shape)
    boxes = enumerate(ndimage.find_objects(dense), 1)
    return [
        Region(int(numbers[k]), box, (dense[box] == k).astype(np.float32), plane)
        for k, box in boxes
    ]


def _are_outlines(given: Sequence[Any]) -> bool:
    return hasattr(given[0], "points") or np.shape(given[0])[1:] == (2,)


def _from_outlines(outlines: Sequence[Any], shape: tuple[int, ...]) -> list[Region]:
    """They are numbered from 1. An open isoline has its number, and no region."""
    regions = []
    for number, outline in enumerate(outlines, 1):
        if not getattr(outline, "closed", True):
            continue
        points = np.asarray(
            check.real_array("An outline", getattr(outline, "points", outline)), float
        )
        if (
            points.ndim != 2
            or points.shape[1] != 2
            or len(points) < 3
            or not np.isfinite(points).all()
        ):
            raise InputError(f"Outline {number} must be three or more (row, column) points.")
        first = np.clip(np.floor(points.min(axis=0) + 0.5), 0, shape[-2:]).astype(int)
        last = np.clip(np.ceil(points.max(axis=0) + 0.5), 0, shape[-2:]).astype(int)
        box = tuple(map(slice, first.tolist(), last.tolist()))
        plane = tuple(getattr(outline, "plane", ()))
        weights = _covered(points - first + 0.5, last - first)
        rows, columns = (points - points[0]).T
        area = abs(rows @ np.roll(columns, 1) - columns @ np.roll(rows, 1)) / 2
        is_cut = (points.min(axis=0) < -0.5).any() or (points.max(axis=0) + 0.5 > shape[-2:]).any()
        outside = max(area - float(weights.sum()), 0) * is_cut
        regions.append(
            Region(number, box, weights, plane if len(plane) == len(shape) - 2 else None, outside)
        )
    return regions


def _covered(points: Array, shape: Array) -> Array:
    """The share of each pixel in a polygon whose (0, 0) is the first pixel's corner."""
    heights = ((np.arange(shape[0] * _LINES) + 0.5) / _LINES)[:, np.newaxis]
    (rows, columns), (next_rows, next_columns) = points.T, np.roll(points, -1, axis=0).T
    lines, edges = np.nonzero((rows <= heights) != (next_rows <= heights))
    share = (heights[lines, 0] - rows[edges]) / (next_rows - rows)[edges]
    places = np.clip(columns[edges] + share * (next_columns - columns)[edges], 0, shape[1])
    # Along a line, crossings lead in and out by turns.
    order = np.lexsort((places, lines))
    lines, places, signs = lines[order], places[order], 1 - 2 * (np.arange(len(order)) % 2)
    steps, at = np.zeros((shape[0], shape[1] + 2)), places.astype(int)
    np.add.at(steps, (lines // _LINES, at), signs * (1 - places % 1))
    np.add.at(steps, (lines // _LINES, at + 1), signs * (places % 1))
    return np.asarray(steps.cumsum(axis=1)[:, : shape[1]] / _LINES, np.float32).round(6)


def circle(row: float, column: float, radius: float) -> Array:
    """A polygon that has a circle's area."""
    check.number("A circle's radius", radius, above=0)
    turns = np.linspace(0, 2 * math.pi, 64, endpoint=False)
    radius *= math.sqrt(turns[1] / math.sin(turns[1]))
    return np.column_stack([row + radius * np.sin(turns), column + radius * np.cos(turns)])
