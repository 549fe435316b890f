"""A Labels or Shapes layer as regions on the pixels of an image layer."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from scipy import ndimage

from scalecraft import InputError, Isoline
from scalecraft.base import Array
from scalecraft.measures import circle

from ... import layers


def regions_on(image: Image, drawn: Labels | Shapes) -> Any:
    """What `measure_regions` takes. A shape's label is its number from 1."""
    if isinstance(drawn, Labels):
        return _labels_on(image, drawn)
    regions = []
    for kind, points in zip(drawn.shape_type, drawn.data, strict=True):
        points = moved(points, drawn, image)
        plane = tuple(np.rint(points[0, :-2]).astype(int).tolist())
        if np.ptp(points[:, :-2], axis=0).max(initial=0) > 0.5:
            raise InputError("A shape crosses planes: draw it on one, or use a Labels layer.")
        outline = _ellipse(points[:, -2:]) if kind == "ellipse" else points[:, -2:]
        closed = kind not in ("line", "path") or (
            len(points) > 3 and np.allclose(points[0], points[-1])
        )
        regions.append(Isoline(0.0, outline, bool(closed), plane))
    return regions


def moved(points: Array, source: Layer, target: Layer) -> Array:
    """(count, axes) places in one layer's data, in another's, along the axes that both have."""
    count, matrices = min(source.ndim, target.ndim), []
    for layer in (source, target):
        origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
        steps = np.array([layer.data_to_world(step) for step in np.eye(layer.ndim)]) - origin
        matrices.append((origin[-count:], steps[-count:, -count:]))
    (start, steps), (other_start, other_steps) = matrices
    return np.asarray(
        (points[:, -count:] @ steps + start - other_start) @ np.linalg.inv(other_steps)
    )


def _ellipse(corners: Array) -> Array:
    """napari keeps the four corners of its box."""
    axes = np.array([corners[1] - corners[0], corners[3] - corners[0]]) / 2
    return np.asarray(corners.mean(axis=0) + circle(0, 0, 1) @ axes)


def _labels_on(image: Image, drawn: Labels) -> Array:
    """For each of the image's pixels, the label at its place."""
    labels, count = np.asarray(layers.full_resolution(drawn)), drawn.ndim
    if count > image.ndim:
        raise InputError(f"{drawn.name} has more axes than {image.name}.")
    shape = layers.full_resolution(image).shape[: image.ndim][-count:]
    start, *ends = moved(np.vstack([np.zeros(count), np.eye(count)]), image, drawn)
    matrix = (np.array(ends) - start).T
    if (
        labels.shape == shape
        and np.allclose(start, 0, atol=1e-3)
        and np.allclose(matrix, np.eye(count))
    ):
        return labels
    return np.asarray(
        ndimage.affine_transform(labels, matrix, start, shape, order=0, mode="grid-constant")
    )
