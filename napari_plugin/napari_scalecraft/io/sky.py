"""Lining up images of the sky that are open together."""

import gc
import warnings
import weakref
from collections.abc import Iterator
from typing import Any

import napari
import numpy as np

from scalecraft.base import Array
from scalecraft.io import ImageFile
from scalecraft.registration import lattice, sky_map

from ..described import FILE, as_lazy

_TOLERANCE = 0.1
# Images that are more than this many of their own widths apart are not of one field.
_FARTHEST = 10
# Without a window there is no viewer to ask, so this holds what was read, for as long as it is in
# use: each layer's file, with the matrix from its pixels to the world.
_OPENED: "weakref.WeakKeyDictionary[ImageFile, Array]" = weakref.WeakKeyDictionary()


def sky_affine(name: str, file: ImageFile, scale: list[float]) -> Array | None:
    """What puts a new layer with this ``scale`` over the first image of the same field."""
    sky = _sky_of(file)
    if sky is None:
        return None
    points = lattice([file.data.shape[file.axes.index(axis)] for axis in "YX"], 9)
    own = np.vstack([points * np.reshape(scale[-2:], (2, 1)), np.ones(points.shape[1])])
    affine, is_alone = np.eye(3), True
    for other, to_world in _open_images():
        if (theirs := _sky_of(other)) is None:
            continue
        places, is_alone = sky_map(sky, theirs, may_miss=True)(points), False
        world = to_world @ np.vstack([places, own[2]])
        reach = _FARTHEST * max(own.max(), max(other.data.shape) * np.abs(to_world[:2, :2]).max())
        if (
            np.isfinite(world).all()
            and np.abs(world[:2] - to_world[:2, 2:]).min(axis=1).max() < reach
        ):
            affine[:2] = np.linalg.lstsq(own.T, world[:2].T, rcond=None)[0].T
            # In the coarser image's pixels.
            size = max(*np.abs(scale[-2:]), np.sqrt(abs(np.linalg.det(to_world[:2, :2]))))
            if (error := np.hypot(*(affine @ own - world)[:2]).max() / size) > _TOLERANCE:
                warnings.warn(
                    f"{name} lines up with the other sky image only to {error:.2g} pixels, since "
                    "their projections or distortions differ. Reproject one for better.",
                    stacklevel=2,
                )
            break
    else:
        if not is_alone:
            warnings.warn(
                f"{name} is not lined up with the other sky images: it shows another field, or "
                "too much of the sky.",
                stacklevel=2,
            )
    _OPENED[file] = affine @ np.diag([*scale[-2:], 1])
    return None if np.allclose(affine, np.eye(3), atol=1e-7) else affine


def _sky_of(file: ImageFile) -> Any:
    with warnings.catch_warnings(action="ignore"):  # a method that uses the image gives them
        return as_lazy(file).__described__().sky() if file.has_fits_header else None


def _open_images() -> Iterator[tuple[ImageFile, Array]]:
    if (viewer := napari.current_viewer()) is None:
        if _OPENED:
            gc.collect()
        yield from list(_OPENED.items())
        return
    for layer in viewer.layers:
        if (file := layer.metadata.get(FILE)) is not None:
            corners = np.pad([(0, 0), (1, 0), (0, 1)], [(0, 0), (layer.ndim - 2, 0)])
            start, *ends = (np.array(layer.data_to_world(corner)[-2:]) for corner in corners)
            yield file, np.vstack([np.column_stack([*(ends - start), start]), (0, 0, 1)])
