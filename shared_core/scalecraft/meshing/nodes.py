"""The wavelet node tree (Pereberin 2002, section 2.2.1), with its border and its error mended.

Each leaf of the pruned quadtree is one vertex, in the middle of its block. An array of references
names the leaf over every sample, and is triangulated as if it were the full grid.
"""

from collections.abc import Sequence

import numpy as np

from ..base import Array, Runner, bare_inlined, bare_kernel, bare_step, hash_cell, int64, uniform
from . import wavelets
from .holes import fill_holes
from .mesh import Mesh
from .options import DIAGONALS, MeshOptions
from .patch import Patch, beside, working_tolerance
from .raster import Point, area, point, worst_sample

_FIXED, _ALTERNATE, _RANDOM, _SHORTEST, _SHORTEST_3D, _CONTOUR = range(len(DIAGONALS))


class NodeTree:
    """The wavelet pyramid of a patch, from which a mesh of any tolerance is pruned."""

    def __init__(self, patch: Patch, runner: Runner, options: MeshOptions) -> None:
        self._patch = patch
        self._wavelet = wavelets.WAVELETS[options.wavelet]
        self._rule = list(DIAGONALS).index(options.diagonal)
        # The samples that stay leaves of their own, at their own height.
        self._exact = np.isnan(patch.heights)
        grid = patch.heights
        if patch.shore is not None and not self._exact.all():
            grid = fill_holes(grid, runner.part(0.0, 0.3).report)
            self._exact = beside(beside(self._exact))
        for seam in patch.seams:
            self._exact[seam] = True
        if options.denoise:
            grid = wavelets.denoised(grid, self._wavelet, options.denoise)
        self._grids = [grid]
        # At each level, the largest detail in the subtree of each node, over the node's slack.
        self._details = [np.where(self._exact, np.float32(np.inf), np.float32(0))]
        while 2 ** len(self._grids) < min(patch.heights.shape):
            runner.report(1 - 0.7 / len(self._grids))
            grid, details = wavelets.analyse(grid, self._wavelet)
            size = 2 ** len(self._grids)
            strength = np.sqrt(sum(d**2 for d in details)) / patch.slack[::size, ::size]
            for top, left in np.ndindex(2, 2):
                children = self._details[-1][top::2, left::2]
                parents = strength[: len(children), : children.shape[1]]
                np.fmax(parents, children, out=parents)
            self._grids.append(grid)
            self._details.append(strength)

    def meshes(self, max_errors: Sequence[float], runner: Runner) -> list[Mesh]:
        return [self._mesh(max_error, stage) for max_error, stage in runner.stages(max_errors)]

    def _mesh(self, max_error: float, runner: Runner) -> Mesh:
        """Prune the zero-trees, then split leaves until no triangle is folded or too far off."""
        patch = self._patch
        tolerance = working_tolerance(max_error, patch.magnitude, is_single=False)
        references = np.empty(patch.heights.shape, np.int32)
        faces = np.empty((2 * references.size, 3), np.int32)
        top = len(self._grids) - 1
        new = np.insert(np.argwhere(np.ones(self._grids[top].shape, bool)), 0, top, axis=1)
        leaves, points = np.empty((0, 3), np.int32), np.empty((0, 3))
        rounds = count = 0
        while len(new):
            runner.report(1 - 0.85**rounds)
            rounds += 1
            first = len(leaves)
            for level, rows, columns in self._pruned(new, tolerance):
                nodes = np.stack([np.full_like(rows, level), rows, columns], axis=1)
                leaves = np.concatenate([leaves, nodes], dtype=np.int32)
                points = np.concatenate([points, self._points(level, rows, columns, tolerance)])
            _refer(references, leaves, first)
            count = _connect(references, points, self._rule, faces)
            split = np.zeros(len(leaves), bool)
            _blame(patch.heights, patch.slack, tolerance, points, faces[:count], leaves, split)
            new = self._children(leaves[split])
        return patch.measured(points, faces[:count], max_error)

    def _children(self, nodes: Array) -> Array:
        """The children of nodes (level, row, column) that lie on the grid."""
        offsets = [[-1, 0, 0], [-1, 0, 1], [-1, 1, 0], [-1, 1, 1]]
        children: Array = (nodes[:, None] * [1, 2, 2] + offsets).reshape(-1, 3)
        inside = (children[:, 1:] << children[:, :1] < self._patch.heights.shape).all(axis=1)
        return children.compress(inside, axis=0)

    def _pruned(self, nodes: Array, tolerance: float) -> list[tuple[int, Array, Array]]:
        """The roots of the zero-trees at or under ``nodes``, as (level, rows, columns)."""
        roots = []
        below = nodes[:0]
        for level in range(nodes[:, 0].max(), -1, -1):
            here = np.concatenate([nodes[nodes[:, 0] == level], below])
            alive = (self._details[level][here[:, 1], here[:, 2]] > tolerance) & (level > 0)
            below = self._children(here[alive])
            if not alive.all():
                roots.append((level, here[~alive, 1], here[~alive, 2]))
        return roots

    def _points(self, level: int, rows: Array, columns: Array, tolerance: float) -> Array:
        """The vertices of nodes. Those that touch the border are moved onto it."""
        heights, grid, size = self._patch.heights, self._grids[level], 2**level
        if level == 0:
            samples = heights[rows, columns]
            leeway = np.where(self._exact[rows, columns], 0.0, 0.5 * tolerance)
            z = np.clip(grid[rows, columns], samples - leeway, samples + leeway)
            return np.stack([columns, rows, z], axis=1)
        places, cells, shares = [], [], []
        for index, length, count in zip((rows, columns), heights.shape, grid.shape, strict=True):
            place = np.where(index == 0, 0.0, index * size + (size - 1) / 2)
            place[index == count - 1] = length - 1
            on_grid = (place - self._wavelet.centre * (size - 1)) / size
            places.append(place)
            cells.append(np.clip(on_grid.astype(np.intp), 0, count - 2))
            shares.append(on_grid - cells[-1])
        (i, j), (down, across) = cells, shares
        upper = grid[i, j] + across * (grid[i, j + 1] - grid[i, j])
        lower = grid[i + 1, j] + across * (grid[i + 1, j + 1] - grid[i + 1, j])
        return np.stack([places[1], places[0], upper + down * (lower - upper)], axis=1)


@bare_kernel
def _refer(references: Array, leaves: Array, first: int) -> None:
    """Point the samples under each leaf from ``first`` on at that leaf."""
    rows, columns = references.shape
    for leaf in range(first, len(leaves)):
        size = 1 << leaves[leaf, 0]
        top, left = leaves[leaf, 1] * size, leaves[leaf, 2] * size
        for y in range(top, min(top + size, rows)):
            for x in range(left, min(left + size, columns)):
                references[y, x] = leaf


@bare_step
def _joins_ac(a: Point, b: Point, c: Point, d: Point, rule: int) -> bool:
    """Whether to cut the quadrilateral abcd from a to c, not from b to d."""
    if np.isnan(a[2] + c[2]) or np.isnan(b[2] + d[2]):
        return not np.isnan(a[2] + c[2])
    can_ac, can_bd = min(area(a, b, c), area(a, c, d)) > 0, min(area(a, b, d), area(b, c, d)) > 0
    if can_ac != can_bd or rule == _FIXED:
        return can_ac
    if rule == _ALTERNATE:
        return int(a[0] / max(b[0] - a[0], 1.0)) + int(a[1] / max(d[1] - a[1], 1.0)) & 1 == 0
    if rule == _RANDOM:
        return uniform(hash_cell(0, 0, int(a[1]), int(a[0])), 0) < 0.5
    rise_ac, rise_bd = (a[2] - c[2]) ** 2, (b[2] - d[2]) ** 2
    if rule == _CONTOUR:
        return rise_ac <= rise_bd
    longer = (a[0] - c[0]) ** 2 + (a[1] - c[1]) ** 2 - (b[0] - d[0]) ** 2 - (b[1] - d[1]) ** 2
    return longer + (rise_ac - rise_bd if rule == _SHORTEST_3D else 0.0) <= 0


@bare_inlined
def _emit(points: Array, faces: Array, count: int, a: int, b: int, c: int) -> int:
    if a == b or b == c or c == a or np.isnan(points[a, 2] + points[b, 2] + points[c, 2]):
        return count
    faces[count, 0], faces[count, 1], faces[count, 2] = a, b, c
    return count + 1


@bare_kernel
def _connect(references: Array, points: Array, rule: int, faces: Array) -> int:
    """Two triangles for each square of references, less those with a repeated corner."""
    count = int64(0)
    for y in range(len(references) - 1):
        upper, lower = references[y], references[y + 1]
        for x in range(len(upper) - 1):
            a, b, c, d = upper[x], upper[x + 1], lower[x + 1], lower[x]
            if (a == b and c == d) or (a == d and b == c):
                continue
            if not _joins_ac(
                point(points, a), point(points, b), point(points, c), point(points, d), rule
            ):
                a, b, c, d = b, c, d, a
            count = _emit(points, faces, count, a, b, c)
            count = _emit(points, faces, count, a, c, d)
    return count


@bare_kernel
def _blame(
    heights: Array,
    slack: Array,
    tolerance: float,
    points: Array,
    faces: Array,
    leaves: Array,
    split: Array,
) -> None:
    """Mark the largest leaf of every face that is folded, flat or beyond the tolerance."""
    for face in faces:
        largest = face[0]
        for leaf in face:
            if leaves[leaf, 0] > leaves[largest, 0]:
                largest = leaf
        if leaves[largest, 0] == 0 or split[face[0]] or split[face[1]] or split[face[2]]:
            continue
        a, b, c = point(points, face[0]), point(points, face[1]), point(points, face[2])
        split[largest] = area(a, b, c) <= 0 or worst_sample(heights, slack, a, b, c)[0] > tolerance
