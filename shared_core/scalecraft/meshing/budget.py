"""Finding the least tolerance whose mesh has no more than a given number of triangles."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..base import Array, InputError, Runner
from .mesh import Mesh
from .refined import Refinement

_MOST_TRIALS = 20
# A mesh that uses this share of the budget is near enough.
_ENOUGH = 0.98
# Tolerances below this share of the relief are taken for 0.
_FINEST = 1e-7
_WINDOW = 65


def within_budget(
    make: Callable[[float, Runner], Mesh], budget: int, relief: float, runner: Runner
) -> Mesh:
    """Search by secants, since the count is close to a power of the tolerance."""
    relief = relief or 1.0
    best: Mesh | None = None
    fits, exceeds = math.inf, 0.0  # tolerances known to lie on either side of the answer
    tolerance, power = relief * min(2 / math.sqrt(budget), 1.0), 1.3
    previous: tuple[float, int] | None = None
    for trial in range(_MOST_TRIALS):
        mesh = make(tolerance, runner.part(1 - 0.7**trial, 1 - 0.7 ** (trial + 1)))
        count = len(mesh.faces)
        if count <= budget:
            fits = tolerance
            if best is None or mesh.max_error <= best.max_error:
                best = mesh
            if count >= _ENOUGH * budget or tolerance == 0 or mesh.max_error == 0:
                break
        elif tolerance > 100 * relief:
            break
        else:
            exceeds = tolerance
        if fits < 1.002 * exceeds or tolerance == 0:
            break
        if previous is not None:
            power = math.log(count / previous[1]) / math.log(previous[0] / tolerance)
        previous = tolerance, count
        leap = math.log(count / (0.5 * (1 + _ENOUGH) * budget)) / min(max(power, 0.01), 3.0)
        tolerance *= math.exp(min(max(leap, -2.5), 2.5))
        if not exceeds < tolerance < fits:
            tolerance = math.sqrt(exceeds * fits)
        if tolerance < _FINEST * relief:
            tolerance = 0.0
    if best is None:
        raise InputError(
            f"max_triangles is {budget:,}, but the outline of this grid and its holes takes "
            f"{count:,} with this method. Allow that many, or fill the holes."
        )
    return best


def affordable_error(heights: Array, max_error: float, most: int) -> float:
    """The tolerance, raised by steps of 1, 2, 5 until trial windows promise ``most`` triangles."""
    if 2 * heights.size <= most:
        return max_error
    tops, lefts = (np.linspace(0, max(size - _WINDOW, 0), 5, dtype=int) for size in heights.shape)
    windows = [
        heights[top : top + _WINDOW, left : left + _WINDOW] for top in tops for left in lefts
    ]
    whole = [Refinement(window, None) for window in windows if np.isfinite(window).all()]
    share = sum(np.isfinite(window).sum() for window in windows) / len(windows)
    copies = heights.size * share / windows[0].size ** 2
    for step in itertools.count():
        tolerance = max_error * (1, 2, 5)[step % 3] * 10.0 ** (step // 3)
        counts = [len(each.meshes([tolerance], Runner(1))[0].faces) for each in whole]
        if not counts or max(counts) <= 2 or np.mean(counts) * copies <= most:
            break
    return tolerance
