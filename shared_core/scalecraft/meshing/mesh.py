"""The result of a triangulation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base import Array, Tile


@dataclass(frozen=True, eq=False)
class Mesh:
    """A triangle mesh over a grid of heights.

    Attributes
    ----------
    vertices : (n, 3) float64
        Column, row and height. The sample ``heights[r, c]`` is at (c, r).
    faces : (m, 3) int32
        Indices of vertices, counter-clockwise with the column as x and the row as y.
    max_error : float
        The largest vertical distance between the mesh and a sample, as measured.
    """

    vertices: Array
    faces: Array
    max_error: float

    def __repr__(self) -> str:
        return (
            f"Mesh({len(self.vertices):,} vertices, {len(self.faces):,} faces, "
            f"max_error={self.max_error:.4g})"
        )


def without_unused(points: Array, faces: Array) -> tuple[Array, Array]:
    """The points that some face uses, and the faces numbered to match."""
    used = np.zeros(len(points), bool)
    used[faces] = True
    numbers = np.cumsum(used, dtype=np.int32) - np.int32(1)
    return points.compress(used, axis=0), numbers.take(faces)


def moved(mesh: Mesh, tile: Tile) -> Mesh:
    """A tile's mesh in the coordinates of the whole grid."""
    return Mesh(mesh.vertices + np.array([tile.left, tile.top, 0]), mesh.faces, mesh.max_error)


def join_meshes(pieces: Sequence[Mesh], tiles: Sequence[Tile]) -> Mesh:
    """One mesh from those of tiles, with the vertices on their shared borders welded."""
    points = np.empty((sum(len(piece.vertices) for piece in pieces), 3))
    faces = np.empty((sum(len(piece.faces) for piece in pieces), 3), np.int32)
    on_borders: dict[tuple[float, float], int] = {}
    vertex_count = face_count = 0
    for piece, tile in zip(pieces, tiles, strict=True):
        vertices = moved(piece, tile).vertices
        x, y = vertices[:, 0], vertices[:, 1]
        border = np.flatnonzero(
            (x == tile.left) | (x == tile.right - 1) | (y == tile.top) | (y == tile.bottom - 1)
        )
        places = list(zip(x[border].tolist(), y[border].tolist(), strict=True))
        numbers = np.full(len(vertices), -1, np.int32)
        numbers[border] = [on_borders.get(place, -1) for place in places]
        new = np.flatnonzero(numbers < 0)
        numbers[new] = np.arange(vertex_count, vertex_count + len(new))
        on_borders.update(zip(places, numbers[border].tolist(), strict=True))
        points[vertex_count : vertex_count + len(new)] = vertices[new]
        faces[face_count : face_count + len(piece.faces)] = numbers[piece.faces]
        vertex_count, face_count = vertex_count + len(new), face_count + len(piece.faces)
    return Mesh(points[:vertex_count], faces, max(piece.max_error for piece in pieces))
