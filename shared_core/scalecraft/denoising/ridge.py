"""The ``ridge`` method: passes of patch blending, each guided by the one before."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import WIDTH, Array, Runner, Tile, kernel
from . import groups
from .flux import FLUX_HALO, restore_flux
from .nearest import nearest_patches
from .noise import smoothed, stabilised, variance_at


class _Pass(NamedTuple):
    patch: int  #: the side of a patch
    members: int  #: the patches in a group
    step: int  #: the spacing of the patches that found groups
    keep: float  #: the share of the last pass's residual that goes back into the data
    noise: float  #: the share of the noise's deviation that the blend assumes
    ridge: float = 1.0  #: below 1 where the pilot still holds the noise itself


_PASSES = (
    _Pass(6, 16, 3, keep=1.0, noise=1.07, ridge=0.05),
    _Pass(7, 32, 4, keep=0.7, noise=0.7),
    _Pass(6, 48, 4, keep=0.5, noise=0.6),
    _Pass(5, 64, 5, keep=0.25, noise=0.68),
)
_SEARCH = WIDTH
_TILE = 128
# Below this many photons a pixel, estimates are blurred out to this radius.
_ENOUGH_PHOTONS = 1.2
_POOL_RADIUS = 9
# The share of the time that restoring the flux takes.
_FLUX_SHARE = 0.08

#: How far a pixel's result can depend on others, in rows and columns.
HALO = FLUX_HALO + sum(2 * _SEARCH + _POOL_RADIUS + stage.patch for stage in _PASSES)
#: The same in planes, for each neighbouring plane that is searched.
PLANE_HALO = 2 * len(_PASSES)


def ridge(
    data: Array,
    gain: Array,
    variance: Array,
    rotation: Array | None,
    *,
    origin: tuple[int, int],
    neighbours: int,
    runner: Runner,
) -> Array:
    """Denoise finite float32 data of the shape (channel, plane, row, column).

    ``gain`` and ``variance`` are float32 (channel, 1, 1, 1). An orthogonal ``rotation`` turns the
    channels into components, which are all matched by the first; without one, each is on its own.

    ``origin`` is where the data lies in the whole image. Tiles and patch grids are anchored to
    that image's corner, and sums are taken in a fixed order, so that past `HALO` a window's result
    is the whole's to the last bit.
    """
    planes, rows, columns = data.shape[1:]
    jobs = [
        (plane, Tile(*down, *across))
        for plane in range(planes)
        for down in _spans(origin[0], rows)
        for across in _spans(origin[1], columns)
    ]
    pilot, share = data, (1 - _FLUX_SHARE) / len(_PASSES)
    for number, stage in enumerate(_PASSES):
        blender = _Blender(data, pilot, gain, variance, rotation, origin, neighbours, stage)
        sums, totals = np.zeros_like(data), np.zeros_like(data)
        batch = 16 * runner.workers
        for first in range(0, len(jobs), batch):
            ends = (first, min(first + batch, len(jobs)))
            part = runner.part(*((number + end / len(jobs)) * share for end in ends))
            for where, tile_sums, tile_totals in part.map(blender.blend, jobs[slice(*ends)]):
                sums[where] += tile_sums
                totals[where] += tile_totals
        sums /= totals
        del blender, totals
        pilot = sums if rotation is None else _rotated(rotation.T, sums)
    return restore_flux(data, pilot, gain, variance, runner.part(1 - _FLUX_SHARE, 1))


def _spans(origin: int, size: int) -> list[tuple[int, int]]:
    starts = range(-(origin % _TILE), size, _TILE)
    return [(max(start, 0), min(start + _TILE, size)) for start in starts]


def _rotated(matrix: Array | None, channels: Array) -> Array:
    """``matrix @ channels``. BLAS would round a pixel by its place in the array."""
    if matrix is None:
        return channels
    result = np.zeros_like(channels)
    for (target, source), weight in np.ndenumerate(matrix):
        result[target] += weight * channels[source]
    return result


class _Blender(NamedTuple):
    """One pass over the image. In the first, the pilot is the data."""

    data: Array
    pilot: Array
    gain: Array
    variance: Array
    rotation: Array | None
    origin: tuple[int, int]
    neighbours: int
    stage: _Pass

    def blend(self, job: tuple[int, Tile]) -> tuple[tuple[slice, ...], Array, Array]:
        """Where the groups founded in a tile reach, and their weighted sums and weights there."""
        plane, tile = job
        stage, (rows, columns) = self.stage, self.data.shape[2:]
        window = tile.grown(_SEARCH + stage.patch, (rows, columns))
        first = max(plane - self.neighbours, 0)
        where = (slice(None), slice(first, plane + self.neighbours + 1), *window.slices)
        layers = self._layers(self.data[where], self.pilot[where])
        width = window.shape[1]
        # The four layers, then the sums and their weights, with lanes to spare on the right.
        padded = np.zeros((6, *layers[0].shape[:3], width + 2 * WIDTH), np.float32)
        for target, layer in zip(padded, layers, strict=False):
            target[..., :width] = layer
        patch = min(stage.patch, rows), min(stage.patch, columns)
        down = self._corners(0, tile.top, tile.bottom, rows - patch[0]) - window.top
        across = self._corners(1, tile.left, tile.right, columns - patch[1]) - window.left
        blank = _blank_searches(self.data[where], down, across, patch)
        for channel in range(len(self.data)):
            noisy, estimate, spread, guide, sums, totals = padded[:, channel]
            if self.rotation is not None:
                guide = padded[3, 0]
            _blend_groups(
                noisy, estimate, spread, guide, sums, totals, plane - first, down, across,
                blank, width, patch, stage.members, self.neighbours, stage.ridge,
            )  # fmt: skip
        return where, padded[4, ..., :width].copy(), padded[5, ..., :width].copy()

    def _layers(self, data: Array, pilot: Array) -> tuple[Array, ...]:
        """A window's components: the data to blend, its estimate, its variance, and the guide."""
        stage, rotation = self.stage, self.rotation
        guide = _pool_photons(pilot, self.gain, self.variance)
        if self.pilot is self.data:
            level = smoothed(data, 1 / 3)
        else:
            level = pilot = guide
        variances = variance_at(level, self.gain, self.variance) * np.float32(stage.noise**2)
        return (
            _rotated(rotation, pilot + np.float32(stage.keep) * (data - pilot)),
            _rotated(rotation, pilot),
            variances if rotation is None else _rotated(rotation**2, variances),
            _rotated(rotation, stabilised(guide, self.gain, self.variance)),
        )

    def _corners(self, axis: int, start: int, stop: int, last: int) -> Array:
        """The grid's points in a span, and those of the patches that touch the image's edges."""
        index = np.arange(start, min(stop, last + 1))
        on_grid = (index + self.origin[axis]) % self.stage.step == 0
        corners: Array = index[on_grid | (index == 0) | (index == last)]
        return corners


def _blank_searches(data: Array, rows: Array, columns: Array, patch: tuple[int, int]) -> Array:
    """For each corner, whether all that its search reaches is one value: a mask, or empty space."""
    steps = (data != data[:, :1]).any(axis=(0, 1))
    steps[:, 1:] |= (data[..., 1:] != data[..., :-1]).any(axis=(0, 1))
    steps[1:] |= (data[:, :, 1:] != data[:, :, :-1]).any(axis=(0, 1))
    counts = steps.astype(np.int32)
    for corners, side in zip((rows, columns), patch, strict=True):
        sums = np.pad(counts.cumsum(axis=0), [(1, 0), (0, 0)])
        first = np.maximum(corners - _SEARCH + 1, 0)
        counts = (sums[np.minimum(corners + _SEARCH + side, len(counts))] - sums[first]).T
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


@kernel
def _blend_groups(
    data: Array,
    pilot: Array,
    variances: Array,
    guide: Array,
    sums: Array,
    totals: Array,
    plane: int,
    rows: Array,
    columns: Array,
    blank: Array,
    width: int,
    patch: tuple[int, int],
    members: int,
    neighbours: int,
    ridge: float,
) -> None:
    """Found a group at each (row, column), blend it, and add it to ``sums`` and ``totals``."""
    size = patch[0] * patch[1]
    shape = members, (size + 2 * WIDTH - 1) // WIDTH * WIDTH
    group, spread = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    blended = np.zeros(shape, np.float32)
    matrix = np.zeros((members, members), np.float32)
    identity = np.zeros((members, members), np.float32)
    for member in range(members):
        identity[member, member] = 1
    places = np.zeros(members, np.int64)
    noise = np.zeros(members, np.float32)
    scratch = np.zeros(2 * members + 2 * WIDTH, np.float32)
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            if blank[i, j]:  # the patch stands for a whole group of its like
                places[0], count = (plane * data.shape[1] + row) * data.shape[2] + column, 1
                scratch[0] = members
                groups.gather(data, places, count, patch, blended)
                groups.scatter(blended, scratch, places, count, patch, sums, totals)
                continue
            count = nearest_patches(
                guide, plane, row, column, width, patch, _SEARCH, neighbours, places, scratch
            )
            groups.gather(pilot, places, count, patch, group)
            groups.gather(variances, places, count, patch, spread)
            groups.whiten(group, spread, count, size, noise)
            groups.gram(group, count, size, matrix)
            groups.invert(matrix, count, noise, ridge, identity)
            groups.make_blend(matrix, count, noise, identity, scratch)
            groups.gather(data, places, count, patch, group)
            groups.multiply(matrix, group, count, size, blended)
            groups.scatter(blended, scratch, places, count, patch, sums, totals)
