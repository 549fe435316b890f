"""Adding up the blocks of a film as they are fitted, in memory that does not grow with them."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, Tile
from ..chunked import Executor
from ..resolution import estimate_resolution
from . import drift as drifts
from .block_fit import QUICK, ROUNDS, Sums, fit_block, places_in_pixel
from .calibration import Calibration
from .film import Film, Piece

# The halves of fewer frames share their blinks, and so agree whatever the resolution.
_FEWEST_FRAMES = 20


class Images(NamedTuple):
    """Each is (window, channel, row, column), and the resolutions (window, channel)."""

    light: Array
    residual: Array
    background: Array
    resolution: Array
    #: For each channel, the residual's deviation as a share of that of the emitters' light.
    misfit: Array


def drift_of(
    film: Film, cameras: Sequence[Calibration], area: Tile, pool: Executor
) -> Array | None:
    """From a quick fit of the frames in an area. Channels count alike, whatever their gain."""
    parts = drifts.parts_of(film.count)
    owned = [(number, block) for number, part in enumerate(parts) for block in film.blocks(part)]
    tiles, fine = film.tiles(area), area.scaled(drifts.FINE)
    pieces = film.pieces([b for _, b in owned], tiles, _halo(cameras), np.zeros((film.count, 2)))
    places = itertools.product(owned, range(film.channels), tiles)
    task = functools.partial(_fit, cameras, drifts.FINE, QUICK)
    results = pool.stream(task, pieces, len(owned) * film.channels * len(tiles))
    pictures = np.zeros((len(parts), *fine.shape), np.float32)
    for sums, ((number, _), channel, tile) in zip(results, places, strict=True):
        camera = cameras[channel]
        if camera.blinks or not any(other.blinks for other in cameras):
            light = sums.light if camera.blinks else _mean(sums.light, sums.seen, drifts.FINE)
            pictures[number][tile.scaled(drifts.FINE).within(fine)] += light / camera.gain
    return drifts.measure_drift(pictures, parts)


def images_of(
    film: Film,
    cameras: Sequence[Calibration],
    windows: Sequence[range],
    drift: Array,
    factor: int,
    pool: Executor,
    preview: Callable[[Array], object] | None,
) -> Images:
    """Alternate blocks make the two halves. No block knows of another, so they are independent."""
    blocks, tiles = [film.blocks(window, least=2) for window in windows], film.tiles()
    every, shape = list(itertools.chain(*blocks)), (film.channels, *film.shape)
    fine = (film.channels, *(factor * side for side in film.shape))
    results = pool.stream(
        functools.partial(_fit, cameras, factor, ROUNDS),
        film.pieces(every, tiles, _halo(cameras), drift),
        len(every) * film.channels * len(tiles),
    )
    light = np.empty((len(windows), *fine), np.float32)
    residual, background = np.empty((2, len(windows), *shape), np.float32)
    resolution, powers = (
        np.full((len(windows), film.channels), np.inf),
        np.zeros((2, film.channels)),
    )
    for number, own in enumerate(blocks):
        halves, seen, rest = (
            np.zeros((2, *fine), "f4"),
            np.zeros((2, *shape)),
            np.zeros((3, *shape)),
        )
        for turn in range(len(own)):
            for channel, tile in itertools.product(range(film.channels), tiles):
                sums = next(results)
                halves[turn % 2, channel][tile.scaled(factor).slices] += sums.light
                seen[turn % 2, channel][tile.slices] += sums.seen
                rest[:, channel, *tile.slices] += sums.residual, sums.variance, sums.background
            if preview is not None:
                preview(_mean(halves.sum(axis=0), seen.sum(axis=0), factor))
        counts = np.where(seen.any(axis=0), seen.sum(axis=0), np.nan)
        whole = _mean(halves.sum(axis=0), seen.sum(axis=0), factor)
        light[number] = np.where(_finer(np.isnan(counts), factor), np.nan, whole)
        residual[number] = rest[0] / np.sqrt(np.where(rest[1] > 0, rest[1], counts))
        background[number] = rest[2] / counts
        for channel, camera in enumerate(cameras):
            pair = _mean(halves[:, channel], seen[:, channel], factor)
            # Past the grid of the fit, the halves share only that grid.
            finest = 2 / places_in_pixel(camera.spot)
            if len(windows[number]) >= _FEWEST_FRAMES:
                resolution[number, channel] = max(estimate_resolution(*pair) / factor, finest)
            coarse = whole[channel].reshape(shape[1], factor, -1, factor).mean(axis=(1, 3))
            excess = (rest[0, channel] ** 2 - rest[1, channel]) / counts[channel] ** 2
            lit = ndimage.gaussian_filter(coarse, camera.spot.sigmas)
            powers[:, channel] += np.nansum(excess), np.sum(np.square(lit, dtype=float))
    misfit = np.sqrt(np.maximum(powers[0], 0) / np.where(powers[1] > 0, powers[1], math.inf))
    return Images(light, residual, background, resolution, misfit)


def _fit(
    cameras: Sequence[Calibration], factor: int, rounds: tuple[int, ...], piece: Piece
) -> Sums:
    return fit_block(piece, cameras[piece.channel], factor, rounds)


def _halo(cameras: Sequence[Calibration]) -> int:
    return 2 * max(camera.spot.reach for camera in cameras)


def _mean(light: Array, seen: Array, factor: int) -> Array:
    """The light of a pixel that a frame lacks is still known, from that frame's other pixels."""
    counts = ndimage.grey_closing(seen, (*[1] * (seen.ndim - 2), 3, 3))
    return np.asarray(light / _finer(np.maximum(counts, 1).astype(np.float32), factor))


def _finer(values: Array, factor: int) -> Array:
    return values.repeat(factor, axis=-1).repeat(factor, axis=-2)
