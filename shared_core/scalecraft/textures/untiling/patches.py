"""Which patches show at each sample, how strongly, and which point of the sample each shows.

Patches are centred on a triangular grid, so a point lies between three of them.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base import Array, bare_kernel, inlined
from ..sampling import Grid
from .lookup import between, texels, white_noise
from .patch_rules import MOST_GAIN, ROUNDING, SHUNNING, STEEPNESS, WALL


class Plan(NamedTuple):
    """A pattern at its settings, in one window. Lengths are in the sample's pixels."""

    seed: int
    width: float
    height: float
    wraps: bool
    #: Half the distance between the patches of a row, and the distance between rows.
    across: float
    down: float
    #: How many of each make the period of a tileable window. 0 if there is none.
    period_across: int
    period_down: int
    #: Pixels in one step of the guide's bytes, and how far landmarks are shunned.
    pull: float
    shunning: float
    fade: float
    #: The lattice's steps as columns, and the inverse, each row by row.
    basis: tuple[float, float, float, float]
    inverse: tuple[float, float, float, float]


class Shown(NamedTuple):
    """The patches that show, in the order of their samples. A sample has one to three."""

    #: Where the entries of each sample begin.
    starts: Array
    #: (x, y) as shares of the sample's sides.
    places: Array
    weights: Array
    #: The gain that evens the lighting there.
    gains: Array
    #: Twice the quarter turns, and 1 more if mirrored.
    poses: Array

    def summed(self, values: Array) -> Array:
        """For each sample, the weighted sum of the rows that belong to its entries."""
        sums = np.zeros((len(self.starts), values.shape[1]), np.float32)
        _add_up(self.starts, self.weights, values, sums)
        return sums


def shown(plan: Plan, stamps: Array, guide: Array, grid: Grid, stretch: Array) -> Shown:
    """``stretch`` is the sample's pixels in a texture unit, along y and x."""
    ys, xs = (
        (corner + np.arange(count) * grid.step) * factor
        for corner, count, factor in zip(grid.corner, grid.shape, stretch, strict=True)
    )
    size = len(ys) * len(xs)
    starts, entries = np.empty(size, np.int64), np.empty((3 * size, 5))
    entries = entries[: _lay(plan, stamps, guide, ys, xs, starts, entries)]
    weights, gains = (entries[:, at : at + 1].astype(np.float32) for at in (2, 3))
    return Shown(starts, entries[:, :2].copy(), weights, gains, entries[:, 4].astype(np.intp))


@bare_kernel
def _add_up(starts: Array, weights: Array, values: Array, sums: Array) -> None:
    for sample in range(len(starts)):
        end = starts[sample + 1] if sample + 1 < len(starts) else len(values)
        for at in range(starts[sample], end):
            for channel in range(values.shape[1]):
                sums[sample, channel] += weights[at, 0] * values[at, channel]


@bare_kernel
def _lay(
    plan: Plan, stamps: Array, guide: Array, ys: Array, xs: Array, starts: Array, entries: Array
) -> int:
    """Fill in rows of x, y, weight, gain and pose, and give their number."""
    count = 0
    for row in range(len(ys)):
        for column in range(len(xs)):
            x, y = xs[column], ys[row]
            skewed, level = x / (2 * plan.across) - y / (2 * plan.down), y / plan.down
            first, second = math.floor(skewed), math.floor(level)
            upper = int(skewed - first + level - second > 1)
            for corner in range(3):
                a = first + (upper if corner == 0 else corner % 2)
                b = second + (upper if corner == 0 else corner // 2)
                _patch(plan, stamps, guide, x, y, 2 * a + b, b, entries[count + corner])
            starts[row * len(xs) + column] = count
            count = _weighed(entries, count, plan.fade)
    return count


@inlined
def _patch(
    plan: Plan, stamps: Array, guide: Array, x: float, y: float, u: int, b: int, entry: Array
) -> None:
    """The entry of the patch at (u, b) half steps, with its distance in place of its weight."""
    x, y = x - u * plan.across, y - b * plan.down
    spacing = 2 * plan.across
    wall = (math.sqrt(x * x + y * y) / spacing - WALL) * STEEPNESS
    if plan.period_across:
        u, b = u % plan.period_across, b % plan.period_down
    # The nodes keep three grids of every third patch, so that no lookup jumps where it shows.
    third = -u % 3
    cell_u, cell_v = (u + third) // 3, ((u + 3 * b) // 2 - third) // 3
    chance = white_noise(cell_u, cell_v, 3 * plan.seed + third, 0)
    stamp = stamps[min(int(chance * len(stamps)), len(stamps) - 1)]
    turns, mirrored = int(stamp[2]), stamp[3] > 0
    rest_x, rest_y = _off_lattice(plan, u * plan.across, b * plan.down)
    source_x, source_y = _posed(x + rest_x, y + rest_y, turns, mirrored)
    entry[0], entry[1] = (stamp[0] + source_x) / plan.width, (stamp[1] + source_y) / plan.height
    rows = texels(entry[1] * guide.shape[0], guide.shape[0], plan.wraps)
    columns = texels(entry[0] * guide.shape[1], guide.shape[1], plan.wraps)
    x, y = _posed(x, y, turns, mirrored)
    x += (between(guide, rows, columns, 0) - 128) * plan.pull
    y += (between(guide, rows, columns, 1) - 128) * plan.pull
    shunned = between(guide, rows, columns, 3) / 255 * SHUNNING * plan.shunning
    entry[2] = max(math.sqrt(x * x + y * y) / spacing + shunned, wall)
    entry[3] = between(guide, rows, columns, 2) * (MOST_GAIN / 255)
    entry[4] = 2 * (turns % 4) + mirrored


@inlined
def _off_lattice(plan: Plan, x: float, y: float) -> tuple[float, float]:
    """The step to a point from the whole pixel at the nearest point of the lattice."""
    first = math.floor(plan.inverse[0] * x + plan.inverse[1] * y + ROUNDING)
    second = math.floor(plan.inverse[2] * x + plan.inverse[3] * y + ROUNDING)
    return (
        x - math.floor(plan.basis[0] * first + plan.basis[1] * second + ROUNDING),
        y - math.floor(plan.basis[2] * first + plan.basis[3] * second + ROUNDING),
    )


@inlined
def _posed(x: float, y: float, turns: int, mirrored: bool) -> tuple[float, float]:
    x = -x if mirrored else x
    x, y = (-y, x) if turns & 1 else (x, y)
    return (-x, -y) if turns & 2 else (x, y)


@inlined
def _weighed(entries: Array, start: int, fade: float) -> int:
    """Turn three distances into weights, drop those of 0, and give the end of the rest."""
    nearest = min(entries[start, 2], entries[start + 1, 2], entries[start + 2, 2])
    end, total = start, 0.0
    for at in range(start, start + 3):
        closeness = 1 - (entries[at, 2] - nearest) / fade
        if closeness > 0:
            for field in range(5):
                entries[end, field] = entries[at, field]
            entries[end, 2] = closeness * closeness
            total += closeness * closeness
            end += 1
    for at in range(start, end):
        entries[at, 2] /= total
    return end
