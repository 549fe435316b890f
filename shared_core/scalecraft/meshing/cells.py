"""The cell tree (Pereberin 2002, section 2.2.2): a restricted quadtree of samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Array, Runner, bare_inlined, bare_kernel, bare_step
from .cell_errors import measure_level, measure_smallest, new_band, sample, saturate
from .mesh import Mesh
from .patch import Patch, working_tolerance
from .raster import uniform_slack, worst_sample

# A cell's corners as (row, column) steps from its centre, counter-clockwise, the first repeated.
_CORNERS = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)])


class _Output(NamedTuple):
    """A mesh being made. Its faces name samples as ``row * columns + column``."""

    heights: Array
    ones: Array
    faces: Array
    #: One element each: how many faces there are, and their largest error.
    total: Array
    error: Array


class CellTree:
    """The errors of a patch's quadtree, from which a mesh of any tolerance is read off."""

    def __init__(self, patch: Patch, runner: Runner) -> None:
        self._patch = patch
        rows, columns = patch.heights.shape
        levels = max((min(rows, columns) - 2).bit_length(), 1)
        if levels > 10:  # several smaller roots keep the time linear, and the lattice tight
            levels = 9
        self._root = 2**levels
        self._ys, self._xs = _lattice(rows, self._root), _lattice(columns, self._root)
        self._errors = errors = np.zeros((len(self._ys), len(self._xs)), np.float32)
        grid = patch.heights, patch.slack, self._ys, self._xs
        measure_smallest(*grid, errors)
        for seam in patch.seams:
            self._keep_whole(seam)
        band = new_band(columns)
        for level in range(levels):
            runner.report(level / levels)
            if level:
                measure_level(*grid, 2**level, band, errors)
            saturate(errors, 2**level)

    def _keep_whole(self, seam: tuple[int | slice, int | slice]) -> None:
        """Make every sample along a side a vertex, whatever the tolerance."""
        is_row = isinstance(seam[0], int)
        errors, lines = (self._errors, self._xs) if is_row else (self._errors.T, self._ys)
        outer, inner = (0, 1) if 0 in seam else (-1, -2)
        errors[inner, 1::2] = np.inf
        errors[outer, 1::2][np.diff(lines[::2]) == 2] = np.inf

    def meshes(self, max_errors: Sequence[float], runner: Runner) -> list[Mesh]:
        return Runner(1, runner.report).map(self._mesh, max_errors)

    def _mesh(self, max_error: float) -> Mesh:
        patch = self._patch
        heights = patch.heights
        faces = np.empty((2 * heights.size, 3), np.int32)
        ones = uniform_slack(heights.shape[1])
        output = _Output(heights, ones, faces, np.zeros(1, np.int64), np.zeros(1))
        tolerance = working_tolerance(max_error, patch.magnitude, patch.is_single)
        stack = np.empty((128, 3), np.int64)
        _extract(self._errors, self._ys, self._xs, self._root, tolerance, stack, output)
        faces = _trimmed(faces, output.total[0])
        points = np.empty((min(faces.size, heights.size), 3))
        count = _number(heights, faces, np.zeros(heights.size, np.int32), points)
        points = _trimmed(points, count)
        if patch.is_uniform:
            return Mesh(points, faces, patch.rounded(float(output.error[0]), max_error))
        return patch.measured(points, faces, max_error)


def _trimmed(rows: Array, count: int) -> Array:
    """The first rows, copied only if that gives back most of the memory."""
    return rows[:count] if 2 * count > len(rows) else rows[:count].copy()


def _lattice(samples: int, root: int) -> Array:
    """The sample under each line of a lattice of whole root cells."""
    steps = -(-(samples - 1) // root) * root
    return np.arange(steps + 1, dtype=np.int64) * (samples - 1) // steps


@bare_step
def _measure(output: _Output, ax: int, ay: int, bx: int, by: int, cx: int, cy: int) -> None:
    heights = output.heights
    a, b, c = sample(heights, ax, ay), sample(heights, bx, by), sample(heights, cx, cy)
    output.error[0] = max(output.error[0], worst_sample(heights, output.ones, a, b, c)[0])


@bare_inlined
def _emit(
    output: _Output, a: tuple[int, int], b: tuple[int, int], c: tuple[int, int], bound: float
) -> None:
    """Add a face, unless it has no area. Measure it only if it could be the worst so far."""
    if (b[0] - a[0]) * (c[1] - a[1]) == (b[1] - a[1]) * (c[0] - a[0]):
        return
    face, columns = np.uint64(output.total[0]), output.heights.shape[1]
    output.faces[face, 0] = a[1] * columns + a[0]
    output.faces[face, 1] = b[1] * columns + b[0]
    output.faces[face, 2] = c[1] * columns + c[0]
    output.total[0] += 1
    if bound > output.error[0] * (1 + 2.0**-21):
        _measure(output, a[0], a[1], b[0], b[1], c[0], c[1])


@bare_step
def _emit_shore(output: _Output, left: int, top: int, right: int, bottom: int) -> None:
    """Cover the squares of samples that have four corners with data, and halve those with three."""
    for y in range(top, bottom):
        for x in range(left, right):
            known = 0
            first = previous = (x, y)
            for corner in ((x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)):
                if not np.isnan(output.heights[corner[1], corner[0]]):
                    if known == 0:
                        first = corner
                    elif known >= 2:
                        _emit(output, first, previous, corner, 0.0)
                    known, previous = known + 1, corner


@bare_inlined
def _fan_centre(
    errors: Array, ys: Array, xs: Array, i: int, j: int, tolerance: float
) -> tuple[int, int]:
    """A smallest cell one sample wide has no centre: its fan spreads from a vertex on a side."""
    if xs[j + 1] - xs[j - 1] == 2 and ys[i + 1] - ys[i - 1] == 2:
        return xs[j], ys[i]
    for row, column in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)):
        if errors[row, column] > tolerance:
            return xs[column], ys[row]
    return xs[j - 1], ys[i - 1]


@bare_inlined
def _emit_open(
    errors: Array, ys: Array, xs: Array, i: int, j: int, half: int, tolerance: float, out: _Output
) -> None:
    """The faces of an open cell that do not belong to an open child."""
    if half == 1 and errors[i, j] == np.inf:
        left, top, right, bottom = xs[j - 1], ys[i - 1], xs[j + 1], ys[i + 1]
        for height in out.heights[top : bottom + 1, left : right + 1].flat:
            if np.isnan(height):
                _emit_shore(out, left, top, right, bottom)
                return
    centre = (xs[j], ys[i]) if half > 1 else _fan_centre(errors, ys, xs, i, j, tolerance)
    for side in range(4):
        ai, aj = i + _CORNERS[side, 0] * half, j + _CORNERS[side, 1] * half
        bi, bj = i + _CORNERS[side + 1, 0] * half, j + _CORNERS[side + 1, 1] * half
        mi, mj = (ai + bi) >> 1, (aj + bj) >> 1
        a, b, middle = (xs[aj], ys[ai]), (xs[bj], ys[bi]), (xs[mj], ys[mi])
        if errors[mi, mj] <= tolerance:
            _emit(out, a, b, centre, float(errors[mi, mj]))
            continue
        first = second = 0.0
        if half > 1:
            first = errors[(i + ai) >> 1, (j + aj) >> 1]
            second = errors[(i + bi) >> 1, (j + bj) >> 1]
        if first <= tolerance:
            _emit(out, a, middle, centre, first)
        if second <= tolerance:
            _emit(out, middle, b, centre, second)


@bare_step
def _emit_closed(ys: Array, xs: Array, i: int, j: int, half: int, output: _Output) -> None:
    left, top, right, bottom = xs[j - half], ys[i - half], xs[j + half], ys[i + half]
    a, b, c, d = (left, top), (right, top), (right, bottom), (left, bottom)
    if (i ^ j) & 2 * half:
        a, b, c, d = b, c, d, a
    _emit(output, a, b, c, np.inf)
    _emit(output, a, c, d, np.inf)


@bare_kernel
def _extract(
    errors: Array, ys: Array, xs: Array, root: int, tolerance: float, stack: Array, output: _Output
) -> None:
    """Walk down the open cells of each root."""
    for root_i in range(root // 2, len(ys), root):
        for root_j in range(root // 2, len(xs), root):
            if errors[root_i, root_j] <= tolerance:
                _emit_closed(ys, xs, root_i, root_j, root // 2, output)
                continue
            stack[0, 0], stack[0, 1], stack[0, 2] = root_i, root_j, root // 2
            depth = 1
            while depth:
                depth -= 1
                i, j, half = stack[depth, 0], stack[depth, 1], stack[depth, 2]
                _emit_open(errors, ys, xs, i, j, half, tolerance, output)
                half >>= 1
                for child in range(4 if half else 0):
                    row, column = i + _CORNERS[child, 0] * half, j + _CORNERS[child, 1] * half
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = row, column, half
                    depth += errors[row, column] > tolerance


@bare_kernel
def _number(heights: Array, faces: Array, numbers: Array, points: Array) -> int:
    """Turn the samples that the faces name into vertices. ``numbers`` starts as zeros."""
    count = 0
    for face in range(len(faces)):
        for corner in range(3):
            index = np.uint32(faces[face, corner])
            if numbers[index] == 0:
                y = index // np.uint32(heights.shape[1])
                x = index - y * np.uint32(heights.shape[1])
                points[count, 0], points[count, 1], points[count, 2] = x, y, heights[y, x]
                count += 1
                numbers[index] = count
            faces[face, corner] = numbers[index] - 1
    return count
