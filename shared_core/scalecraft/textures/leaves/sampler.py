"""From a `DeadLeaves` description to samples of it: the bands, the outline and the shading."""

import math
from functools import cached_property

import numpy as np

from ...base import Array, InputError
from ..sampling import Grid
from ..window import Window
from .distortion import displacement
from .dropping import DEEPEST, SLAB_BITS, Band, Canvas, Outline, drop_slab
from .model import LeafModel

# Enough to spread the cost of visiting a cell, few enough to skip cells that are settled.
_LEAVES_A_CELL = 4.0
_LEVEL_BITS = 23
_FARTHEST_CELL = 2.0**48


class LeafSampler:
    """Samples one texture on any grid of one window."""

    def __init__(self, texture: LeafModel, window: Window) -> None:
        self.texture = texture
        self._outline, area = _outline(texture)
        self._bands = _bands(texture, window, area)
        bare = 1 - texture.coverage
        self._depth = min(-math.log(bare), DEEPEST) if bare else DEEPEST
        self.ground = int(self._depth * 2**SLAB_BITS)
        self._period = window.extent if window.tileable else None

    def __call__(self, grid: Grid) -> "LeafSamples":
        front, spot = self._distorted(grid) if self.texture.distortion else self._straight(grid)
        return LeafSamples(self.texture, front, spot, front < self.ground)

    def _distorted(self, grid: Grid) -> tuple[Array, Array]:
        """Each sample shows what lies at another of the grid's points, a displacement away."""
        size = min(self.texture.max_radius, *(self._period or [math.inf]))
        moves = displacement(grid, size, self._period, self.texture.seed)
        steps = np.rint(moves * (self.texture.distortion / grid.step)).astype(np.int64)
        rows, columns = np.indices(grid.shape) + steps
        top, left = int(rows.min()), int(columns.min())
        corner = (grid.corner[0] + top * grid.step, grid.corner[1] + left * grid.step)
        shape = (int(rows.max()) - top + 1, int(columns.max()) - left + 1)
        front, spot = self._straight(Grid(corner, grid.step, shape))
        picks = (rows - top) * shape[1] + (columns - left)
        return front.take(picks), spot.take(picks)

    def _straight(self, grid: Grid) -> tuple[Array, Array]:
        front = np.full(grid.shape, self.ground, np.int64)
        canvas = Canvas(grid.corner, grid.step, front, np.zeros(grid.shape, np.float32))
        for slab in range(math.ceil(self._depth)):
            for band in self._bands:
                drop_slab(canvas, self._outline, band, self.texture.seed, slab)
            if front.max() < (slab + 1) << SLAB_BITS:
                break
        return front, canvas.spot


class LeafSamples:
    """What lies on top at each sample. Bare ground is 0 in every output."""

    def __init__(self, texture: LeafModel, keys: Array, spots: Array, covered: Array) -> None:
        self._texture, self._keys, self._spots = texture, keys, spots
        self.mask = covered

    @cached_property
    def factor(self) -> Array:
        """Each leaf's own number, uniform between 0 and 1."""
        bits = self._keys.astype(np.int32) & (2**_LEVEL_BITS - 1)
        return np.asarray((bits.astype(np.float32) + 0.5) * 2.0**-_LEVEL_BITS * self.mask)

    @property
    def value(self) -> Array:
        if self._texture.grey == "uniform":
            return self.factor
        centred = np.where(self.mask, 2 * self.factor - 1, np.float32(0))
        return np.asarray(np.copysign(np.log(1 - np.abs(centred)), centred) * math.sqrt(0.5))

    @property
    def color(self) -> Array:
        palette, picture = self._texture.colors, self._texture.picture
        if palette is not None:
            color = palette[(self.factor * (len(palette) * (1 - 2.0**-23))).astype(np.intp)]
        elif picture is None:
            color = np.repeat(self.factor[..., np.newaxis], 3, axis=2)
        else:
            color = np.ones(3, np.float32)
        if picture is not None:
            color = color * picture.reshape(-1, 4)[self._spots.astype(np.intp), :3]
        return np.asarray(color * self.mask[..., np.newaxis])

    @property
    def height(self) -> Array:
        """Half is the leaf's nearness, half its dome."""
        nearness = np.exp(self._keys.astype(np.float32) * -(2.0**-SLAB_BITS))
        dome = self._texture.dome
        rise = np.sqrt(1 - self._spots) if dome is None else dome.flat[self._spots.astype(np.intp)]
        return np.asarray(0.5 * (nearness + rise) * self.mask)

    @property
    def ids(self) -> Array:
        return np.asarray((self._keys % 2**SLAB_BITS + 1) * self.mask)


def _outline(texture: LeafModel) -> tuple[Outline, float]:
    """The leaf of radius 1, and its area."""
    normals, stencil = np.empty((0, 2)), np.empty((0, 0), bool)
    area, reach = math.pi, 1.0
    if texture.picture is not None:
        stencil = texture.picture[..., 3] >= 0.5
        texel = 2 / max(stencil.shape)
        area, reach = stencil.sum() * texel**2, math.hypot(*stencil.shape) * texel / 2
    elif texture.leaf == "polygon":
        angles = np.arange(texture.sides) * math.tau / texture.sides
        normals = np.stack([np.cos(angles), np.sin(angles)], 1) / math.cos(math.pi / texture.sides)
        area = texture.sides / 2 * math.sin(math.tau / texture.sides)
    angle, spread = -math.radians(texture.angle), math.radians(texture.angle_spread)
    aspect = texture.aspect or 1.0
    return Outline(normals, stencil, aspect, angle, spread, reach), area * aspect


def _bands(texture: LeafModel, window: Window, unit_area: float) -> list[Band]:
    """Cut the radii into octaves, largest first, each with cells that hold a few leaves a slab."""
    least, most = texture.min_radius, texture.max_radius
    if window.tileable:
        most = min(most, min(window.extent) / 2)  # a larger leaf would meet its own copy
        if most < least:
            raise InputError(
                f"A tile of {min(window.extent):g} units cannot hold a leaf of min_radius "
                f"{least:g}: raise shape or pixel_size."
            )
    if max(map(abs, window.origin)) + max(window.extent) > _FARTHEST_CELL * least:
        raise InputError(f"The window is too large or too far out for min_radius {least:g}.")
    count = max(math.ceil(math.log2(most / least) - 1e-9), 1)
    edges = np.minimum(least * 2.0 ** np.arange(count + 1), most)
    edges[-1] = max(edges[-1], least * (1 + 1e-6))
    power = 1 - texture.exponent
    numbers = _integral(edges / least, power)
    covers = unit_area * least**2 * _integral(edges / least, power + 2).sum()
    bands = []
    for number, density in enumerate(numbers / covers):
        radii = _radius_quantiles(edges[number], edges[number + 1], power)
        side = math.sqrt(_LEAVES_A_CELL / density)
        cell, wrap = (side, side), (0, 0)
        if window.tileable:
            height, width = window.extent
            wrap = (max(round(height / side), 1), max(round(width / side), 1))
            cell = (height / wrap[0], width / wrap[1])
        bands.append(Band(number, radii, cell, wrap, float(density * cell[0] * cell[1])))
    return bands[::-1]


def _integral(edges: Array, power: float) -> Array:
    """The integral of r^(power - 1) between neighbouring edges."""
    widths = np.diff(np.log(edges))
    return np.asarray(edges[:-1] ** power * np.expm1(power * widths) / power) if power else widths


def _radius_quantiles(low: float, high: float, power: float) -> Array:
    chances, width = np.linspace(0, 1, 65), math.log(high / low)
    logs = np.log1p(chances * math.expm1(power * width)) / power if power else chances * width
    return np.asarray(low * np.exp(logs))
