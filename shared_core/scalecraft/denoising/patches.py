"""One pass of blending each patch with those that are like it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import WIDTH, Array, Runner, Tile
from .blending import SEARCH, blend_groups, filter_groups
from .field import Field, corners
from .noise import smoothed, stabilised
from .spectra import at_offsets

_TILE = 128
# Below this many photons a pixel, estimates are blurred out to this radius.
_ENOUGH_PHOTONS = 1.2
_POOL_RADIUS = 9
# Below this factor on its variance, a patch shares its noise with the planes beside it.
_UNSHARED = 0.6


class Pass(NamedTuple):
    patch: int  #: the side of a patch
    members: int  #: the patches in a group
    step: int  #: the spacing of the patches that found groups
    keep: float  #: the share of the last pass's residual that goes back into the data
    noise: float  #: the share of the noise's deviation that the blend assumes
    ridge: float = 1.0  #: below 1 where the pilot still holds the noise itself

    @property
    def halo(self) -> int:
        """How far a result depends on other pixels."""
        return 2 * SEARCH + _POOL_RADIUS + self.patch


def blend(
    data: Array, pilot: Array, field: Field, stage: Pass, runner: Runner, neighbours: int = 0
) -> Array:
    """A better estimate than the pilot, which may be the data itself if the noise is white."""
    planes, rows, columns = data.shape[1:]
    jobs = [
        (plane, Tile(*down, *across))
        for plane in range(planes)
        for down in _spans(field.origin[0], rows)
        for across in _spans(field.origin[1], columns)
    ]
    blender = _Blender(data, pilot, field, neighbours, stage)
    sums, totals = np.zeros_like(data), np.zeros_like(data)
    batch = (4 if neighbours else 16) * runner.workers
    for first in range(0, len(jobs), batch):
        last = min(first + batch, len(jobs))
        part = runner.part(first / len(jobs), last / len(jobs))
        for where, tile_sums, tile_totals in part.map(blender.blend, jobs[first:last]):
            sums[where] += tile_sums
            totals[where] += tile_totals
    sums /= totals
    del totals
    return field.channels(sums)


def _spans(origin: int, size: int) -> list[tuple[int, int]]:
    starts = range(-(origin % _TILE), size, _TILE)
    return [(max(start, 0), min(start + _TILE, size)) for start in starts]


class _Blender(NamedTuple):
    data: Array
    pilot: Array
    field: Field
    neighbours: int
    stage: Pass

    def blend(self, job: tuple[int, Tile]) -> tuple[tuple[slice, ...], Array, Array]:
        """Where the groups founded in a tile reach, and their weighted sums and weights there."""
        plane, tile = job
        stage, field, (rows, columns) = self.stage, self.field, self.data.shape[2:]
        window = tile.grown(SEARCH + stage.patch, (rows, columns))
        patch = min(stage.patch, rows), min(stage.patch, columns)
        down = corners(tile.top, tile.bottom, rows - patch[0], field.origin[0], stage.step)
        across = corners(tile.left, tile.right, columns - patch[1], field.origin[1], stage.step)
        reach = np.full((len(down), len(across)), self.neighbours, np.int64)
        if field.factor is not None:
            middles = np.ix_(down + patch[0] // 2, across + patch[1] // 2)
            reach[field.factor[0, plane][middles] < _UNSHARED] = 0
        first = max(plane - self.neighbours, 0)
        where = (slice(None), slice(first, plane + self.neighbours + 1), *window.slices)
        down, across, width = down - window.top, across - window.left, window.shape[1]
        reach[_blank_searches(self.data[where], down, across, patch)] = -1
        layers = self._layers(where)
        # The four layers, then the sums and their weights, with lanes to spare on the right.
        padded = np.zeros((6, *layers[0].shape[:3], width + 2 * WIDTH), np.float32)
        for target, layer in zip(padded, layers, strict=False):
            target[..., :width] = layer
        grid, sizes = (plane - first, down, across, reach), (width, patch, stage.members)
        for channel, correlation in enumerate(field.correlations):
            noisy, estimate, spread, guide, sums, totals = padded[:, channel]
            if field.rotation is not None:
                guide = padded[3, 0]
            task = noisy, estimate, spread, guide, sums, totals, *grid, *sizes
            if field.white:
                blend_groups(*task, stage.ridge)
            else:
                filter_groups(*task, _within_patch(correlation, patch))
        return where, padded[4, ..., :width].copy(), padded[5, ..., :width].copy()

    def _layers(self, where: tuple[slice, ...]) -> tuple[Array, ...]:
        """A window's components: the data to blend, its estimate, its variance, and the guide."""
        stage, field, data, pilot = self.stage, self.field, self.data[where], self.pilot[where]
        guide = _pool_photons(pilot, field.gain, field.variance)
        if self.pilot is self.data:
            level = smoothed(data, 1 / 3)
        else:
            level = pilot = guide
        return (
            field.components(pilot + np.float32(stage.keep) * (data - pilot)),
            field.components(pilot),
            field.components(field.at(level, where) * np.float32(stage.noise**2), 2),
            field.components(stabilised(guide, field.gain, field.variance)),
        )


def _within_patch(correlation: Array, patch: tuple[int, int]) -> Array:
    """The correlation of every two pixels of a patch, padded to whole lanes."""
    down, across = (np.subtract.outer(at, at) for at in np.indices(patch).reshape(2, -1))
    values, vectors = np.linalg.eigh(at_offsets(correlation, down, across))
    matrix = (vectors * np.maximum(values, 1e-3)) @ vectors.T
    return np.pad(matrix.astype(np.float32), (0, -len(matrix) % WIDTH))


def _blank_searches(data: Array, rows: Array, columns: Array, patch: tuple[int, int]) -> Array:
    """For each corner, whether all that its search reaches is one value: a mask, or empty space."""
    steps = (data != data[:, :1]).any(axis=(0, 1))
    steps[:, 1:] |= (data[..., 1:] != data[..., :-1]).any(axis=(0, 1))
    steps[1:] |= (data[:, :, 1:] != data[:, :, :-1]).any(axis=(0, 1))
    counts = steps.astype(np.int32)
    for starts, side in zip((rows, columns), patch, strict=True):
        sums = np.pad(counts.cumsum(axis=0), [(1, 0), (0, 0)])
        first = np.maximum(starts - SEARCH + 1, 0)
        counts = (sums[np.minimum(starts + SEARCH + side, len(counts))] - sums[first]).T
    return np.ascontiguousarray(counts == 0)


def _pool_photons(image: Array, gain: Array, variance: Array) -> Array:
    """Blur where photons are so scarce that patches would be matched by their chance places."""
    enough = np.maximum(np.float32(_ENOUGH_PHOTONS) * gain * gain, np.float32(1e-20))
    if np.all(gain * image + variance > 2 * enough):
        return image
    blurred = ndimage.gaussian_filter(image, _POOL_RADIUS / 3, radius=_POOL_RADIUS, axes=(2, 3))
    scarce = np.clip(1 - (gain * blurred + variance) / enough, 0, 1)
    result: Array = image + scarce * (blurred - image)
    return result
