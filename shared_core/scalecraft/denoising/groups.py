"""The algebra of one group of similar patches: each becomes the best linear blend of them all.

With the patches' estimates as the rows of X, and D the diagonal of each patch's summed noise
variance, the blend is I - D (X X' + D)^-1 (NL-Ridge, Herbreteau and Kervrann 2022), here with
rows that sum to 1. A group is a float32 matrix with one patch a row, padded with zeros to whole
lanes; the number of its rows, and of the square matrices', is a multiple of `WIDTH`.
"""

import numpy as np

from ..base import (
    WIDTH,
    Array,
    bare_kernel,
    bare_step,
    first_lanes,
    greatest,
    inlined,
    lane_sum,
    load,
    repeat,
    splat,
    square_root,
    store,
)

# Added to the diagonal as a share of the trace, so that float32 can invert at any contrast.
# It draws the blend towards the identity, which is the safe side.
_DAMPING = 1e-6


@bare_step
def gather(image: Array, places: Array, count: int, patch: tuple[int, int], group: Array) -> None:
    """Copy patches into rows. Each store's surplus lanes are overwritten by the next."""
    stride, length = image.shape[-1], group.shape[1]
    for member in range(count):
        source, target = places[member], member * length
        for _ in range(patch[0]):
            store(group, target, load(image, source))
            source += stride
            target += patch[1]
        store(group, target, splat(0.0))


@bare_kernel
def whiten(pilot: Array, variances: Array, count: int, size: int, noise: Array) -> None:
    """Centre the patches, and weigh each of their pixels by the group's noise there.

    ``noise`` receives each patch's summed variance after that.
    """
    length, share = pilot.shape[1], splat(1 / count)
    for start in range(0, size, WIDTH):
        mean = variance = splat(0.0)
        for at in range(start, count * length, length):
            mean += load(pilot, at)
            variance += load(variances, at)
        mean = mean * share
        weight = splat(1.0) / greatest(variance * share, splat(1e-20))
        root = square_root(weight)
        for at in range(start, count * length, length):
            store(pilot, at, (load(pilot, at) - mean) * root)
            store(variances, at, load(variances, at) * weight)
    for member in range(count):
        summed = splat(0.0)
        for at in range(member * length, member * length + size, WIDTH):
            summed += load(variances, at)
        noise[member] = lane_sum(summed)


@bare_kernel
def gram(group: Array, count: int, size: int, matrix: Array) -> None:
    """The products of every two patches. Past ``count``, the matrix holds zeros."""
    length = group.shape[1]
    for row in range(count):
        for column in range(0, row + 1, 4):
            a = b = c = d = splat(0.0)
            for at in range(0, size, WIDTH):
                own, other = load(group, row * length + at), column * length + at
                a += own * load(group, other)
                b += own * load(group, other + length)
                c += own * load(group, other + 2 * length)
                d += own * load(group, other + 3 * length)
            _set_pair(matrix, row, column, lane_sum(a))
            _set_pair(matrix, row, column + 1, lane_sum(b))
            _set_pair(matrix, row, column + 2, lane_sum(c))
            _set_pair(matrix, row, column + 3, lane_sum(d))
    for row in range(len(matrix)):
        for column in range(count, len(matrix)):
            _set_pair(matrix, row, column, 0.0)


@inlined
def _set_pair(matrix: Array, row: int, column: int, value: float) -> None:
    matrix[np.uint64(row), np.uint64(column)] = matrix[np.uint64(column), np.uint64(row)] = value


@bare_kernel
def invert(matrix: Array, count: int, noise: Array, ridge: float, identity: Array) -> None:
    """Replace a Gram matrix by the inverse of itself plus ``ridge * noise``, by Gauss-Jordan."""
    width = len(matrix)
    trace = 0.0
    for row in range(count):
        trace += matrix[row, row]
    for row in range(count):
        matrix[row, row] += ridge * noise[row] + _DAMPING * trace
    for pivot in range(count):
        scale = splat(1.0) / repeat(matrix, pivot * width + pivot)
        # The lanes that hold the pivot's column go last, because the others read that column.
        for turn in range(width // WIDTH):
            start = (pivot // WIDTH + 1 + turn) * WIDTH
            start -= width if start >= width else 0
            unit = load(identity, pivot * width + start)
            keep = splat(1.0) - unit
            lanes = (load(matrix, pivot * width + start) * keep + unit) * scale
            for at in range(0, count * width, width):
                factor = repeat(matrix, at + pivot)
                store(matrix, at + start, load(matrix, at + start) * keep - factor * lanes)
            store(matrix, pivot * width + start, lanes)


@bare_kernel
def make_blend(matrix: Array, count: int, noise: Array, identity: Array, weights: Array) -> None:
    """Turn the inverse into the blend. ``weights`` receives how far each estimate is trusted.

    It is twice as long as the matrix is wide: the second half holds the columns' sums.
    """
    width = len(matrix)
    sums = splat(0.0)
    for start in range(0, width, WIDTH):
        lanes = splat(0.0)
        for at in range(start, count * width, width):
            lanes += load(matrix, at)
        store(weights, width + start, lanes)
        sums += lanes
    whole = lane_sum(sums)
    for row in range(count):
        own = splat(0.0)
        for at in range(row * width, (row + 1) * width, WIDTH):
            own += load(matrix, at)
        share, factor, squares = splat(lane_sum(own) / whole), splat(noise[row]), splat(0.0)
        for start in range(0, width, WIDTH):
            at = row * width + start
            constrained = load(matrix, at) - share * load(weights, width + start)
            lanes = load(identity, at) - factor * constrained
            store(matrix, at, lanes)
            squares += lanes * lanes
        weights[row] = 1 / min(max(lane_sum(squares), 1 / count), 1.0)


@bare_kernel
def multiply(blend: Array, group: Array, count: int, size: int, result: Array) -> None:
    """``result = blend @ group``, eight rows at a time."""
    width, length = len(blend), group.shape[1]
    for row in range(0, count, 8):
        for start in range(0, size, WIDTH):
            a = b = c = d = e = f = g = h = splat(0.0)
            for member in range(count):
                lanes, at = load(group, member * length + start), row * width + member
                a += lanes * repeat(blend, at)
                b += lanes * repeat(blend, at + width)
                c += lanes * repeat(blend, at + 2 * width)
                d += lanes * repeat(blend, at + 3 * width)
                e += lanes * repeat(blend, at + 4 * width)
                f += lanes * repeat(blend, at + 5 * width)
                g += lanes * repeat(blend, at + 6 * width)
                h += lanes * repeat(blend, at + 7 * width)
            for offset, lanes in enumerate((a, b, c, d, e, f, g, h)):
                store(result, (row + offset) * length + start, lanes)


@bare_step
def scatter(
    group: Array,
    weights: Array,
    places: Array,
    count: int,
    patch: tuple[int, int],
    sums: Array,
    totals: Array,
) -> None:
    """Add weighted patches to ``sums``, and their weights to ``totals``."""
    stride, length = sums.shape[-1], group.shape[1]
    for member in range(count):
        weight = first_lanes(patch[1]) * repeat(weights, member)
        source, target = member * length, places[member]
        for _ in range(patch[0]):
            store(sums, target, load(sums, target) + weight * load(group, source))
            store(totals, target, load(totals, target) + weight)
            source += patch[1]
            target += stride
