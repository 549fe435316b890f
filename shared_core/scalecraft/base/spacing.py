"""The distances between the samples of a heightmap."""

from typing import Any

import numpy as np

from . import check


def checked_spacing(spacing: Any) -> tuple[float, float]:
    """(between rows, between columns), from that pair or from one distance for both."""
    steps = check.pair("spacing", spacing) if np.iterable(spacing) else (spacing, spacing)
    down, across = (check.number("spacing", step, above=0) for step in steps)
    return down, across
