"""The bands between lines, as labels."""

import math

import numpy as np

from ..base import Array, Runner, kernel
from .finding import as_plane
from .lines import Isolines
from .paths import between
from .tracing import trace


def level_bands(lines: Isolines, plane: Array) -> Array:
    """For each pixel of the plane that ``lines`` came from, how many levels the lines put below it.

    Open lines enclose nothing, so this starts from the pixels' own values, and corrects those that
    smoothing has moved to the other side of a line. Missing data gets 0.
    """
    plane = as_plane(plane)
    steps = np.zeros((plane.shape[0], plane.shape[1] + 1), np.int32)
    if len(lines.levels):
        _add_steps(*lines._paths[:2], 1, steps)
        _add_steps(*trace(plane, lines.levels, Runner())[0][:2], -1, steps)
    result = np.searchsorted(lines.levels, plane) + np.cumsum(steps[:, :-1], axis=1)
    return np.where(np.isfinite(plane), result, 0).astype(np.uint16)


@kernel
def _add_steps(points: Array, offsets: Array, sign: int, steps: Array) -> None:
    """Where a path crosses a row, the count of levels steps up or down at the next pixel."""
    for path in range(len(offsets) - 1):
        for index in range(offsets[path], offsets[path + 1] - 1):
            start, end = points[index], points[index + 1]
            top, bottom = min(start.real, end.real), max(start.real, end.real)
            for row in range(math.ceil(top), math.ceil(bottom)):
                column = between(start, end, (row - start.real) / (end.real - start.real)).imag
                steps[row, int(column) + 1] += sign if end.real < start.real else -sign
