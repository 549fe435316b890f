"""A scene's triangles and materials as the tables that kernels read."""

from typing import NamedTuple

import numpy as np

from ..base import Array, InputError, Vector, bare_inlined, lane
from .scene import Material, Scene, Surface, as_texture
from .simd import load4

#: The vectors in a row of `Surfaces.faces`. The first three each have a corner's value and its
#: changes along two edges. COORDINATES are the texture's (u, v) and the lightmap's (x, y).
POSITION, NORMAL, COORDINATES, PLANE = 0, 3, 6, 9
#: The columns of `Surfaces.tags`. The chart is -1 on a surface that is not baked.
MATERIAL, CHART, PAGE = range(3)
DIFFUSE, MIRROR, GLASS, CLEAR, EMISSION = range(5)
#: Rays leave this far from a surface, as a share of the coordinates: 30 roundings of a float32.
_LIFT = 4e-6
_LARGEST_COORDINATE = 1e9


class Surfaces(NamedTuple):
    """The baked triangles come first."""

    #: (triangle, vector, lane). PLANE is the true normal, and in the last lane a ray's lift.
    faces: Array
    tags: Array
    #: (material, kind of scattering): the first of its `colours`, and their rows and columns.
    textures: Array
    colours: Array
    #: (material): index of refraction, GGX width, whether it is more than diffuse, and varnish.
    optics: Array


def in_order(scene: Scene) -> list[Surface]:
    """The surfaces in the order of the tables."""
    return sorted(scene.surfaces, key=lambda surface: surface.lightmap_uvs is None)


def tabulate(scene: Scene, centre: Array, resolution: int) -> Surfaces:
    """The tables, with ``centre`` moved to the origin, where float32 is finest."""
    surfaces = in_order(scene)
    count = sum(len(surface.corners) for surface in surfaces)
    faces, tags = np.zeros((count, 10, 4), np.float32), np.full((count, 3), -1, np.int32)
    start = 0
    for surface in surfaces:
        rows = slice(start, start := start + len(surface.corners))
        if not np.abs(surface.corners).max(initial=0) < _LARGEST_COORDINATE:
            raise InputError(f"{surface.name} has vertices at infinite or undefined positions.")
        faces[rows, POSITION : POSITION + 3, :3] = surface.corners - centre
        if surface.normals is not None:
            faces[rows, NORMAL : NORMAL + 3, :3] = surface.normals
        if surface.uvs is not None:
            faces[rows, COORDINATES : COORDINATES + 3, :2] = np.nan_to_num(surface.uvs)
        if surface.lightmap_uvs is not None:
            faces[rows, COORDINATES : COORDINATES + 3, 2:] = surface.lightmap_uvs * resolution
        tags[rows, MATERIAL], tags[rows, PAGE] = surface.materials, surface.page
    if tags[:, MATERIAL].min() < 0 or tags[:, MATERIAL].max() >= len(scene.materials):
        raise InputError("A triangle refers to a material that the scene does not have.")
    _add_planes(faces)
    for first in (POSITION, NORMAL, COORDINATES):
        faces[:, first + 1 : first + 3] -= faces[:, first, np.newaxis]
    return Surfaces(faces, tags, *_tabulate_materials(scene.materials))


def _add_planes(faces: Array) -> None:
    a, b, c = (faces[:, POSITION + corner, :3].astype(np.float64) for corner in range(3))
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    extents = np.maximum(np.maximum(np.abs(a), np.abs(b)), np.abs(c))
    faces[:, PLANE, :3] = normals
    faces[:, PLANE, 3] = _LIFT * np.einsum("ij,ij->i", np.abs(normals) + 0.01, extents)
    flat = ~faces[:, NORMAL].any(axis=1)
    faces[flat, NORMAL : NORMAL + 3, :3] = normals[flat, np.newaxis]


def _tabulate_materials(materials: list[Material]) -> tuple[Array, Array, Array]:
    textures = np.empty((len(materials), EMISSION + 1, 3), np.int64)
    optics = np.empty((len(materials), 4), np.float32)
    colours, start = [], 0
    for index, material in enumerate(materials):
        kinds = material.diffuse, material.mirror, material.glass, material.clear, material.emission
        pictures = [as_texture(colour) for colour in kinds]
        for kind, picture in enumerate(pictures):
            textures[index, kind] = start, *picture.shape[:2]
            colours.append(picture.reshape(-1, 3))
            start += len(colours[-1])
        specular = any(picture.any() for picture in pictures[MIRROR:EMISSION])
        optics[index] = max(material.ior, 1e-3), material.roughness**2, specular, material.varnish
    return textures, np.pad(np.concatenate(colours), ((0, 0), (0, 1))), optics


def corner_values(faces: Array, first: int) -> Array:
    """(triangle, corner, lane) of POSITION, NORMAL or COORDINATES."""
    values = faces[:, first : first + 3].copy()
    values[:, 1:] += values[:, :1]
    return values


def areas(faces: Array) -> Array:
    """The area of each triangle in the world."""
    edges = faces[:, POSITION + 1 : POSITION + 3, :3].astype(np.float64)
    result: Array = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
    return result


@bare_inlined
def _blend(faces: Array, start: int, u: float, v: float) -> Vector:
    return load4(faces, start) + load4(faces, start + 4) * u + load4(faces, start + 8) * v


@bare_inlined
def surface_at(
    faces: Array, triangle: int, u: float, v: float
) -> tuple[Vector, Vector, Vector, Vector]:
    """The POSITION, NORMAL (not of unit length), COORDINATES and PLANE at a point."""
    row = 40 * triangle
    return (
        _blend(faces, row + 4 * POSITION, u, v),
        _blend(faces, row + 4 * NORMAL, u, v),
        _blend(faces, row + 4 * COORDINATES, u, v),
        load4(faces, row + 4 * PLANE),
    )


@bare_inlined
def lifted(position: Vector, plane: Vector, side: float) -> Vector:
    """A point just clear of its triangle, in front if ``side`` is positive."""
    return position + plane * (lane(plane, 3) if side > 0 else -lane(plane, 3))


@bare_inlined
def colour_at(surfaces: Surfaces, material: int, kind: int, coordinates: Vector) -> Vector:
    textures = surfaces.textures
    index, rows, columns = (
        textures[material, kind, 0],
        textures[material, kind, 1],
        textures[material, kind, 2],
    )
    if rows * columns > 1:
        u, v = lane(coordinates, 0), lane(coordinates, 1)
        row, column = int((v - np.floor(v)) * rows), int((u - np.floor(u)) * columns)
        index += min(max(row, 0), rows - 1) * columns + min(max(column, 0), columns - 1)
    return load4(surfaces.colours, 4 * index)
