"""Visiting the samples under a triangle, its edges included.

A point is (x, y, z): column, row and height. Corners lie on whole or half coordinates.
"""

import math
from typing import TypeAlias

import numpy as np
from numba import types

from ..base import (
    Array,
    Vector,
    VectorType,
    bare_inlined,
    bare_kernel,
    bare_step,
    greatest,
    greatest_lane,
    if_below,
    least_lane,
    loader,
)

Point: TypeAlias = tuple[float, float, float]
X, Y, Z = range(3)
#: The top and middle corners as (x, y), then dx/dy of the long, upper and lower edges.
Outline: TypeAlias = tuple[float, float, float, float, float, float, float]

# Keeps a sample that lies on an edge. It is far below the least distance of one that does not.
_NUDGE = 1e-7
#: Rows are read so many samples at once, without a branch for each, and so a little past their end.
LANES = 4
load = loader(VectorType(LANES, types.float64), padding=LANES)
#: For arrays that are not `padded`, and are never read past their end.
load_within = loader(VectorType(LANES, types.float64))
_STEPS = np.arange(float(LANES))


def padded(values: Array) -> Array:
    """A float64 copy that `load` may read past the end of."""
    room = np.empty(values.size + LANES)
    room[values.size :] = 1
    result = room[: values.size].reshape(values.shape)
    result[...] = values
    return result


def uniform_slack(columns: int) -> Array:
    return padded(np.ones((1, columns)))


@bare_inlined
def counted_from(first: float) -> Vector:
    return load_within(_STEPS, 0) + first


@bare_inlined
def point(points: Array, index: int) -> Point:
    return points[index, 0], points[index, 1], points[index, 2]


@bare_inlined
def area(a: Point, b: Point, c: Point) -> float:
    """Twice the area seen from above: positive if counter-clockwise. It is exact."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@bare_inlined
def gradient(a: Point, b: Point, c: Point) -> tuple[float, float]:
    """dz/dx and dz/dy of the plane through three points."""
    scale = 1.0 / area(a, b, c)
    rise_b, rise_c = b[2] - a[2], c[2] - a[2]
    return (
        (rise_b * (c[1] - a[1]) - rise_c * (b[1] - a[1])) * scale,
        (rise_c * (b[0] - a[0]) - rise_b * (c[0] - a[0])) * scale,
    )


@bare_inlined
def outline(a: Point, b: Point, c: Point) -> tuple[int, int, Outline]:
    """The range of rows under a triangle, and what `span` needs to know of it."""
    if a[1] > b[1]:
        a, b = b, a
    if b[1] > c[1]:
        b, c = c, b
    if a[1] > b[1]:
        a, b = b, a
    long = (c[0] - a[0]) / (c[1] - a[1])
    upper = (b[0] - a[0]) / max(b[1] - a[1], 0.5)
    lower = (c[0] - b[0]) / max(c[1] - b[1], 0.5)
    return math.ceil(a[1]), int(c[1]) + 1, (a[0], a[1], b[0], b[1], long, upper, lower)


@bare_inlined
def span(shape: Outline, y: int) -> tuple[int, int]:
    """The range of columns under a triangle in one row."""
    top_x, top_y, middle_x, middle_y, long, upper, lower = shape
    one = top_x + long * (y - top_y)
    other = middle_x + (upper if y < middle_y else lower) * (y - middle_y)
    return int(min(one, other) + (1.0 - _NUDGE)), int(max(one, other) + (1.0 + _NUDGE))


@bare_step
def worst_sample(
    heights: Array, slack: Array, a: Point, b: Point, c: Point
) -> tuple[float, int, int]:
    """The largest error under a triangle, over its sample's slack, with that sample's x and y.

    Both arrays are `padded`.
    """
    along_x, along_y = gradient(a, b, c)
    top, bottom, shape = outline(a, b, c)
    width, slack_width = heights.shape[1], slack.shape[1] if len(slack) > 1 else 0
    worst = places = 0 * counted_from(0.0)
    for y in range(top, bottom):
        x, stop = span(shape, y)
        surface = a[2] + along_y * (y - a[1])
        while True:
            columns = counted_from(float(x))
            error = surface + along_x * (columns - a[0]) - load(heights, y * width + x)
            error = greatest(error, 0 - error) / load(slack, y * slack_width + x)
            error = if_below(columns, stop, error, 0)
            places = if_below(worst, error, columns + y * width, places)  # never true of NaN
            worst, x = greatest(error, worst), x + LANES
            if x >= stop:
                break
    largest = greatest_lane(worst)
    place = int(least_lane(if_below(worst, largest, np.inf, places)))
    return largest, place % width, place // width


@bare_kernel
def mesh_error(heights: Array, slack: Array, points: Array, faces: Array) -> float:
    """The largest `worst_sample` of all the faces."""
    worst = 0.0
    for face in faces:
        a, b, c = point(points, face[0]), point(points, face[1]), point(points, face[2])
        worst = max(worst, worst_sample(heights, slack, a, b, c)[0])
    return worst
