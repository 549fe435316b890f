"""The closed surfaces on which a volume has given values."""

import dataclasses
import warnings
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from ..base import (
    Array,
    DescribedImage,
    ImageLike,
    InputError,
    Progress,
    Runner,
    check,
    converted,
    describe,
    memory,
    symbol,
)
from .finding import traced_surface
from .levels import choose_levels
from .options import IsolineOptions

# Taubin's (1995) two steps, the second of which undoes the first's shrinking.
_SHRINK, _SWELL = 0.5, -0.53
_BYTES_A_VOXEL = 24


@dataclasses.dataclass(frozen=True, eq=False)
class Isosurface:
    """The closed triangle mesh around all that lies over one level.

    Attributes
    ----------
    level : float
        The volume's value on it.
    vertices : ndarray, shape (n, 3)
        (plane, row, column), with voxel centres at whole numbers.
    faces : ndarray, shape (m, 3)
        Indices of vertices, anticlockwise from outside when those are taken as (x, y, z).
    spacing, unit
        A voxel's sides, and their unit.
    """

    level: float
    vertices: Array
    faces: Array
    spacing: tuple[float, ...] = (1.0, 1.0, 1.0)
    unit: str = "pixel"

    @property
    def volume(self) -> float:
        """What it encloses, less any hollows, in ``unit`` cubed."""
        return float(self.measure()["volume"].sum())

    @property
    def area(self) -> float:
        """In ``unit`` squared."""
        return float(self.measure()["area"].sum())

    def measure(self) -> dict[str, Array]:
        """A table with a row for each connected part.

        Returns
        -------
        The columns ``level``; ``volume``, which is negative for a hollow; ``area``; and ``plane``,
        ``row`` and ``column``, the centre of the part's volume.
        """
        parts = sparse.csgraph.connected_components(_edges(self), directed=False)[1][
            self.faces[:, 0]
        ]
        corners = self.vertices[self.faces].astype(float)
        first, second, third = np.moveaxis(corners * self.spacing, 1, 0)
        normals = np.cross(second - first, third - first)
        cones = (first * normals).sum(axis=1) / 6
        volumes = np.bincount(parts, cones)
        table = {"level": np.full(len(volumes), self.level), "volume": volumes}
        table["area"] = np.bincount(parts, np.linalg.norm(normals, axis=1) / 2)
        for name, along in zip(("plane", "row", "column"), corners.sum(axis=1).T / 4, strict=True):
            table[name] = np.bincount(parts, cones * along) / np.where(volumes, volumes, np.nan)
        return table


def isosurfaces(
    volume: ImageLike,
    levels: Any,
    smoothing: float = 1.0,
    *,
    by: str = IsolineOptions.by,
    blur: float = IsolineOptions.blur,
    noise: float | None = None,
    background: float | None = None,
    spacing: Any = None,
    progress: Progress | None = None,
) -> list[Isosurface]:
    """The smooth, closed surfaces on which a volume has given values.

    Parameters
    ----------
    volume
        (planes, rows, columns), or an image that describes itself. Surfaces are closed at its
        borders, and around missing data.
    levels, by, blur, noise, background
        As for `isolines`. The blur is within each plane.
    smoothing
        0 gives the marching cubes' own facets, 1 rounds them, and more removes larger bumps.
    spacing
        A voxel's (depth, height, width). By default the image's own.
    progress
        A function that is called with the fraction done.

    Returns
    -------
    list of Isosurface
        One for each level that has one. A warning names the others.

    Examples
    --------
    >>> ball = 10 - np.linalg.norm(np.mgrid[-12:13, -12:13, -12:13], axis=0)
    >>> round(isosurfaces(ball, [0])[0].volume, -2)
    4200.0
    """
    from skimage.measure import marching_cubes

    options, image = IsolineOptions.among(locals()), _as_volume(describe(volume).brightness())
    sides, unit = _voxel(image) if spacing is None else (_checked(spacing), "")
    memory.require(
        _BYTES_A_VOXEL * float(image.data.size), "The surfaces", "Take a part of the volume."
    )
    surface, sky = traced_surface(image, options)
    found, empty = [], []
    for level, stage in Runner(1, progress).stages(
        choose_levels(surface, levels, by, sky).tolist()
    ):
        stage.report(0)
        heights = _enclosed(surface.values, level)
        if not heights.max() > 0:
            empty.append(f"{level:g}")
            continue
        vertices, faces, *_ = marching_cubes(heights, 0, gradient_direction="ascent")
        mesh = Isosurface(level, vertices - 1, np.ascontiguousarray(faces), sides, unit)
        found.append(_smoothed(mesh, round(5 * options.smoothing**2)))
    if empty or not found:
        warnings.warn(
            f"No surface at {', '.join(empty) or 'any level'}: nothing lies above that.",
            stacklevel=2,
        )
    return found


def _as_volume(image: DescribedImage) -> DescribedImage:
    long = [at for at, size in enumerate(image.data.shape[:-2]) if size > 1]
    if len(long) != 1 or image.axes[long[0]] == "C":
        raise InputError(
            f"Surfaces need one volume, and the image has the axes {image.axes} and the shape "
            f"{image.data.shape}: choose a channel and a time."
        )
    return image.along([*long, image.data.ndim - 2, image.data.ndim - 1], "ZYX")


def _voxel(image: DescribedImage) -> tuple[tuple[float, ...], str]:
    sides = [
        converted(abs(size), unit, image.units[-1])
        for size, unit in zip(image.scale, image.units, strict=True)
    ]
    if all(sides):
        return tuple(filter(None, sides)), symbol(image.units[-1])
    if set(image.units) != {"pixel"}:
        warnings.warn(
            f"The axes' units ({', '.join(image.units)}) differ in kind, so sizes are in voxels.",
            stacklevel=3,
        )
        return (1.0, 1.0, 1.0), "pixel"
    return tuple(map(abs, image.scale)), "pixel"


def _checked(spacing: Any) -> tuple[float, ...]:
    if np.shape(spacing) != (3,):
        raise InputError(f"spacing must be (depth, height, width), not {check.shown(spacing)}.")
    return tuple(check.number("spacing", side, above=0) for side in spacing)


def _enclosed(values: Array, level: float) -> Array:
    """Heights over the level, with a border. What has no data lies as far under the level as its
    neighbour lies over it, so that a surface closes halfway between them."""
    heights = np.pad((values - np.float64(level)).astype(np.float32), 1, constant_values=np.nan)
    gaps = ~np.isfinite(heights)
    heights[gaps] = 0
    least = np.float32(1e-5) * np.abs(heights).max()
    # A vertex on a voxel's centre would be shared by sheets that only touch.
    heights[np.abs(heights) < least] = -least
    beside = ndimage.maximum_filter(heights, footprint=ndimage.generate_binary_structure(3, 1))
    heights[gaps] = -np.maximum(beside[gaps], least)
    return heights


def _edges(mesh: Isosurface) -> Any:
    starts, ends = mesh.faces.ravel(), np.roll(mesh.faces, 1, axis=1).ravel()
    shape = (len(mesh.vertices),) * 2
    return sparse.csr_matrix((np.ones(len(starts), np.float32), (starts, ends)), shape)


def _smoothed(mesh: Isosurface, steps: int) -> Isosurface:
    """How far a vertex may move is limited, so that small things do not vanish."""
    edges, vertices = _edges(mesh), mesh.vertices.copy()
    counts = np.asarray(edges.sum(axis=1)).clip(1)
    for share in (_SHRINK, _SWELL) * steps:
        vertices += np.float32(share) * (edges @ vertices / counts - vertices)
    moves, most = vertices - mesh.vertices, 0.25 * (steps / 5) ** 0.5
    moves *= np.minimum(most / np.linalg.norm(moves, axis=1, keepdims=True).clip(1e-9), 1)
    return dataclasses.replace(mesh, vertices=mesh.vertices + moves)
