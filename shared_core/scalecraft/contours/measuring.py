"""Lengths, areas, centres and enclosed sums of paths."""

import math

import numpy as np

from ..base import Array, inlined, kernel
from .paths import Paths, cross, norm, scaled


def geometry(paths: Paths, spacing: tuple[float, float] = (1.0, 1.0)) -> tuple[Array, Array, Array]:
    """Each path's length, signed area (positive around a peak, NaN if open) and centre."""
    count = len(paths.closed)
    lengths, areas, centres = np.empty(count), np.empty(count), np.empty(count, complex)
    _geometry(*paths, *spacing, lengths, areas, centres)
    return lengths, areas, centres


def fluxes(paths: Paths, image: Array) -> Array:
    """The sum of the pixels in each loop, each weighted by the share of its square inside.

    By Green's theorem this is the integral, along the loop, of the rows' running sums.
    """
    result = np.full(len(paths.closed), np.nan)
    if paths.closed.any():
        rows, columns = paths.points.real, paths.points.imag
        top, left = max(int(rows.min()), 0), max(int(columns.min()), 0)
        window = image[top : int(rows.max()) + 2, left : int(columns.max()) + 2]
        sums = np.zeros((window.shape[0], window.shape[1] + 1))
        np.cumsum(np.where(np.isfinite(window), window, 0), axis=1, dtype=float, out=sums[:, 1:])
        _fluxes(*paths, sums, complex(top - 0.5, left - 0.5), result)
    return result


@kernel
def _geometry(
    points: Array,
    offsets: Array,
    closed: Array,
    row_size: float,
    column_size: float,
    lengths: Array,
    areas: Array,
    centres: Array,
) -> None:
    for path in range(len(closed)):
        origin = points[offsets[path]]
        length = area = 0.0
        line_moment = area_moment = 0j
        for index in range(offsets[path], offsets[path + 1] - 1):
            here, ahead = points[index] - origin, points[index + 1] - origin
            step = ahead - here
            piece = norm(complex(step.real * row_size, step.imag * column_size))
            triangle = 0.5 * cross(ahead, here)
            length, area = length + piece, area + triangle
            line_moment += scaled(here + ahead, piece / 2)
            area_moment += scaled(here + ahead, triangle / 3)
        lengths[path] = length
        areas[path] = area * row_size * column_size if closed[path] else np.nan
        if closed[path] and area != 0:
            centres[path] = origin + scaled(area_moment, 1 / area)
        else:
            centres[path] = origin + scaled(line_moment, 1 / length)


@kernel
def _fluxes(
    points: Array, offsets: Array, closed: Array, sums: Array, corner: complex, result: Array
) -> None:
    for path in range(len(closed)):
        if closed[path]:
            origin = points[offsets[path]]
            flux = area = 0.0
            for index in range(offsets[path], offsets[path + 1] - 1):
                flux += _integral(sums, points[index] - corner, points[index + 1] - corner)
                area += cross(points[index + 1] - origin, points[index] - origin)
            result[path] = flux if area > 0 else -flux


@inlined
def _integral(sums: Array, start: complex, end: complex) -> float:
    """The running sums integrated over a segment's rows, one pixel at a time."""
    step = end - start
    row_border, row_pace = _borders(start.real, step.real)
    column_border, column_pace = _borders(start.imag, step.imag)
    total = done = 0.0
    while done < 1.0:
        until = min(row_border, column_border, 1.0)
        middle = start + scaled(step, 0.5 * (done + until))
        row = min(max(int(middle.real), 0), sums.shape[0] - 1)
        column = min(max(int(middle.imag), 0), sums.shape[1] - 2)
        pixel = sums[row, column + 1] - sums[row, column]
        total += (sums[row, column] + pixel * (middle.imag - column)) * (until - done)
        if row_border == until:
            row_border += row_pace
        if column_border == until:
            column_border += column_pace
        done = until
    return total * step.real


@inlined
def _borders(start: float, step: float) -> tuple[float, float]:
    """The fraction of a step at which it first meets a whole number, and that between two."""
    if step == 0.0:
        return np.inf, np.inf
    border = math.floor(start) + 1 if step > 0 else math.ceil(start) - 1
    return (border - start) / step, 1 / abs(step)
