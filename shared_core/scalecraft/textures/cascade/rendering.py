"""Rendering a window of a cascade, with its fractional integration.

Integration of order H is the filter k^-H, which no window can apply by FFT. Here it is a sum of
blurs: the cascade is drawn on lattices of spacing h = L/4, L/8, ..., each is spread by a cubic
B-spline, and together the blurs finer than h weigh h^H. The weights are positive and sum to 1,
so the texture stays positive with mean 1, and the lattices belong to the plane, not the window.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base import Array, Runner, Tile, inlined, kernel, tiles
from ..window import Window
from .kernels import Kernel
from .raster import Grid, Shapes, draw

_TILE = 256
# Smaller shapes than these are replaced by their mean. They would add a few percent of variance.
_SMALLEST_IN_PIXELS = 0.5
_SMALLEST_IN_NODES = 1.0
# Finer lattices than this many pixels are folded into one three-tap blur of the pixels.
_FINEST_LATTICE = math.sqrt(2)


class Model(NamedTuple):
    """A cascade, reduced to numbers."""

    shapes: Shapes
    form: Kernel
    growth: float  # ln of the product's mean, for each factor e of sizes
    hurst: float


def render(model: Model, window: Window, runner: Runner) -> Array:
    """The float32 pixels of a window."""
    origin = window.origin
    if window.tileable:
        # A shape longer than the period would lie on itself, and multiply twice.
        rows, columns = window.extent
        largest = min(model.shapes.largest, min(rows, columns) / model.shapes.stretch)
        shapes = model.shapes._replace(largest=largest, period_rows=rows, period_columns=columns)
        model = model._replace(shapes=shapes)
        origin = (origin[0] % rows, origin[1] % columns)
    pixels = Grid(*origin, window.pixel_size, window.pixel_size)
    out = np.empty(window.shape, np.float32)

    def fill(tile: Tile) -> None:
        out[tile.slices] = (_integrated if model.hurst else _product)(model, pixels, tile)

    runner.map(fill, tiles(window.shape, _TILE))
    return out


def _product(model: Model, grid: Grid, tile: Tile, cells: float = _SMALLEST_IN_PIXELS) -> Array:
    """The plain cascade on a tile of a grid, without the shapes below ``cells``."""
    largest = model.shapes.largest
    smallest = max(model.shapes.smallest, cells * min(grid.row_step, grid.column_step))
    if smallest >= largest:
        return np.ones(tile.shape)
    out = np.full(tile.shape, (smallest / largest) ** model.growth)
    draw(out, tile.top, tile.left, grid, model.shapes._replace(smallest=smallest), model.form)
    return out


def _integrated(model: Model, pixels: Grid, tile: Tile) -> Array:
    out = np.zeros(tile.shape)
    rows = pixels.row + (np.arange(tile.top, tile.bottom) + 0.5) * pixels.row_step
    columns = pixels.column + (np.arange(tile.left, tile.right) + 0.5) * pixels.column_step
    kept = 2**-model.hurst
    spacing, weight = model.shapes.largest / 4, 1.0
    while spacing > _FINEST_LATTICE * pixels.row_step:
        _add_blurred(out, model, spacing, weight * (1 - kept), rows, columns)
        spacing, weight = spacing / 2, weight * kept
    # The mean variance of all the finer splines, each a third of its squared spacing.
    variance = (spacing / pixels.row_step) ** 2 / 3 * (1 - kept) / (1 - kept / 4)
    fine = _product(
        model, pixels, Tile(tile.top - 1, tile.bottom + 1, tile.left - 1, tile.right + 1)
    )
    side = variance / 2
    fine = (1 - variance) * fine[1:-1] + side * (fine[:-2] + fine[2:])
    out += weight * ((1 - variance) * fine[:, 1:-1] + side * (fine[:, :-2] + fine[:, 2:]))
    return out


def _add_blurred(
    out: Array, model: Model, spacing: float, weight: float, rows: Array, columns: Array
) -> None:
    """Add the cascade as one lattice sees it, at the pixels' centres ``rows`` and ``columns``."""
    row_step, column_step = (
        period / round(period / spacing) if period else spacing
        for period in (model.shapes.period_rows, model.shapes.period_columns)
    )
    down, across = rows / row_step - 0.5, columns / column_step - 0.5
    top, left = math.floor(down[0]) - 1, math.floor(across[0]) - 1
    nodes = Tile(top, math.floor(down[-1]) + 3, left, math.floor(across[-1]) + 3)
    lattice = weight * _product(
        model, Grid(0.0, 0.0, row_step, column_step), nodes, _SMALLEST_IN_NODES
    )
    _add_spline(out, lattice, top, left, down, across)


@kernel
def _add_spline(out: Array, nodes: Array, top: int, left: int, down: Array, across: Array) -> None:
    wide = np.empty((nodes.shape[0], across.size))
    for c in range(across.size):
        at, w0, w1, w2, w3 = _spline_taps(across[c], left)
        for r in range(nodes.shape[0]):
            wide[r, c] = (
                w0 * nodes[r, at] + w1 * nodes[r, at + 1] + w2 * nodes[r, at + 2]
            ) + w3 * nodes[r, at + 3]
    for r in range(down.size):
        at, w0, w1, w2, w3 = _spline_taps(down[r], top)
        line, n0, n1, n2, n3 = out[r], wide[at], wide[at + 1], wide[at + 2], wide[at + 3]
        for c in range(across.size):
            line[c] += w0 * n0[c] + w1 * n1[c] + w2 * n2[c] + w3 * n3[c]


@inlined
def _spline_taps(position: float, first: int) -> tuple[int, float, float, float, float]:
    """The index of the first of four nodes, and their cubic B-spline weights."""
    below = math.floor(position)
    t = position - below
    s = 1 - t
    return (
        below - 1 - first,
        s**3 / 6,
        2 / 3 - t * t * (1 - t / 2),
        2 / 3 - s * s * (1 - s / 2),
        t**3 / 6,
    )
