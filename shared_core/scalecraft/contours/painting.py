"""Lines drawn as pixels, for a screen."""

import functools
import math

import numpy as np

from ..base import Array, Runner, bare_kernel, inlined
from .finding import isolines
from .lines import Isolines
from .paths import between, dot, norm, scaled

# With screen pixels larger than this, a line's own points are close enough to look smooth.
_REFINE_BELOW = 0.5
# Points that are nearer than this many screen pixels to the last one drawn are passed over.
_SHORTEST = 1.5
# With screen pixels larger than this, curves cannot stray far enough to be seen crossing.
_UNTANGLE_BELOW = 0.25
# Long segments are drawn in pieces of this many pixels, whose boxes hold few pixels off the line.
_PIECE = 8.0


def draw_lines(
    lines: Isolines, to_screen: Array, shape: tuple[int, int], colours: Array, width: float
) -> Array:
    """An RGBA picture of the lines, antialiased and ``width`` pixels wide, on a clear ground.

    ``to_screen`` is the 3 x 3 affine matrix from the image's (row, column) to the picture's, and
    ``colours`` has an RGBA row of bytes for each level.
    """
    pixel_size = 1 / float(np.linalg.norm(to_screen[:2, :2], 2))
    corners = [(r, c, 1) for r in (-width, shape[0] + width) for c in (-width, shape[1] + width)]
    seen = np.linalg.solve(to_screen, np.transpose(corners))[:2]
    window = np.stack([seen.min(axis=1), seen.max(axis=1)], axis=1)
    runner = Runner()
    shown = lines
    if pixel_size < _REFINE_BELOW:
        shown = lines._for_view(pixel_size, window, runner, pixel_size < _UNTANGLE_BELOW)

    axes = tuple(complex(*column) for column in to_screen[:2].T)
    cover, ranks = np.zeros(shape, np.uint8), np.zeros(shape, np.int16)
    points, offsets, _ = shown._paths
    height = -(-shape[0] // runner.workers)

    def stroke(top: int) -> None:
        strip, moved = slice(top, top + height), (*axes[:2], axes[2] - top)
        _stroke(points, offsets, shown._level_of, moved, float(width), cover[strip], ranks[strip])

    runner.map(stroke, range(0, shape[0], height))
    palette = np.ascontiguousarray(colours if len(colours) else np.zeros((1, 4)), np.uint8)
    picture: Array = palette.view(np.uint32).ravel().take(ranks).view(np.uint8).reshape(*shape, 4)
    picture[..., 3] = cover
    return picture


@functools.cache
def compile_drawing() -> None:
    """Compile what `draw_lines` needs, so that a host can do it away from its interface."""
    speck = isolines(np.pad(np.ones((1, 1), np.float32), 1), [0.5])
    draw_lines(speck, np.diag([8.0, 8.0, 1.0]), (4, 4), np.zeros((1, 4), np.uint8), 1.0)


@bare_kernel
def _stroke(
    points: Array,
    offsets: Array,
    level_of: Array,
    axes: tuple[complex, ...],
    width: float,
    cover: Array,
    ranks: Array,
) -> None:
    for path in range(len(level_of)):
        start, last = 0j, offsets[path + 1] - 1
        for index in range(offsets[path], last + 1):
            point = points[np.uint64(index)]
            end = scaled(axes[0], point.real) + scaled(axes[1], point.imag) + axes[2]
            if index == offsets[path]:
                start = end
            elif index == last or dot(end - start, end - start) >= _SHORTEST**2:
                _stroke_segment(start, end, 0.5 * width + 0.5, level_of[path], cover, ranks)
                start = end


@inlined
def _stroke_segment(
    start: complex, end: complex, reach: float, rank: int, cover: Array, ranks: Array
) -> None:
    step = end - start
    first, last = _within(start.real, step.real, cover.shape[0], reach, 0.0, 1.0)
    first, last = _within(start.imag, step.imag, cover.shape[1], reach, first, last)
    if first <= last:
        pieces = int((last - first) * norm(step) / _PIECE) + 1
        stride = scaled(step, (last - first) / pieces)
        for piece in range(pieces):
            at = between(start, end, first) + scaled(stride, piece)
            _stroke_piece(at, at + stride, reach, rank, cover, ranks)


@inlined
def _within(
    start: float, step: float, size: int, reach: float, first: float, last: float
) -> tuple[float, float]:
    """Narrow a range of fractions of a step to those within reach of the picture, on one axis."""
    pace = 1 / (step if step != 0 else 1e-30)
    enters, leaves = (-reach - start) * pace, (size + reach - start) * pace
    return max(first, min(enters, leaves)), min(last, max(enters, leaves))


@inlined
def _stroke_piece(
    start: complex, end: complex, reach: float, rank: int, cover: Array, ranks: Array
) -> None:
    """Cover falls from full to none over the last pixel of ``reach``. The fullest line shows."""
    step = end - start
    pace = 1 / (dot(step, step) + 1e-30)
    top = max(math.ceil(min(start.real, end.real) - reach), 0)
    bottom = min(math.ceil(max(start.real, end.real) + reach), cover.shape[0])
    left = max(math.ceil(min(start.imag, end.imag) - reach), 0)
    right = min(math.ceil(max(start.imag, end.imag) + reach), cover.shape[1])
    for row in range(top, bottom):
        for column in range(left, right):
            pixel = complex(row, column)
            nearest = between(start, end, min(max(dot(pixel - start, step) * pace, 0.0), 1.0))
            amount = int(255 * min(reach - norm(pixel - nearest), 1.0))
            at = (np.uint64(row), np.uint64(column))
            ranks[at] = rank if amount >= cover[at] else ranks[at]
            cover[at] = max(amount, cover[at])
