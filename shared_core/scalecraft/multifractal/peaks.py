"""Finding stars and beads, which are not texture: grain would split them."""

import numpy as np

from ..base import Array, kernel

# A peak is judged against a ring of this radius, and calms a square that reaches this far.
_RING, _SQUARE = 4, 2
#: What `calm` takes from each side.
REACH = _RING + _SQUARE
_OFFSETS = ((0, 4), (2, 3), (3, 2), (4, 0), (3, -2), (2, -3))
# The share of a peak's height by which it tops all of the ring: from texture to a star.
_ROUND = (0.6, 0.8)


@kernel
def calm(plane: Array) -> Array:
    """0 around a peak that falls alike on all sides, and 1 far from any."""
    rows, columns = plane.shape[0] - 2 * _RING, plane.shape[1] - 2 * _RING
    out = np.ones((rows - 2 * _SQUARE, columns - 2 * _SQUARE))
    low, high = np.empty(columns), np.empty(columns)
    for r in range(rows):
        low[:], high[:] = np.inf, -np.inf
        for down, across in _OFFSETS:
            one = plane[r + _RING + down, _RING + across :]
            other = plane[r + _RING - down, _RING - across :]
            for k in range(columns):
                low[k] = min(low[k], min(one[k], other[k]))
                high[k] = max(high[k], max(one[k], other[k]))
        own = plane[r + _RING, _RING:]
        for k in range(columns):
            if own[k] - high[k] > _ROUND[0] * (own[k] - low[k]) > 0:
                share = (own[k] - high[k]) / (own[k] - low[k])
                left = max((_ROUND[1] - share) / (_ROUND[1] - _ROUND[0]), 0.0)
                for i in range(max(r - 2 * _SQUARE, 0), min(r + 1, out.shape[0])):
                    for j in range(max(k - 2 * _SQUARE, 0), min(k + 1, out.shape[1])):
                        out[i, j] = min(out[i, j], left)
    return out
