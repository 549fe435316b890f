"""Samples without data: filling them, and keeping the mesh around them manifold."""

import numpy as np

from ..base import Array, InputError, Progress, Runner, bare_kernel
from .mesh import Mesh

NO_DATA = "heights has no data: every sample is NaN or marked as missing."
_SWEEPS = 12


def fill_holes(heights: Array, progress: Progress | None = None) -> Array:
    """A float64 copy with its holes spanned by a smooth membrane.

    The membrane is relaxed on a pyramid from coarse to fine, so the time is linear in the
    samples however wide the holes are.
    """
    result = np.array(heights, np.float64, order="C")
    missing = ~np.isfinite(result)
    if not missing.any():
        return result
    if missing.all():
        raise InputError(NO_DATA)
    runner = Runner(1, progress)
    result[missing] = 0.0
    rows, columns = result.shape
    sums, counts = np.zeros((2, (rows + 1) // 2, (columns + 1) // 2))
    for top, left in np.ndindex(2, 2):
        part = result[top::2, left::2]
        sums[: len(part), : part.shape[1]] += part
        counts[: len(part), : part.shape[1]] += ~missing[top::2, left::2]
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    coarse = fill_holes(means, runner.part(0.0, 0.3).report)
    for top, left in np.ndindex(2, 2):
        part = result[top::2, left::2]
        np.copyto(part, coarse[: len(part), : part.shape[1]], where=missing[top::2, left::2])
    for sweep in range(_SWEEPS):
        runner.report(0.3 + 0.7 * sweep / _SWEEPS)
        _relax(result, missing)
    return result


@bare_kernel
def _relax(heights: Array, missing: Array) -> None:
    """One red-black Gauss-Seidel sweep of Laplace's equation over the missing samples."""
    rows, columns = heights.shape
    for colour in range(2):
        for y in range(rows):
            above, below = heights[max(y - 1, 0)], heights[min(y + 1, rows - 1)]
            for x in range((y + colour) & 1, columns, 2):
                if missing[y, x]:
                    sides = heights[y, max(x - 1, 0)] + heights[y, min(x + 1, columns - 1)]
                    heights[y, x] = 0.25 * (sides + (above[x] + below[x]))


def unpinched(mesh: Mesh, heights: Array) -> Mesh:
    """Where two parts of the mesh touch in one sample, give each a vertex of its own.

    That happens only at a sample with holes on two opposite sides and data on the other two.
    """
    known = np.pad(np.isfinite(heights), 1)
    up, down, left, right = known[:-2, 1:-1], known[2:, 1:-1], known[1:-1, :-2], known[1:-1, 2:]
    pinches = known[1:-1, 1:-1] & (up == down) & (left == right) & (up != left)
    if not pinches.any():
        return mesh
    x, y = mesh.vertices[:, :2].astype(np.intp).T
    face, corner = np.nonzero(pinches[y, x][mesh.faces])
    vertex = mesh.faces[face, corner]
    axis = up[y[vertex], x[vertex]].astype(np.intp)
    centres = mesh.vertices[mesh.faces[face], axis[:, None]].mean(axis=1)
    beyond = centres > mesh.vertices[vertex, axis]
    moved = beyond & np.isin(vertex, vertex[~beyond])
    doubled, number = np.unique(vertex[moved], return_inverse=True)
    faces = mesh.faces.copy()
    faces[face[moved], corner[moved]] = len(mesh.vertices) + number
    return Mesh(np.concatenate([mesh.vertices, mesh.vertices[doubled]]), faces, mesh.max_error)
