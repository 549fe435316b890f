"""Filters in the cosine transform, where noise of any correlation is nearly independent."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import WIDTH, Array, Runner, Tile, tiles
from .cosines import shrink_blocks
from .field import Field, corners
from .noise import smoothed
from .spectra import at_offsets, block_spectrum, cosine_basis

_TILE = 192
# How many planes of a volume one job gives.
_SLAB = 16
#: How many pixels of a side become one at the coarse scale.
COARSE = 3
_LEVEL_BIN = 8
#: How far `keep_level` looks.
LEVEL_HALO = 6 * _LEVEL_BIN


class Shrinkage(NamedTuple):
    side: int  #: of a block: 4, 8, 12 or 16
    step: int  #: the spacing of blocks
    noise: float  #: the multiple of the noise's deviation at which half a coefficient is kept
    keep: float = 1.0  #: the share of the pilot's residual that goes back into the data
    sharp: bool = False  #: whether that is nearly a threshold, and not Wiener's filter


def shrink(
    data: Array, pilot: Array, field: Field, stage: Shrinkage, runner: Runner, depth: int = 1
) -> Array:
    """The data, with each coefficient kept as far as the pilot's stands out of the noise.

    Blocks are ``depth`` planes deep. A result depends on pixels up to ``stage.side`` away.
    """
    planes, shape = data.shape[1], (data.shape[2], data.shape[3])
    side = min(stage.side, min(shape) // 4 * 4)
    if side == 0:
        return pilot.copy()
    along = cosine_basis(min(depth, planes)).astype(np.float32, order="C")
    tables = [_tables(correlation, side, stage.noise) for correlation in field.correlations]
    result = np.empty_like(data)

    def work(job: tuple[slice, Tile]) -> None:
        chosen, tile = job
        window = tile.grown(side, shape)
        first = max(chosen.start - depth + 1, 0)
        where = (slice(None), slice(first, chosen.stop + depth - 1), *window.slices)
        width = window.shape[1]
        level = guess = pilot[where]
        if pilot is data and field.gain.any():
            level = smoothed(level, 1 / 3)
        mixed = guess + np.float32(stage.keep) * (data[where] - guess)
        padded = np.zeros((5, *level.shape[:3], width + WIDTH), np.float32)
        padded[0, ..., :width] = field.components(mixed)
        padded[1, ..., :width] = field.components(guess)
        padded[2, ..., :width] = field.components(field.at(level, where), 2)
        down, across = (
            corners(start - side + 1, stop, size - side, origin, min(stage.step, side)) - edge
            for start, stop, size, origin, edge in zip(
                tile[::2], tile[1::2], shape, field.origin, window[::2], strict=True
            )
        )
        for channel, table in enumerate(tables):
            noisy, guess, variances, sums, totals = padded[:, channel]
            shrink_blocks(
                noisy, guess, variances, table, along, down, across, side, stage.sharp, sums, totals
            )
        inside = (
            slice(None),
            slice(chosen.start - first, chosen.stop - first),
            *tile.within(window),
        )
        removed = field.channels(padded[3][inside] / padded[4][inside])
        result[:, chosen, *tile.slices] = mixed[inside] - removed

    count, size = (1, _TILE) if depth == 1 else (_SLAB, _TILE // 2)
    slabs = [slice(plane, plane + count) for plane in range(0, planes, count)]
    runner.map(work, [(chosen, tile) for chosen in slabs for tile in tiles(shape, size)])
    return result


def _tables(correlation: Array, side: int, noise: float) -> Array:
    """What `shrink_blocks` takes."""
    tables = np.zeros((4, WIDTH, WIDTH), np.float32)
    basis, taper = cosine_basis(side), np.kaiser(side, 3.0)
    tables[2] = 1
    spectrum = block_spectrum(correlation, side) * noise**2
    tables[:, :side, :side] = basis, basis.T, spectrum, np.outer(taper, taper)
    return tables


def mend_coarse(
    data: Array, estimate: Array, field: Field, stage: Shrinkage, runner: Runner, depth: int
) -> None:
    """Replace the estimate's lowest frequencies by those of the data, binned and then filtered.

    No patch is wide enough to tell them from noise, which would stay as a mottle.
    """
    if min(data.shape[2:]) < 8 * COARSE:
        return
    origin = field.origin
    taps = _triangle(COARSE)
    correlations = []
    for correlation in field.correlations:
        reach = [-(-(size // 2) // COARSE) * COARSE + COARSE for size in correlation.shape]
        wide = at_offsets(
            correlation, *np.ogrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1]
        )
        correlations.append(ndimage.convolve(wide, np.outer(taps, taps))[::COARSE, ::COARSE])
    maps = field.added, field.factor, field.uneven
    added, factor, uneven = (None if each is None else _binned(each, origin) for each in maps)
    small = field._replace(
        correlations=tuple(correlations),
        origin=(origin[0] // COARSE, origin[1] // COARSE),
        added=added,
        factor=factor,
        uneven=uneven,
    )
    observed, before = _binned(data, origin), _binned(estimate, origin)
    change = shrink(observed, before, small, stage, runner, depth) - before
    _add_enlarged(estimate, change, origin, COARSE)


def keep_level(data: Array, estimate: Array, origin: tuple[int, int]) -> None:
    """Give the estimate the data's mean over wide areas, which uneven weights have shifted."""
    change = _binned(data, origin, _LEVEL_BIN) - _binned(estimate, origin, _LEVEL_BIN)
    change = ndimage.gaussian_filter(change, 1.7, radius=4, axes=(2, 3))
    _add_enlarged(estimate, change, origin, _LEVEL_BIN)


def _triangle(size: int) -> Array:
    return np.convolve(np.ones(size), np.ones(size)) / size**2


def _binned(volume: Array, origin: tuple[int, int], size: int = COARSE) -> Array:
    """Means over the whole image's grid of this size."""
    ends = [(at % size, -(at + n) % size) for at, n in zip(origin, volume.shape[2:], strict=True)]
    means = []
    for plane in volume.reshape(-1, *volume.shape[2:]):
        padded = np.pad(plane, ends, "symmetric")
        rows = np.asarray(sum(padded[first::size] for first in range(size)))
        means.append(sum(rows[:, first::size] for first in range(size)) / np.float32(size**2))
    return np.reshape(means, (*volume.shape[:2], *np.shape(means[0])))


def _add_enlarged(volume: Array, binned: Array, origin: tuple[int, int], size: int) -> None:
    top, left = (at % size for at in origin)
    for index in np.ndindex(*volume.shape[:2]):
        wide = binned[index]
        for axis in (0, 1):
            wide = wide.repeat(size, axis)
            ndimage.correlate1d(wide, _triangle(size), axis, output=wide)
        volume[index] += wide[top:, left:][: volume.shape[2], : volume.shape[3]]
