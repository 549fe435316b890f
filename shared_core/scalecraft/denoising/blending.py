"""The kernels that find groups of similar patches in a tile, and take their noise out."""

import numpy as np

from ..base import WIDTH, Array, bare_step, int64, kernel, lane_sum, load, splat, store
from . import groups
from .nearest import nearest_patches
from .products import product

#: How far from a patch its like are sought.
SEARCH = WIDTH


@kernel
def blend_groups(
    data: Array,
    pilot: Array,
    variances: Array,
    guide: Array,
    sums: Array,
    totals: Array,
    plane: int,
    rows: Array,
    columns: Array,
    reach: Array,
    width: int,
    patch: tuple[int, int],
    members: int,
    ridge: float,
) -> None:
    """Found a group at each (row, column), blend it, and add it to ``sums`` and ``totals``.

    ``reach`` is how many planes away each may look, or -1 where there is nothing to blend.
    """
    size = patch[0] * patch[1]
    shape = members, (size + 2 * WIDTH - 1) // WIDTH * WIDTH
    group, spread = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    blended = np.zeros(shape, np.float32)
    matrix = np.zeros((members, members), np.float32)
    identity = np.zeros((members, members), np.float32)
    for member in range(members):
        identity[member, member] = 1
    places = np.zeros(members, np.int64)
    noise = np.zeros(members, np.float32)
    scratch = np.zeros(2 * members + 2 * WIDTH, np.float32)
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            if reach[i, j] < 0:  # the patch stands for a whole group of its like
                places[0], count = (plane * data.shape[1] + row) * data.shape[2] + column, 1
                scratch[0] = members
                groups.gather(data, places, count, patch, blended)
                groups.scatter(blended, scratch, places, count, patch, sums, totals)
                continue
            count = nearest_patches(
                guide, plane, row, column, width, patch, SEARCH, reach[i, j], places, scratch
            )
            groups.gather(pilot, places, count, patch, group)
            groups.gather(variances, places, count, patch, spread)
            groups.whiten(group, spread, count, size, noise)
            groups.gram(group, count, size, matrix)
            groups.invert(matrix, count, noise, ridge, identity)
            groups.make_blend(matrix, count, noise, identity, scratch)
            groups.gather(data, places, count, patch, group)
            groups.multiply(matrix, group, count, size, blended)
            groups.scatter(blended, scratch, places, count, patch, sums, totals)


@kernel
def filter_groups(
    data: Array,
    pilot: Array,
    variances: Array,
    guide: Array,
    sums: Array,
    totals: Array,
    plane: int,
    rows: Array,
    columns: Array,
    reach: Array,
    width: int,
    patch: tuple[int, int],
    members: int,
    correlations: Array,
) -> None:
    """As `blend_groups`, for noise with these ``correlations`` between the pixels of a patch.

    A blend of whole patches treats all frequencies alike. So here it is a patch's pixels that are
    blended, by the Wiener filter of the group's covariance (Lebrun, Buades and Morel 2013).
    """
    size, lanes = patch[0] * patch[1], len(correlations)
    length, zero, one = lanes + WIDTH, int64(0), int64(1)
    group, noise = np.zeros((members, length), np.float32), np.zeros((members, length), np.float32)
    centred = np.zeros((members, length), np.float32)
    matrix, removal = np.zeros((lanes, lanes), np.float32), np.zeros((lanes, lanes), np.float32)
    identity, nothing = np.zeros((lanes, lanes), np.float32), np.zeros(lanes, np.float32)
    for pixel in range(lanes):
        identity[pixel, pixel] = 1
    places = np.zeros(members, np.int64)
    scratch = np.zeros(2 * members + 2 * WIDTH, np.float32)
    by_row, square = (zero, length), (zero, lanes)
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            count = nearest_patches(
                guide,
                plane,
                row,
                column,
                width,
                patch,
                SEARCH,
                max(reach[i, j], 0),
                places,
                scratch,
            )
            groups.gather(variances, places, count, patch, group)
            level = _centre(group, count, size, centred) * count
            groups.gather(pilot, places, count, patch, group)
            _centre(group, count, size, centred)
            sizes = (size, count, size)
            product(centred, (zero, one, length), centred, by_row, sizes, matrix, square)
            for at in range(0, size * lanes, WIDTH):
                store(matrix, at, load(matrix, at) + splat(level) * load(correlations, at))
            groups.invert(matrix, size, nothing, 0.0, identity)
            sizes = (size, size, size)
            product(matrix, (zero, lanes, one), correlations, square, sizes, removal, square)
            groups.gather(data, places, count, patch, group)
            _centre(group, count, size, centred)
            sizes = (count, size, size)
            product(centred, (zero, length, one), removal, square, sizes, noise, by_row)
            for at in range(0, count * length, WIDTH):
                store(group, at, load(group, at) - splat(level) * load(noise, at))
            kept = float(size)
            for pixel in range(size):
                kept -= level * removal[pixel, pixel]
            for member in range(count):
                scratch[member] = 1 / (1 + max(kept, 0.0))
            groups.scatter(group, scratch, places, count, patch, sums, totals)


@bare_step
def _centre(group: Array, count: int, size: int, centred: Array) -> float:
    """Take the mean patch from each, and return the mean of all pixels."""
    length, means = group.shape[1], splat(0.0)
    for start in range(0, size, WIDTH):
        mean = splat(0.0)
        for at in range(start, count * length, length):
            mean += load(group, at)
        mean = mean / splat(count)
        for at in range(start, count * length, length):
            store(centred, at, load(group, at) - mean)
        means += mean
    level: float = lane_sum(means) / size
    return level
