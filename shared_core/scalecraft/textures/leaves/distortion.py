"""A smooth random displacement of the plane, which makes outlines irregular."""

import numpy as np

from ...base import Array, hash_cell, kernel, uniform
from ..sampling import Grid
from .model import DISTORTION_DEVIATION, DISTORTION_OCTAVES, DISTORTION_ROUGHNESS

# The deviation of one octave: uniform numbers, less what interpolating between them averages out.
_OCTAVE_DEVIATION = 0.214
# Keeps these hashes apart from those of the leaves' bands.
_FIRST_STREAM = 1000


def displacement(grid: Grid, size: float, period: tuple[float, float] | None, seed: int) -> Array:
    """(2, rows, columns): fractal value noise with cells of about ``size``, in texture units."""
    total = np.zeros((2, *grid.shape))
    weights = DISTORTION_ROUGHNESS ** np.arange(DISTORTION_OCTAVES)
    weights *= size * DISTORTION_DEVIATION / _OCTAVE_DEVIATION / np.linalg.norm(weights)
    for octave, weight in enumerate(weights):
        (rows, down), (columns, across) = (
            _taps(grid, axis, size / 2**octave, period[axis] if period else 0) for axis in range(2)
        )
        corners = _lattice(seed, _FIRST_STREAM + octave, rows, columns) * weight
        lines = corners[:, :, across[0]] * (1 - across[2]) + corners[:, :, across[1]] * across[2]
        share = down[2][:, np.newaxis]
        total += lines[:, down[0]] * (1 - share) + lines[:, down[1]] * share
    return total


def _taps(grid: Grid, axis: int, cell: float, period: float) -> tuple[Array, list[Array]]:
    """The lattice points in use; and for each sample the one before, the one after, its share."""
    count = max(round(period / cell), 1) if period else 0
    places = grid.corner[axis] + grid.step * np.arange(grid.shape[axis])
    before, part = np.divmod(places / (period / count if count else cell), 1)
    both = np.concatenate([before, before + 1]).astype(np.int64)
    points, where = np.unique(both % count if count else both, return_inverse=True)
    return points, [*np.split(where, 2), part * part * (3 - 2 * part)]


@kernel
def _lattice(seed: int, stream: int, rows: Array, columns: Array) -> Array:
    values = np.empty((2, len(rows), len(columns)))
    for i in range(len(rows)):
        for j in range(len(columns)):
            state = hash_cell(seed, stream, rows[i], columns[j])
            values[0, i, j], values[1, i, j] = uniform(state, 0) - 0.5, uniform(state, 1) - 0.5
    return values
