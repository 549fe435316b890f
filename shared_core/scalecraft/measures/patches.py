"""The measure of non-local means: each pixel of the search window is one weighted atom."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from ..base import Array, InputError, Tile, inlined, kernel
from ..denoising import block_matching
from .distribution import Origins
from .source import Compared, Index


class Patches(Compared):
    """The weights are those of `nl_means`, which describes them.

    ``guide`` is (stack..., channel, row, column), and so is ``image`` if it has colour. ``rules``
    holds (h, floor) for each plane of the image; an h of NaN leaves the plane as it is.
    """

    kind = "patches"

    def __init__(
        self, image: Array, guide: Array, rules: Array, block: int, search: int, power: float
    ) -> None:
        super().__init__(image)
        self._guide, self._rules = guide, rules
        self._block, self._search, self._power = block, search, power

    def atoms(self, plane: Index, cell: Tile) -> tuple[Array, Array]:
        h, floor = (float(number) for number in self._rules[plane])
        observed = self._image[plane][cell.slices].reshape(-1, 1)
        if math.isnan(h):
            return observed, np.ones(1)
        stack, search, side = plane[: self._guide.ndim - 3], self._search, 2 * self._search + 1
        guide = _mirrored(
            self._guide[stack], cell, search + self._block // 2, self._block + side - 2
        )
        rate = min(1 / max(h, 1e-18) / max(h, 1e-18), 1e36)
        weights = _weights(guide.astype(np.float64), self._block, search, floor, rate, self._power)
        whole = cell.grown(search, (self.shape[-2], self.shape[-1]))
        near = Tile(
            cell.top - search, cell.bottom + search, cell.left - search, cell.right + search
        )
        known = np.isfinite(self._image[stack][..., *whole.slices]).reshape(-1, *whole.shape).all(0)
        pixels = np.full(near.shape, np.nan)
        pixels[whole.within(near)] = np.where(known, self._image[plane][whole.slices], np.nan)
        values = np.lib.stride_tricks.sliding_window_view(pixels, (side, side))
        return np.where(np.isfinite(observed), values.reshape(weights.shape), np.nan), weights

    def pixel(self, plane: Index, row: int, column: int) -> tuple[Array, Array, Origins]:
        values, weights, _ = super().pixel(plane, row, column)
        side = math.isqrt(values.size)
        steps = np.indices((side, side)).reshape(2, -1).T - side // 2 - self._block // 2
        return values, weights, Origins(steps + np.array([row, column]), self._block)

    def atoms_per_pixel(self, plane: Index) -> int:
        return (2 * self._search + 1) ** 2

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        settings = {"block": self._block, "search": self._search, "power": self._power}
        return settings, {"image": self._image, "guide": self._guide, "rules": self._rules}

    @classmethod
    def restore(cls, settings: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        image, guide, rules = arrays["image"], arrays["guide"], arrays["rules"]
        checked = block_matching("translation", h=0, **settings)
        grey = (*image.shape[:-2], 1, *image.shape[-2:])
        fitting = guide.shape in (image.shape, grey) and rules.shape == (*image.shape[:-2], 2)
        if guide.ndim < 3 or checked.search is None or not fitting:
            raise InputError("The image, its guide and its settings do not fit together.")
        return cls(image, guide, rules, checked.block, checked.search, checked.power)


def _mirrored(planes: Array, cell: Tile, before: int, extra: int) -> Array:
    """A window from ``before`` above and left of a cell, ``extra`` larger, mirrored at edges."""
    indices = []
    for start, count, size in zip((cell.top, cell.left), cell.shape, planes.shape[1:], strict=True):
        folded = (np.arange(count + extra) + start - before) % max(2 * size - 2, 1)
        indices.append(np.minimum(folded, 2 * size - 2 - folded))
    return np.ascontiguousarray(planes[:, indices[0][:, np.newaxis], indices[1]])


@kernel
def _weights(
    guide: Array, block: int, search: int, floor: float, rate: float, power: float
) -> Array:
    """(pixels, places in the window), from the guide around a cell."""
    side = 2 * search + 1
    height, width = guide.shape[1] - 2 * search, guide.shape[2] - 2 * search
    rows, columns = height - block + 1, width - block + 1
    weights = np.empty((rows * columns, side * side))
    squares, strips = np.empty(width), np.empty((height, columns))
    for place in range(side * side):
        for y in range(height):
            for x in range(width):
                squares[x] = 0
                for plane in range(len(guide)):
                    there = guide[plane, y + place // side, x + place % side]
                    squares[x] += (guide[plane, y + search, x + search] - there) ** 2
            for x in range(columns):
                strips[y, x] = _sum(squares[x : x + block])
        for pixel in range(rows * columns):
            y, x = pixel // columns, pixel % columns
            excess = (
                max(_sum(strips[y : y + block, x]) / (len(guide) * block**2) - floor, 0.0) * rate
            )
            weights[pixel, place] = math.exp(-(excess if power == 2 else excess ** (power / 2)))
    return weights


@inlined
def _sum(numbers: Array) -> float:
    total = 0.0
    for k in range(len(numbers)):
        total += numbers[k]
    return total
