"""The count-adaptive pyramid (Pereberin 2002, section 2.4).

Each level is the one below at half the resolution, through a small, middle or large filter as
each node has many photons near it or few. Subtrees that add nothing but noise are pruned.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from ..base import Array, Runner

#: The upper left quarters of the three filters.
_QUARTERS = (
    [[1, 2], [2, 3]],
    [[1, 2, 3], [2, 4, 5], [3, 5, 6]],
    [[1, 2, 3, 4], [2, 5, 6, 7], [3, 6, 8, 9], [4, 7, 9, 10]],
)
_FILTERS = [
    np.pad(np.array(quarter, float), (0, len(quarter)), "symmetric") for quarter in _QUARTERS
]
_FILTERS = [taps / taps.sum() for taps in _FILTERS]
#: The photons wanted under the middle filter, in a lightmap.
_NEIGHBOURS = 32
#: A node is kept if it departs from the level above by this many standard deviations.
_SIGNIFICANT = 3.3
#: The share of a node's variance that is not also in the level above.
_OWN_NOISE = 0.55


def reconstruct(
    sums: Array, squares: Array, areas: Array, neighbours: float, runner: Runner
) -> Array:
    """The density at half the resolution of the (row, column, channel) summed weights.

    ``squares`` are the summed squares of the weights, over all channels, and ``areas`` what each
    cell covers. The total is kept.
    """
    levels = [np.dstack([sums, squares, areas])]
    noises: list[Array] = []
    while not noises or min(levels[-1].shape[:2]) > 2:
        stage = runner.part(1 - 0.25 ** len(noises), 1 - 0.25 ** len(levels))
        level, noise = _coarsened(levels[-1], neighbours, stage)
        levels.append(level)
        noises.append(noise)
    densities = [level[..., :-2] / np.maximum(level[..., -1:], 1e-300) for level in levels[1:]]
    details, alive = [], None
    for fine, coarse, above, noise in zip(
        densities, densities[1:], levels[2:], noises, strict=False
    ):
        details.append(fine - enlarged(coarse, above[..., -1], fine.shape))
        significant = (details[-1] ** 2).sum(axis=2) > _SIGNIFICANT**2 * _OWN_NOISE * noise
        alive = significant if alive is None else significant | _any_child(alive)
        details[-1] *= ndimage.uniform_filter(ndimage.maximum_filter(alive, 3) * 1.0, 3)[..., None]
    result = densities[-1]
    for detail, above in zip(details[::-1], levels[:1:-1], strict=True):
        result = enlarged(result, above[..., -1], detail.shape) + detail
    result = np.maximum(result, 0)
    totals = np.einsum("rck,rc->k", result, blocks(areas).sum(axis=(1, 3)))
    return np.asarray(result * sums.sum(axis=(0, 1)) / np.maximum(totals, 1e-300))


def blocks(plane: Array) -> Array:
    """(row, 2, column, 2), with zeros to fill odd sides."""
    plane = np.pad(plane, [(0, side % 2) for side in plane.shape])
    return plane.reshape(len(plane) // 2, 2, -1, 2)


def _any_child(alive: Array) -> Array:
    return np.asarray(blocks(alive).any(axis=(1, 3)))


def _halved(level: Array, taps: Array) -> Array:
    """Filter, and keep the nodes in the middle of each 2 x 2 block."""
    halo = len(taps) // 2 - 1
    padding = [(halo, halo + side % 2) for side in level.shape[:2]]
    windows = sliding_window_view(np.pad(level, [*padding, (0, 0)]), (*taps.shape, 1))
    return np.asarray(4 * np.einsum("rckij,ij->rck", windows[::2, ::2, ..., 0], taps))


def _coarsened(level: Array, neighbours: float, runner: Runner) -> tuple[Array, Array]:
    """The next level, and the variance of its density."""
    small, middle, large = runner.map(lambda taps: _halved(level, taps), _FILTERS)
    # Of unequal photons, this many equal ones would have the same noise.
    counts = _FILTERS[1].size / 4 * (middle[..., :-2] ** 2).sum(axis=2) / (middle[..., -2] + 1e-300)
    choices = (counts < 4 / 3 * neighbours).astype(int) + (counts < 2 / 3 * neighbours)
    result = np.choose(choices[..., np.newaxis], [small, middle, large])
    sharpness = np.array([4 * (taps**2).sum() for taps in _FILTERS])[choices]
    return result, sharpness * result[..., -2] / (result[..., -1] ** 2 + 1e-300)


def enlarged(density: Array, areas: Array, shape: tuple[int, ...]) -> Array:
    """Bilinear interpolation to the level below, in which nodes count by their areas."""
    values = np.dstack([density * areas[..., np.newaxis], areas])
    for size in shape[:2]:
        padded = np.pad(values, [(1, 1), (0, 0), (0, 0)])
        halves = np.stack([3 * values + padded[:-2], 3 * values + padded[2:]], axis=1)
        values = halves.reshape(-1, *values.shape[1:])[:size].swapaxes(0, 1)
    return np.asarray(values[..., :-1] / np.maximum(values[..., -1:], 1e-300))


def smooth_regions(values: Array, variance: Array, areas: Array, links: Array) -> Array:
    """A lightmap's (row, column, RGB) irradiance through one pyramid for each linked region."""
    right, up = (np.flatnonzero(plane) for plane in links)
    pairs = np.concatenate([right, up]), np.concatenate([right + 1, up + areas.shape[1]])
    graph = sparse.coo_matrix((np.ones(len(pairs[0]), bool), pairs), (areas.size,) * 2)
    regions = (connected_components(graph, directed=False)[1].reshape(areas.shape) + 1) * (
        areas > 0
    )
    result = values.copy()
    for index, box in enumerate(ndimage.find_objects(regions)):
        if box is not None and regions[box].size > 1:
            inside = regions[box] == index + 1
            weights = np.where(inside, areas[box], 0.0)
            cells = np.dstack(
                [values[box] * weights[..., None], variance[box] * weights**2, weights]
            )
            fine = cells.repeat(2, axis=0).repeat(2, axis=1) / 4
            result[box][inside] = reconstruct(
                fine[..., :3], fine[..., 3], fine[..., 4], _NEIGHBOURS, Runner(1)
            )[inside]
    return result
