"""Finding the least tolerance whose mesh has no more than a given number of triangles."""

import math
from collections.abc import Callable

from ..base import InputError, Runner
from .mesh import Mesh

_MOST_TRIALS = 20
# A mesh that uses this share of the budget is near enough.
_ENOUGH = 0.98
# Tolerances below this share of the relief are taken for 0.
_FINEST = 1e-7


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
