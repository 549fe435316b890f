"""Exact sampling of the dead-leaves model, front to back.

Leaves are a Poisson process in position, radius and depth. It is cut into bands of radius, cells of
the plane and slabs of depth, and each piece is drawn from its own hash. A slab holds enough leaves
to cover a point once on average. A sample shows the leaf of least depth above it, so it is final
as soon as one whole slab has covered it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base import Array, branch, hash_cell, inlined, kernel, poisson, uniform

#: A leaf's key is its depth in slabs times ``2**SLAB_BITS``. The low bits are its identity.
SLAB_BITS = 53
#: The depth at which sampling ends at the latest. A sample stays bare with the chance e^-64.
DEEPEST = 64
# Looking whether a cell's samples are all final pays only while there are this few.
_FEW_SAMPLES = 300
_FIELD = np.uint64(2**21 - 1)


class Band(NamedTuple):
    """The leaves whose radii lie within one octave. Pairs are (row, column)."""

    number: int
    radii: Array  # evenly spaced quantiles of the radius
    cell: tuple[float, float]
    wrap: tuple[int, int]  # the cells in one period, or 0 where there is none
    mean: float  # leaves in a cell and slab


class Outline(NamedTuple):
    """A leaf of radius 1: a stencil if that has pixels, else a polygon, else a disc."""

    normals: Array  # (sides, 2), each divided by its side's distance from the centre
    stencil: Array  # bool
    aspect: float
    angle: float  # radians, from the column axis towards the row axis
    spread: float  # radians
    reach: float  # no point of the leaf is farther from its centre


class Canvas(NamedTuple):
    """A grid of samples, and what has fallen on each."""

    corner: tuple[float, float]  # where the first sample lies
    step: float
    front: Array  # the key of the nearest leaf so far
    spot: Array  # the squared share of the way to that leaf's rim, or its stencil's flat index


@kernel
def drop_slab(canvas: Canvas, outline: Outline, band: Band, seed: int, slab: int) -> None:
    """Let one band's leaves of one slab fall on the canvas."""
    reach = band.radii[-1] * outline.reach
    height, width = canvas.front.shape
    rows = _cells_near(canvas.corner[0], canvas.step, height, band.cell[0], reach)
    columns = _cells_near(canvas.corner[1], canvas.step, width, band.cell[1], reach)
    shallowest = slab << SLAB_BITS
    for i in range(len(rows)):
        row, top, bottom = rows[i, 0], rows[i, 1], rows[i, 2]
        row_state = hash_cell(seed, band.number, slab, row % band.wrap[0] if band.wrap[0] else row)
        for j in range(len(columns)):
            column, left, right = columns[j, 0], columns[j, 1], columns[j, 2]
            few = (bottom - top) * (right - left) <= _FEW_SAMPLES
            if few and _settled(canvas.front, top, bottom, left, right, shallowest):
                continue
            cell = branch(row_state, column % band.wrap[1] if band.wrap[1] else column)
            for leaf in range(poisson(uniform(cell, 0), band.mean)):
                state = branch(cell, leaf + 1)
                y = (row + _field(state, 0)) * band.cell[0] - canvas.corner[0]
                x = (column + _field(state, 1)) * band.cell[1] - canvas.corner[1]
                radius = _quantile(band.radii, _field(state, 2))
                key = shallowest + int(np.int64(branch(state, 0) >> np.uint64(64 - SLAB_BITS)))
                _drop_leaf(canvas, outline, y, x, radius, key, state)


@kernel
def _cells_near(first: float, step: float, count: int, size: float, reach: float) -> Array:
    """Along one axis, each (cell, first sample, end of samples) whose leaves can touch a sample."""
    most = min((count * step + 2 * reach) / size + 3, count * (2 * reach / size + 3))
    found = np.empty((int(most) + 1, 3), np.int64)
    cell, filled = math.floor((first - reach) / size), 0
    while filled < len(found):
        start, stop = _span(cell * size - reach - first, size + 2 * reach, step, count)
        if start >= count:
            break
        if start < stop:
            found[filled, 0], found[filled, 1], found[filled, 2] = cell, start, stop
            filled += 1
        cell = max(cell + 1, math.floor((first + start * step - reach) / size))
    return found[:filled]


@inlined
def _span(low: float, length: float, step: float, count: int) -> tuple[int, int]:
    """The range of the samples between ``low`` and ``low + length``."""
    density = 1.0 / step
    start = min(max(low * density, 0.0), float(count))
    stop = min(max((low + length) * density, 0.0), float(count))
    return math.ceil(start), math.ceil(stop)


@inlined
def _settled(front: Array, top: int, bottom: int, left: int, right: int, key: int) -> bool:
    """Whether every sample of a box is under a leaf nearer than ``key``."""
    for i in range(top, bottom):
        for j in range(left, right):
            if front[np.uint64(i), np.uint64(j)] >= key:
                return False
    return True


@inlined
def _field(state: np.uint64, index: int) -> float:
    """One of the three uniform numbers of 21 bits that a state holds."""
    return (float(np.int64((state >> np.uint64(21 * index)) & _FIELD)) + 0.5) * 2.0**-21


@inlined
def _quantile(table: Array, chance: float) -> float:
    place = chance * (len(table) - 1)
    below = int(place)
    return float(table[below] + (place - below) * (table[below + 1] - table[below]))


@inlined
def _drop_leaf(
    canvas: Canvas, outline: Outline, y: float, x: float, radius: float, key: int, state: np.uint64
) -> None:
    """Put a leaf on the samples that no nearer leaf hides. (y, x) counts from the first sample."""
    front, step = canvas.front, canvas.step
    reach = radius * outline.reach
    top, bottom = _span(y - reach, 2 * reach, step, front.shape[0])
    left, right = _span(x - reach, 2 * reach, step, front.shape[1])
    if top >= bottom or left >= right:
        return
    cosine, sine = 1.0 / radius, 0.0
    if outline.aspect != 1.0 or outline.normals.size or outline.stencil.size:
        angle = outline.angle + outline.spread * (uniform(state, 1) - 0.5)
        cosine, sine = math.cos(angle) / radius, math.sin(angle) / radius
    squeeze = 1.0 / outline.aspect
    for i in range(top, bottom):
        down = i * step - y
        for j in range(left, right):
            if key < front[np.uint64(i), np.uint64(j)]:
                across = j * step - x
                u, v = cosine * across + sine * down, (cosine * down - sine * across) * squeeze
                spot = _spot(outline, u, v)
                if spot >= 0.0:
                    front[np.uint64(i), np.uint64(j)] = key
                    canvas.spot[np.uint64(i), np.uint64(j)] = spot


@inlined
def _spot(outline: Outline, u: float, v: float) -> float:
    """Where (u, v) lies in the leaf, as `Canvas.spot` holds it. Negative outside."""
    if outline.stencil.size:
        rows, columns = outline.stencil.shape
        half = 0.5 * max(rows, columns)
        row, column = math.floor(v * half + 0.5 * rows), math.floor(u * half + 0.5 * columns)
        inside = 0 <= row < rows and 0 <= column < columns and outline.stencil[row, column]
        return float(row * columns + column) if inside else -1.0
    squared = u * u + v * v
    if outline.normals.size and squared < 1.0:
        farthest = 0.0
        for side in range(len(outline.normals)):
            farthest = max(farthest, u * outline.normals[side, 0] + v * outline.normals[side, 1])
        squared = farthest * farthest
    return squared if squared < 1.0 else -1.0
