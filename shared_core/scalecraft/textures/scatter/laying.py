"""Finding the uppermost stamp at each sample."""

import math
from typing import NamedTuple

from ...base import Array, bare_kernel, inlined
from ..untiling.lookup import white_noise
from .stamp_grids import PICK


class Rules(NamedTuple):
    """A scatter's settings, with angles in radians."""

    stream: int
    size: float
    density: float
    size_jitter: float
    angle: float
    spread: float
    slots: int
    columns: int
    rows: int
    #: The texture units that the maps of density, size and direction cover.
    map_width: float
    map_height: float


@bare_kernel
def lay(
    rules: Rules,
    grids: Array,
    color: Array,
    controls: tuple[Array, Array, Array],
    ys: Array,
    xs: Array,
    tops: Array,
) -> None:
    """Fill ``tops``, which starts as zeros, with depth, x and y in the atlas, angle and chance.

    A row of ``grids`` is a cosine and a sine, then (x, y) of the cell, the shift and the period.
    """
    for row in range(len(ys)):
        for column in range(len(xs)):
            for layer in range(len(grids)):
                stream = rules.stream + 2 * layer
                top = tops[row, column]
                _try(rules, grids[layer], stream, color, controls, xs[column], ys[row], top)


@inlined
def _try(
    rules: Rules,
    grid: Array,
    stream: int,
    color: Array,
    controls: tuple[Array, Array, Array],
    x: float,
    y: float,
    top: Array,
) -> None:
    cosine, sine = grid[0], grid[1]
    a, b = (cosine * x - sine * y) / grid[2] + grid[4], (sine * x + cosine * y) / grid[3] + grid[5]
    i, j = math.floor(a), math.floor(b)
    a, b = (a - i) * grid[2], (b - j) * grid[3]
    if grid[6]:
        i, j = i % int(grid[6]), j % int(grid[7])
    chance, depth = white_noise(i, j, stream, 2), white_noise(i, j, stream + 1, 2)
    if depth <= top[0] or chance >= rules.density:
        return
    size = rules.size * (1 - rules.size_jitter * white_noise(i, j, stream + 1, 0))
    a -= size / 2 + white_noise(i, j, stream, 0) * (grid[2] - size)
    b -= size / 2 + white_noise(i, j, stream, 1) * (grid[3] - size)
    across, down = cosine * a + sine * b, cosine * b - sine * a
    # The maps are read at the stamp's centre, so that they cannot bend it.
    u, v = (x - across) / rules.map_width, (y - down) / rules.map_height
    size *= _nearest(controls[1], u, v)
    if math.hypot(a, b) >= size / 2 or chance >= rules.density * _nearest(controls[0], u, v):
        return
    angle = rules.angle + (white_noise(i, j, stream + 1, 1) - 0.5) * rules.spread
    angle += 2 * math.pi * _nearest(controls[2], u, v)
    slot = int(depth * PICK % 1 * rules.slots)
    cosine, sine = math.cos(angle) / size, math.sin(angle) / size
    u = (slot % rules.columns + 0.5 + cosine * across - sine * down) / rules.columns
    v = (slot // rules.columns + 0.5 + sine * across + cosine * down) / rules.rows
    if color[int(v * color.shape[0]), int(u * color.shape[1]), 3] > 127:
        top[0], top[1], top[2], top[3], top[4] = depth, u, v, angle, chance


@inlined
def _nearest(image: Array, u: float, v: float) -> float:
    rows, columns = image.shape
    row, column = min(max(v * rows, 0), rows - 1), min(max(u * columns, 0), columns - 1)
    return float(image[int(row), int(column)])
