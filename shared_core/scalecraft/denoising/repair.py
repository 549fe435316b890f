"""Finding hot pixels and cosmic rays, and bridging them and other gaps in the data."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..base import Array, Runner, Tile, kernel, tiles
from .noise import variance_at

#: How deep `fill_gaps` goes into a gap. No patch that holds real data reaches farther.
FILL_DEPTH = 8
_ROUNDS = 3
#: How far `repair_spikes` looks.
REPAIR_HALO = 4 * _ROUNDS


@kernel
def fill_gaps(plane: Array) -> None:
    """Fill NaN in place, ring by ring from each gap's rim. What lies deeper becomes 0."""
    rows, columns = plane.shape
    before = np.empty((rows, columns), np.float32)
    for ring in range(FILL_DEPTH + 1):
        for row in range(rows):
            for column in range(columns):
                before[row, column] = plane[row, column]
        for row in range(rows):
            for column in range(columns):
                if np.isnan(before[row, column]):
                    plane[row, column] = 0 if ring == FILL_DEPTH else _around(before, row, column)


@kernel
def _around(plane: Array, row: int, column: int) -> float:
    total, count = 0.0, 0.0
    for y in range(max(row - 1, 0), min(row + 2, plane.shape[0])):
        for x in range(max(column - 1, 0), min(column + 2, plane.shape[1])):
            if not np.isnan(plane[y, x]):
                total += plane[y, x]
                count += 1
    return total / count


def repair_spikes(
    plane: Array, gain: float, variance: float, runner: Runner
) -> tuple[Array, Array]:
    """A finite plane with its spikes replaced by the median around them, and where they were.

    As in L.A.Cosmic (van Dokkum 2001), a spike stands far out of the noise and is sharper than
    the structure under it, which spares stars and spots that are two pixels wide or more.
    """
    repaired, shape = np.empty_like(plane), (plane.shape[0], plane.shape[1])

    def work(tile: Tile) -> None:
        window = tile.grown(REPAIR_HALO, shape)
        values = plane[window.slices].copy()
        found = np.zeros(values.shape, bool)
        for _ in range(_ROUNDS):
            if not _remove_spikes(values, found, gain, variance):
                break
        repaired[tile.slices] = values[tile.within(window)]

    runner.map(work, tiles(shape, 256))
    return repaired, repaired != plane


def _remove_spikes(values: Array, found: Array, gain: float, variance: float) -> bool:
    """One round, in place. Less evidence is asked of a pixel beside one that was ``found``."""
    median = ndimage.median_filter(values, 3, mode="mirror")
    excess = values - median
    # The term in the gain allows for the long tail of a small photon count.
    unit = np.sqrt(variance_at(median, gain, variance)) + 0.8 * gain
    where = np.nonzero(excess > np.where(ndimage.maximum_filter(found, 3), 3, 5) * unit)
    wide = sliding_window_view(np.pad(values, 3, mode="reflect"), (7, 7))[where]
    near = sliding_window_view(np.pad(median, 1, mode="reflect"), (3, 3))[where]
    structure = near.max(axis=(1, 2)) - np.median(wide.reshape(-1, 49), axis=1)
    spikes = tuple(index[excess[where] > 3 * structure] for index in where)
    values[spikes], found[spikes] = median[spikes], True
    return len(spikes[0]) > 0
