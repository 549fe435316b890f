"""Where a detector clips."""

import math

import numpy as np

from .aliases import Array


def saturation_level(values: Array, stated: float | None = None) -> float:
    """The value from which pixels are only lower limits, or infinity.

    It is the ``stated`` one, unless a plateau lies under that: a greatest value that far more
    pixels share than any of the three just under it, and that is not simply the background.
    """
    limit = math.inf if stated is None else float(stated)
    known = values[np.isfinite(values)]
    top = float(known.max()) if known.size else math.inf
    rest = known[known < top]
    count = known.size - rest.size
    if top >= limit or count < 4 or rest.size < count:
        return limit
    for _ in range(3):
        lower = rest[rest < rest.max()] if rest.size else rest
        if count <= 3 * (rest.size - lower.size):
            return limit
        rest = lower
    return top
