"""Meshing a grid piece by piece, without ever holding all of it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..base import InputError, Progress, Runner, Tile, check
from .cells import CellTree
from .holes import NO_DATA, unpinched
from .mesh import Mesh, moved
from .nodes import NodeTree
from .options import MeshOptions, TileOptions, grid_shape
from .patch import checked_view, cut
from .refined import overlapping_tiles, refine


def triangulate_tiles(
    heights: Any,
    max_error: float = MeshOptions().tolerance,
    method: str = MeshOptions.method,
    *,
    tile_size: int = TileOptions.tile_size,
    viewpoint: Sequence[float] | None = None,
    view_distance: float | None = None,
    spacing: float | tuple[float, float] = 1.0,
    wavelet: str = MeshOptions.wavelet,
    diagonal: str = MeshOptions.diagonal,
    denoise: float = MeshOptions.denoise,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Iterator[tuple[tuple[int, int], Mesh]]:
    """Mesh a heightmap in tiles whose shared borders have exactly the same vertices.

    Only one tile a thread is in memory at a time. ``"refined"`` simplifies the borders, and the
    other methods keep every sample on them.

    Parameters
    ----------
    heights : array-like
        Anything with a ``shape`` that can be sliced: a memory map, a zarr or dask array, or the
        heights of ``read_heightmap(path, lazy=True)``.
    tile_size : int
        The side of a tile, in steps between samples. At most 4096.
    max_error, method, viewpoint, view_distance, spacing, wavelet, diagonal, denoise
        As for `triangulate`.
    workers, progress
        The number of threads, and a function to call with the fraction done.

    Yields
    ------
    (tile row, tile column), Mesh
        Row by row, with the vertices in the coordinates of the whole grid. A tile without a
        surface is left out.
    """
    options = MeshOptions.among(locals())
    tolerances, size = [options.tolerance], TileOptions(tile_size).tile_size
    source = heights if hasattr(heights, "shape") else check.real_array("heights", heights)
    shape = grid_shape(source)
    view = checked_view(options, spacing, shape)
    runner, quiet = Runner(workers, progress), Runner(1)
    tiles = overlapping_tiles(*([*range(0, samples - 1, size), samples - 1] for samples in shape))

    def work(tile: Tile) -> Mesh | None:
        patch = cut(source, tile, view)
        if np.isnan(patch.heights).all():
            return None
        if method == "refined":
            (mesh,) = refine(patch, tolerances, quiet.report)
        else:
            tree = CellTree(patch, quiet) if method == "cells" else NodeTree(patch, quiet, options)
            (mesh,) = tree.meshes(tolerances, quiet)
        if patch.shore is not None:
            mesh = unpinched(mesh, patch.heights)
        return moved(mesh, tile) if len(mesh.faces) else None

    def pieces() -> Iterator[tuple[tuple[int, int], Mesh]]:
        found = False
        for first in range(0, len(tiles), runner.workers):
            batch = tiles[first : first + runner.workers]
            part = runner.part(first / len(tiles), (first + len(batch)) / len(tiles))
            for tile, mesh in zip(batch, part.map(work, batch), strict=True):
                if mesh is not None:
                    found = True
                    yield (tile.top // size, tile.left // size), mesh
        if not found:
            raise InputError(NO_DATA)

    return pieces()
