"""The measure of the paper's four cases: every weighted block fit gives a pixel one atom."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ..base import Array, InputError, Runner, Tile
from ..denoising import BlockModel, Matching, block_matching, check_size
from .distribution import Origins
from .source import Compared, Index


class Blocks(Compared):
    """``image`` is (planes..., rows, columns). Each plane has an ``h``: NaN if it has no noise."""

    kind = "blocks"

    def __init__(self, image: Array, settings: Matching, h: Array) -> None:
        super().__init__(np.ascontiguousarray(image))
        check_size((image.shape[-2], image.shape[-1]), settings)
        self._settings, self._h = settings, h
        self._last: tuple[Index, BlockModel] | None = None

    def _model(self, plane: Index) -> BlockModel:
        """A plane's model. Only the last is kept, since it is larger than the plane."""
        last = self._last
        if last is None or last[0] != plane:
            settings = dataclasses.replace(self._settings, h=float(self._h[plane]))
            last = self._last = plane, BlockModel(self._image[plane], settings)
        return last[1]

    def cells(self, plane: Index, tile: Tile) -> list[Tile]:
        return self._model(plane).cells(tile)

    def atoms(self, plane: Index, cell: Tile) -> tuple[Array, Array]:
        if np.isnan(self._h[plane]):
            return self._image[plane][cell.slices].reshape(-1, 1), np.ones(1)
        return self._model(plane).atoms(cell)[:2]

    def pixel(self, plane: Index, row: int, column: int) -> tuple[Array, Array, Origins | None]:
        if np.isnan(self._h[plane]):
            return super().pixel(plane, row, column)
        values, weights, corners = self._model(plane).atoms(Tile(row, row + 1, column, column + 1))
        return values, weights, Origins(corners, self._settings.block * self._settings.shrink)

    def moments(self, plane: Index, runner: Runner) -> tuple[Array, Array]:
        if np.isnan(self._h[plane]):
            return super().moments(plane, runner)
        return self._model(plane).moments(runner)

    def atoms_per_pixel(self, plane: Index) -> int:
        overlap = -(-self._settings.block // self._settings.step)
        return self._model(plane).fits_per_block * overlap**2

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        settings = dataclasses.asdict(self._settings)
        del settings["h"]
        settings["max_alpha"] = min(settings["max_alpha"], 1e300)  # JSON has no infinity
        return settings, {"image": self._image, "h": self._h}

    @classmethod
    def restore(cls, settings: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        image, h = arrays["image"], arrays["h"]
        if image.ndim < 2 or h.shape != image.shape[:-2] or np.any(h < 0):
            raise InputError("The image and its values of h do not fit together.")
        return cls(image, block_matching(h=0, **settings), h)
