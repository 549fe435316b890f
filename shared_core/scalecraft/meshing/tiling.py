"""Meshing a grid piece by piece, without ever holding all of it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..base import InputError, Progress, Runner, Tile, check
from . import checks
from .cells import CellTree
from .holes import NO_DATA, unpinched
from .mesh import Mesh, moved
from .nodes import NodeTree
from .patch import checked_view, cut
from .refined import LARGEST_TILE, overlapping_tiles, refine


def triangulate_tiles(
    heights: Any,
    max_error: float = 1.0,
    method: str = "refined",
    *,
    tile_size: int = 1024,
    viewpoint: Sequence[float] | None = None,
    view_distance: float | None = None,
    spacing: float | tuple[float, float] = 1.0,
    wavelet: str = "linear",
    diagonal: str = "shortest",
    denoise: float = 0.0,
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

    The other parameters are those of `triangulate`.

    Yields
    ------
    (tile row, tile column), Mesh
        Row by row, with the vertices in the coordinates of the whole grid. A tile without a
        surface is left out.
    """
    options = checks.node_options(method, wavelet, diagonal, denoise)
    tolerances = [checks.tolerance(max_error)]
    size = check.integer("tile_size", tile_size, minimum=1, maximum=LARGEST_TILE)
    source = heights if hasattr(heights, "shape") else check.real_array("heights", heights)
    shape = checks.grid_shape(source)
    view = checked_view(viewpoint, view_distance, spacing, shape)
    runner, quiet = Runner(workers, progress), Runner(1)
    tiles = overlapping_tiles(*([*range(0, samples - 1, size), samples - 1] for samples in shape))

    def work(tile: Tile) -> Mesh | None:
        patch = cut(source, tile, view)
        if np.isnan(patch.heights).all():
            return None
        if method == "refined":
            (mesh,) = refine(patch, tolerances, quiet.report)
        elif method == "cells":
            (mesh,) = CellTree(patch, quiet).meshes(tolerances, quiet)
        else:
            (mesh,) = NodeTree(patch, quiet, *options).meshes(tolerances, quiet)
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
