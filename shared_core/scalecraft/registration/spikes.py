"""Hot pixels, dead pixels and cosmic rays that are sharper than any star."""

import numpy as np

from ..base import Array, kernel

# A star of 0.8 pixels FWHM, on a pixel's centre, stands about this many times as high as that
# pixel's neighbours.
_SHARPEST = 10.0


def without_spikes(plane: Array, sigma: float) -> Array:
    """A float32 copy in which each spike has the mean of its neighbours. ``sigma`` is the noise."""
    out = np.array(plane, np.float32, order="C")
    _remove(out, np.float32(sigma))
    return out


@kernel
def _remove(plane: Array, sigma: np.float32) -> None:
    """One neighbour may be a spike too, so the second highest and second lowest are the judges."""
    rows, columns = plane.shape
    around = np.empty(8, np.float32)
    for row in range(rows):
        up, down = abs(row - 1), rows - 1 - abs(rows - 2 - row)
        for column in range(columns):
            left, right = abs(column - 1), columns - 1 - abs(columns - 2 - column)
            value = plane[row, column]
            steps = abs(value - plane[up, column]), abs(value - plane[row, left])
            if not max(steps[0], steps[1]) > 4 * sigma:
                continue
            around[0], around[1], around[2] = plane[up, left], plane[up, column], plane[up, right]
            around[3], around[4] = plane[row, left], plane[row, right]
            around[5], around[6] = plane[down, left], plane[down, column]
            around[7] = plane[down, right]
            for i in range(1, 8):
                for j in range(i, 0, -1):
                    low, high = min(around[j - 1], around[j]), max(around[j - 1], around[j])
                    around[j - 1], around[j] = low, high
            # Noise alone puts about two deviations between these two.
            relief = max(around[6] - around[1] - 2.5 * sigma, 0)
            if max(value - around[6], around[1] - value) > 3.5 * sigma + _SHARPEST * relief:
                plane[row, column] = (around[2] + around[3] + around[4] + around[5]) / 4
