"""Contour lines of a triangle mesh, seen from above."""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array, InputError, Progress, Runner, describe, kernel
from .finding import find_lines
from .levels import choose_levels, data_range
from .lines import packed_lines
from .options import MOST_RESOLUTION, IsolineOptions, MeshContourOptions
from .paths import as_pairs

# An automatic interval gives at most this many levels.
_AUTOMATIC_LEVELS = 30
_BATCH_FACES = 2**18


class MeshContours(NamedTuple):
    """Line ``i`` is ``points[offsets[i]:offsets[i + 1]]``, as (x, y, z).

    With ``bezier`` the points are the 3n + 1 control points of n cubics. A closed line ends on its
    first point. Its height is ``steps[i] * interval``.
    """

    points: Array
    offsets: Array
    closed: Array
    steps: Array
    interval: float
    bezier: bool


def mesh_contours(
    vertices: Array,
    faces: Array,
    interval: float | None,
    *,
    resolution: int,
    smoothing: float,
    min_area: float,
    drape: bool,
    method: str = IsolineOptions.method,
    progress: Progress | None = None,
) -> MeshContours:
    """Sample the mesh on a grid with ``resolution`` points along its longer side, and trace that.

    ``smoothing`` and ``min_area`` count in the grid's cells. Smoothing takes a level line a little
    off the surface: with ``drape`` its points get the surface's height instead.
    """
    runner = Runner(progress=progress)
    options = IsolineOptions.among(locals())
    resolution = MeshContourOptions.among(locals()).resolution
    heights, corner, cell = _height_grid(vertices, faces, resolution, runner.part(0.0, 0.3))
    if interval is None:
        interval = _round_interval(heights)
    levels = choose_levels(heights, interval, "interval")
    stage = runner.part(0.3, 0.7)
    lines = find_lines(
        describe(heights), levels, options.smoothing, method, options.min_area, stage
    )
    if len(lines) == 0:
        raise InputError(" ".join(lines.notes))

    bezier = smoothing > 0 and not drape
    paths, level_of, _ = packed_lines(lines, runner.part(0.7, 1.0) if bezier else None)
    places, line_levels = corner + as_pairs(paths.points)[:, ::-1] * cell, levels[level_of]
    z = np.repeat(line_levels, np.diff(paths.offsets))
    if drape:
        from scipy.ndimage import map_coordinates

        # A finer grid, since that of the lines rounds off the creases between faces.
        finer = max(min(4 * resolution, MOST_RESOLUTION // 2), resolution)
        heights, corner, cell = _height_grid(vertices, faces, finer, runner.part(0.7, 1.0))
        at = ((places - corner) / cell)[:, ::-1].T
        surface = map_coordinates(heights, at, order=1, mode="nearest")
        z = np.where(np.isfinite(surface), surface, z)
    points = np.column_stack([places, z])
    steps = np.round(line_levels / interval).astype(np.int64)
    return MeshContours(points, paths.offsets, paths.closed, steps, interval, bezier)


def _round_interval(heights: Array) -> float:
    """The least of 1, 2 or 5 times a power of ten that does not crowd the lines."""
    low, high = data_range(heights)
    least = (high - low) / _AUTOMATIC_LEVELS if high > low else 1.0
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)


def _height_grid(
    vertices: Array, faces: Array, resolution: int, runner: Runner
) -> tuple[Array, Array, Array]:
    """The top surface by (y, x), NaN where there is none; its first (x, y); and its steps."""
    if len(faces) == 0 or not np.isfinite(vertices).all():
        raise InputError("Contours need a mesh that has faces, and finite coordinates.")
    places = np.array(vertices, float, order="C")
    corner, size = places[:, :2].min(axis=0), np.ptp(places[:, :2], axis=0)
    if not size.min() > 0:
        raise InputError("Seen along its Z axis the mesh has no area: apply its rotation first.")
    cells = np.maximum(np.round((resolution - 1) * size / size.max()), 1).astype(int)
    places[:, :2] = (places[:, :2] - corner) * (cells / size)
    heights = np.full(cells[::-1] + 1, np.nan)
    faces = np.ascontiguousarray(faces, np.int32)
    for first in range(0, len(faces), _BATCH_FACES):
        runner.report(first / len(faces))
        _rasterise(places, faces[first : first + _BATCH_FACES], heights)
    return heights, corner, size / cells


@kernel
def _rasterise(places: Array, faces: Array, heights: Array) -> None:
    slack = 1e-6  # so that no sample falls between two faces, or just off the border
    for face in faces:
        a, b, c = places[face[0]], places[face[1]], places[face[2]]
        bx, by, cx, cy = b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]
        area = bx * cy - by * cx
        top, bottom = min(a[1], b[1], c[1]) - slack, max(a[1], b[1], c[1]) + slack
        left, right = min(a[0], b[0], c[0]) - slack, max(a[0], b[0], c[0]) + slack
        for row in range(math.ceil(top), int(bottom) + 1):
            for column in range(math.ceil(left), int(right) + 1):
                x, y = column - a[0], row - a[1]
                u, v = (x * cy - y * cx) / area, (bx * y - by * x) / area
                if u >= -slack and v >= -slack and u + v <= 1 + slack:
                    height = a[2] + u * (b[2] - a[2]) + v * (c[2] - a[2])
                    if not heights[row, column] >= height:
                        heights[row, column] = height
