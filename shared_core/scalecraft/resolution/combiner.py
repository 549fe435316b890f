"""Taking placed frames to the solver and back, a tile at a time."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, Tile, middle
from . import tiling
from .blur import Blur, halo_of
from .detector import Units
from .frames import Cut, Frames, frame_kernel
from .motion import composed, inverse
from .options import CombineOptions
from .prior import Tuning
from .screening import Verdict
from .solver import solve

_TRIAL_SIDE = 48


class Placed(NamedTuple):
    """Standardised frames, and for those that are used, where they lie and how bright they are."""

    data: Array
    variance: Array | None
    units: Units
    matrices: dict[int, Array]
    levels: dict[int, Verdict]


class _Part(NamedTuple):
    """Where a `Cut` comes from, and which of its pixels lie in the tile itself."""

    frame: int
    box: Tile
    own: Array


class Combiner:
    def __init__(self, psf: Array | None, shape: tuple[int, ...], options: CombineOptions) -> None:
        """``psf`` is on the result's grid."""
        self._options, self._shape = options, (shape[0], shape[1])
        self._kernel = frame_kernel(psf, options.factor)
        self._halo = halo_of(self._kernel, options.factor)
        self._tiles = tiling.grid(
            self._shape, tiling.tile_side(self._halo, options.factor), self._halo
        )
        self._tuning = dataclasses.replace(Tuning(), anchors=2)

    def solved(self, frames: Placed, lowest: float, runner: Runner) -> tuple[Array, Array]:
        """The standardised scene, and each frame's residual."""
        factor = self._options.factor
        scene = np.full([side * factor for side in self._shape], np.nan, np.float32)
        residual = np.full(frames.data.shape, np.nan, np.float32)

        def work(tile: Tile, own: Runner) -> None:
            blur, cuts, parts, seen = self._cut(frames, tile, self._halo)
            if not seen.any():
                return
            observed = Frames(cuts, frames.units, blur, self._options.strength)
            found = solve(observed, blur, lowest, self._tuning, own)
            for part, sigmas in zip(parts, observed.residuals(blur(found)), strict=True):
                residual[part.frame][part.box.slices][part.own] = sigmas[part.own]
            outer = tile.grown(self._halo, self._shape).scaled(factor)
            found = found[blur.inner][0][tile.scaled(factor).within(outer)]
            seen = seen.repeat(factor, axis=0).repeat(factor, axis=1)
            scene[tile.scaled(factor).slices] = np.where(seen, found, np.nan)

        tiling.run_tiles(work, self._tiles, runner)
        return scene, residual

    def with_noise_checked(self, frames: Placed, lowest: float, runner: Runner) -> Placed:
        """Set the noise to what a fit leaves. In one frame, aliased detail passes for it."""
        free = 1 - self._options.factor**2 / len(frames.matrices)
        tile, quick = (
            middle(self._shape, _TRIAL_SIDE),
            dataclasses.replace(Tuning(), anchors=0),
        )
        blur, cuts, _, seen = self._cut(frames, tile, 0)
        for _ in range(3 if free > 0.3 and seen.mean() > 0.5 else 0):
            observed = Frames(cuts, frames.units, blur, 1.0)
            models = observed.models(blur(solve(observed, blur, lowest, quick, runner)))
            model = np.concatenate([one.ravel() for one in models]).astype(np.float64)
            left = np.concatenate([cut.data.ravel() for cut in cuts]) - model
            model, left = model[np.isfinite(left)], left[np.isfinite(left)]
            units = frames.units.refitted(model, left**2 / free)
            ratios = units.variance_at(model) / frames.units.variance_at(model)
            if 0.8 < ratios.min() <= ratios.max() < 2 or np.median(ratios) > 2:
                break
            frames = frames._replace(units=units)
        return frames

    def _cut(
        self, frames: Placed, tile: Tile, halo: int
    ) -> tuple[Blur, list[Cut], list[_Part], Array]:
        """A tile's grid, what each frame has there, and which of its pixels any covers."""
        factor, outer = self._options.factor, tile.grown(halo, self._shape)
        blur = Blur(self._kernel, (1, *outer.scaled(factor).shape), factor)
        starts = [
            blur.inner[1].start - factor * outer.top,
            blur.inner[2].start - factor * outer.left,
        ]
        to_grid = np.column_stack([factor * np.eye(2), np.add(starts, (factor - 1) / 2)])
        cuts, parts, seen = [], [], np.zeros(tile.shape, bool)
        for k, matrix in frames.matrices.items():
            box = _bounds(outer, matrix, self._shape)
            if min(box.shape) <= 0:
                continue
            to_first = composed(inverse(matrix), np.array([[1, 0, box.top], [0, 1, box.left]]))
            places = np.tensordot(to_first, [*np.indices(box.shape), np.ones(box.shape)], 1)
            nearest = np.floor(places + 0.5).astype(int)
            gain, offset, _ = frames.levels[k]
            data = (frames.data[k][box.slices] - np.float32(offset)) / np.float32(gain)
            data[~_inside(nearest, outer)] = np.nan
            variance = None if frames.variance is None else frames.variance[k][box.slices]
            cuts.append(Cut(data, composed(to_grid, to_first), gain, offset, variance))
            own = _inside(nearest, tile) & np.isfinite(data)
            parts.append(_Part(k, box, own))
            seen[nearest[0][own] - tile.top, nearest[1][own] - tile.left] = True
        # A lone pixel that the frames' centres happen to skip is no gap.
        return (
            blur,
            cuts,
            parts,
            ndimage.binary_erosion(ndimage.binary_dilation(seen), border_value=1),
        )


def _bounds(area: Tile, matrix: Array, shape: tuple[int, int]) -> Tile:
    """The pixels of a frame that may lie in an area of the first."""
    corners = [
        (row, column, 1)
        for row in (area.top - 1, area.bottom)
        for column in (area.left - 1, area.right)
    ]
    rows, columns = matrix @ np.transpose(corners)
    box = Tile(
        math.ceil(rows.min()),
        math.ceil(rows.max()),
        math.ceil(columns.min()),
        math.ceil(columns.max()),
    )
    return box.grown(0, shape)


def _inside(pixels: Array, area: Tile) -> Array:
    rows, columns = pixels
    down = (rows >= area.top) & (rows < area.bottom)
    return np.asarray(down & (columns >= area.left) & (columns < area.right))
