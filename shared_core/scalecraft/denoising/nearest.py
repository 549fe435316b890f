"""Finding the patches that are most like a given one."""

from typing import Any

import numpy as np

from ..base import WIDTH, Array, bare_kernel, below, inlined, load, lowest_bit, repeat, splat, store


@bare_kernel
def nearest_patches(
    guide: Array,
    plane: int,
    row: int,
    column: int,
    columns: int,
    patch: tuple[int, int],
    search: int,
    neighbours: int,
    places: Array,
    scratch: Array,
) -> int:
    """Fill ``places`` with the flat indices of the nearest patches' corners, and count them.

    ``guide`` is (plane, row, column), with ``columns`` of its columns in use and two `WIDTH` to
    spare. Corners from ``search`` before the given one to ``search - 1`` after it are tried, in
    ``neighbours`` planes on either side too. The given patch itself always comes first.
    ``scratch`` holds two `WIDTH` more numbers than ``places``.
    """
    planes, rows, stride = guide.shape
    own = (plane * rows + row) * stride + column
    top, bottom = max(row - search, 0), min(row + search, rows - patch[0] + 1)
    left, right = max(column - search, 0), min(column + search, columns - patch[1] + 1)
    size = len(places)
    scratch[:] = np.inf
    scratch[0], places[0], count = -1, own, 1
    # Near planes and rows go first: they tend to match best, so that few of the rest get in.
    for plane_turn in range(2 * neighbours + 1):
        other = plane + _outwards(plane_turn)
        for row_turn in range(2 * search if 0 <= other < planes else 0):
            line = row + _outwards(row_turn)
            for start in range(left, right if top <= line < bottom else left, 2 * WIDTH):
                first = (other * rows + line) * stride + start
                low, high = _distances(guide, own, first, patch)
                worst = splat(scratch[size - 1])
                better = below(low, worst) | below(high, worst) << WIDTH
                better &= (1 << min(right - start, 2 * WIDTH)) - 1
                store(scratch, size, low)
                store(scratch, size + WIDTH, high)
                while better:
                    lane = lowest_bit(better)
                    better &= better - 1
                    distance = scratch[size + lane]
                    if distance < scratch[size - 1] and first + lane != own:
                        count = min(count + 1, size)
                        _insert(scratch, places, count - 1, distance, first + lane)
    return count


@inlined
def _outwards(turn: int) -> int:
    """0, -1, 1, -2, 2, ..."""
    return -((turn + 1) // 2) if turn % 2 else turn // 2


@inlined
def _distances(guide: Array, own: int, first: int, patch: tuple[int, int]) -> tuple[Any, Any]:
    """Summed squared differences between one patch and two `WIDTH` of patches side by side."""
    stride = guide.shape[2]
    low = high = splat(0.0)
    for row in range(patch[0]):
        row_low = row_high = splat(0.0)
        for at in range(row * stride, row * stride + patch[1]):
            value = repeat(guide, own + at)
            near, far = load(guide, first + at) - value, load(guide, first + at + WIDTH) - value
            row_low += near * near
            row_high += far * far
        low += row_low
        high += row_high
    return low, high


@inlined
def _insert(distances: Array, places: Array, slot: int, distance: float, place: int) -> None:
    """Put a patch into sorted lists, at or before ``slot``, whose entry is dropped."""
    at, one = np.uint64(slot), np.uint64(1)
    while distances[at - one] > distance:
        distances[at], places[at] = distances[at - one], places[at - one]
        at -= one
    distances[at], places[at] = distance, place
