"""Making lightmap UVs: flat projections of smooth patches, packed on the texel grid."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base import Array, InputError, bare_kernel
from .charts import point_keys, shared_edges
from .texels import overlaps, rasterise

#: The cosines of how far a face may turn from its patch's first one, and from its neighbour.
_CONE, _CREASE = 0.5, 0.6
#: Patches below this share of the largest join their neighbours, up to a wider cone.
_SCRAP, _WIDE_CONE = 0.05, 0.25
#: The texels between patches, in order of preference. Two keep bilinear lookups apart.
_GAPS = (4, 2, 1)
#: A wider gap is used only while the patches keep this share of their size with the next.
_FAIR_SCALE = 0.9
_TURNS = 16
_RETRIES = 10


class Shell(NamedTuple):
    """A mesh to unwrap. The triangles of a polygon stay together."""

    name: str
    #: (triangle, corner, xyz), at their size in the world.
    corners: Array
    #: (triangle): the polygon, counted from 0.
    polygons: Array


def unwrap(shells: list[Shell], resolution: int) -> list[Array]:
    """(triangle, corner, uv) for each shell, all in one square at an even density of texels."""
    flats, patches, count = [], [], 0
    for shell in shells:
        flat, patch = _flatten(shell)
        flats.append(flat)
        patches.append(patch + count)
        count += int(patch.max()) + 1
    uvs = _packed(np.concatenate(flats), np.concatenate(patches), resolution)
    if uvs is None:
        names = ", ".join(shell.name for shell in shells[:3]) + (", ..." if len(shells) > 3 else "")
        raise InputError(
            f"The {count:,} patches of {names} do not fit in {resolution} x {resolution} texels: "
            f"raise the resolution to {2 ** math.ceil(math.log2(9 * count) / 2)} or more."
        )
    return np.split(uvs, np.cumsum([len(shell.corners) for shell in shells])[:-1])


def unwrap_pages(pages: list[list[Shell]], resolution: int) -> list[list[Array]]:
    """`unwrap` for each of several lightmaps."""
    return [unwrap(shells, resolution) for shells in pages]


def _flatten(shell: Shell) -> tuple[Array, Array]:
    """(triangle, corner, xy) in the plane of each triangle's patch, and that patch."""
    corners, polygons = shell.corners.astype(np.float64), shell.polygons
    if not np.isfinite(corners).all():
        raise InputError(f"{shell.name} has vertices at infinite or undefined positions.")
    crosses = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    if not crosses.any():
        raise InputError(f"{shell.name} has no faces to bake.")
    normals = np.column_stack([np.bincount(polygons, part) for part in crosses.T])
    sizes = np.linalg.norm(normals, axis=1)
    normals = np.where(sizes[:, np.newaxis] > 0, normals / (sizes[:, np.newaxis] + 1e-300), 0)
    first, second = polygons[shared_edges(point_keys(corners))[:, :, 0].T // 3]
    graph = sparse.csr_array((np.ones(len(first), bool), (first, second)), (len(sizes),) * 2)
    graph = (graph + graph.T).tocsr()
    links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    # Faces that look along an axis go first, which keeps the patches of round things regular.
    seeds = np.lexsort((-sizes, -np.round(np.abs(normals).max(axis=1), 2)))
    layers = np.zeros(len(sizes), np.int64)
    for attempt in range(_RETRIES + 1):
        patches, axes = _patches(links, normals, sizes, layers, seeds)
        flat = _project(corners, patches[polygons], axes)
        size = 2 ** math.ceil(math.log2(100 * len(axes) + 4 * len(sizes)) / 2)
        uvs = _packed(flat, patches[polygons], size)
        assert uvs is not None
        hidden = overlaps(rasterise(uvs * size, 0 * polygons, (1, size, size)), len(uvs)) > 0
        if not hidden.any():
            break
        # Where a patch winds over itself, as a ramp does, the upper faces get patches of their own.
        moved = np.unique(polygons[hidden])
        layers[moved] = layers[moved] + 1 if attempt < _RETRIES - 1 else -1 - moved
    return flat, patches[polygons]


def _patches(
    links: tuple[Array, Array], normals: Array, sizes: Array, layers: Array, seeds: Array
) -> tuple[Array, Array]:
    """The patch of each face, and the axis of each patch, which is its first face's normal."""
    firsts, queue = np.full(len(sizes), -1), np.empty_like(seeds)
    _grow(*links, normals, layers, seeds, _CONE, firsts, queue)
    totals = np.bincount(firsts, sizes)
    scraps = totals[firsts] < _SCRAP * totals.max()
    firsts[scraps] = -1
    _grow(*links, normals, layers, np.flatnonzero(~scraps), _WIDE_CONE, firsts, queue)
    _grow(*links, normals, layers, seeds[firsts[seeds] < 0], _WIDE_CONE, firsts, queue)
    firsts, patches = np.unique(firsts, return_inverse=True)
    return patches, normals[firsts]


@bare_kernel
def _grow(
    starts: Array,
    neighbours: Array,
    normals: Array,
    layers: Array,
    seeds: Array,
    least: float,
    firsts: Array,
    queue: Array,
) -> None:
    """Flood the free faces from each seed in turn. A seed that is free starts a patch."""
    for seed in seeds:
        if firsts[seed] < 0:
            firsts[seed] = seed
        first, queue[0], head, tail = firsts[seed], seed, 0, 1
        while head < tail:
            face = queue[head]
            head += 1
            for link in range(starts[face], starts[face + 1]):
                other = neighbours[link]
                cone = crease = length = 0.0
                for axis in range(3):
                    cone += normals[other, axis] * normals[first, axis]
                    crease += normals[other, axis] * normals[face, axis]
                    length += normals[other, axis] ** 2
                fits = length == 0 or (cone > least and crease > _CREASE)
                if firsts[other] < 0 and layers[other] == layers[first] and fits:
                    firsts[other], queue[tail] = first, other
                    tail += 1


def _project(corners: Array, patches: Array, axes: Array) -> Array:
    """Each patch seen along its axis, turned to its smallest box, lying wide, with that at 0."""
    order = np.argsort(patches, kind="stable")
    starts = np.searchsorted(patches[order], np.arange(len(axes)))
    edges = corners[order[starts]] - np.roll(corners[order[starts]], 1, axis=1)
    # Of the first triangle's edges, the middling one is a side if that is half a rectangle.
    side = edges[np.arange(len(axes)), np.argsort(np.linalg.norm(edges, axis=2))[:, 1]]
    up = np.cross(axes, side)
    up /= np.linalg.norm(up, axis=1, keepdims=True) + 1e-300
    frames = np.cross(up, axes) + 1j * up
    flat = np.einsum("tcx,tx->tc", corners, frames[patches])
    points = flat[order].ravel()

    def boxes(turned: Array) -> tuple[Array, Array]:
        parts = np.stack([turned.real, turned.imag])
        low = np.minimum.reduceat(parts, 3 * starts, axis=1)
        return low, np.maximum.reduceat(parts, 3 * starts, axis=1) - low

    turns = np.exp(0.5j * math.pi * np.arange(_TURNS) / _TURNS)
    extents = np.array([boxes(points * turn)[1] for turn in turns])
    best = extents.prod(axis=1).argmin(axis=0)
    width, height = extents[best, :, np.arange(len(axes))].T
    flat *= (turns[best] * np.where(height > width, 1j, 1))[patches, np.newaxis]
    lows = boxes(flat[order].ravel())[0].T[patches, np.newaxis]
    return np.asarray(np.stack([flat.real, flat.imag], axis=-1) - lows)


def _packed(flat: Array, patches: Array, resolution: int) -> Array | None:
    """UVs in which each patch's box is stretched to whole texels, or None if they cannot fit."""
    extents = np.full((2, patches.max() + 1), 1e-300)
    for axis in range(2):
        np.maximum.at(extents[axis], np.repeat(patches, 3), flat[..., axis].ravel())
    best = None
    for gap in _GAPS[::-1]:
        packing = _tightest(extents.T, resolution, gap)
        needed = _FAIR_SCALE if gap > 2 else 0.6
        if packing is None or (best is not None and packing[0] < needed * best[0]):
            break
        best = packing
    if best is None:
        return None
    _, places, sizes = best
    stretched = flat / extents.T[patches, np.newaxis] * sizes[patches, np.newaxis]
    result: Array = (stretched + places[patches, np.newaxis]) / resolution
    return result


def _tightest(extents: Array, resolution: int, gap: int) -> tuple[float, Array, Array] | None:
    """The largest scale at which the boxes fit, with their places and sizes in texels."""
    order = np.argsort(-extents[:, 1], kind="stable")
    low, high, best = 0.0, resolution / extents.max(), None
    high = min(high, resolution / math.sqrt(extents.prod(axis=1).sum() + 1e-300))
    for attempt in range(14):
        scale = (0.0, high)[attempt] if attempt < 2 else (low + high) / 2
        sizes = np.maximum(np.rint(extents * scale), 1).astype(np.int64)
        places = np.empty_like(sizes)
        if _stack(sizes + gap, order, np.zeros(resolution + gap // 2, np.int64), places):
            low, best = scale, (scale, places + gap // 4, sizes)
        else:
            high = scale
        if best is None or low == high:
            break
    return best


@bare_kernel
def _stack(sizes: Array, order: Array, skyline: Array, places: Array) -> bool:
    """Drop each box where it comes to lie lowest. Returns whether all fit in the square."""
    side = len(skyline)
    for box in order:
        width, height = sizes[box, 0], sizes[box, 1]
        best, lowest, x = -1, side - height + 1, 0
        while x + width <= side:
            level, end = 0, x
            while end < x + width and skyline[end] < lowest:
                level, end = max(level, skyline[end]), end + 1
            if end == x + width:
                best, lowest = x, level
            else:
                x = end + 1
        if best < 0:
            return False
        places[box, 0], places[box, 1] = best, lowest
        for x in range(best, best + width):
            skyline[x] = lowest + height
    return True
