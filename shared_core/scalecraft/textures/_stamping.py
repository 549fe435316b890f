"""Evaluating a replication texture at any samples: four stamps a layer."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._jit import inlined, kernel
from .._types import Array
from ._sampling import Grid
from .events import ADD, LARGEST, OVERLAY, decode, posed, ways_of_combining
from .window import Window

if TYPE_CHECKING:
    from .replication import Replication

#: A stamp is not zero above this squared magnitude, and larger only by this factor of it. Ties
#: are common, and the margins decide them alike in the core and in a renderer's arithmetic.
FAINTEST = 1e-8
LARGER = 1.001
# A smooth stamp is not enlarged beyond this many texels a side.
_LARGEST_STAMP = 2048


class Stamps(NamedTuple):
    """One layer, ready to be sampled. The tables are indexed by a mask's code."""

    texels: Array  # (channel, side * side)
    mask: Array
    gains: Array  # sign times weight
    walks: Array  # (first texel, step a row, step a column) of the pose
    half: int  # texels from one replication point to the next
    only_adds: bool


class Axis(NamedTuple):
    """Where the samples along one axis fall in a layer."""

    points: Array  # (2, samples): the mask's index of the stamp before, and of the last one
    texels: Array  # how far the sample lies into the last one


class StampSampler:
    """Samples one texture on any grid of one window, whose samples are ``step`` apart."""

    def __init__(self, texture: "Replication", window: Window, step: float) -> None:
        self._background = np.atleast_1d(np.array(texture.background, np.float32))
        self._layers = []
        for index in texture.sequence:
            lattice = _lattice(texture, index, window)
            spacings = [spacing for spacing, _ in lattice]
            self._layers.append((_stamps(texture, index, step, spacings), lattice))

    def __call__(self, grid: Grid) -> Array:
        """The texture at each sample, with a last axis if it has colour."""
        background = self._background
        total = np.zeros((len(background), *grid.shape), np.float32)
        for stamps, lattice in self._layers:
            rows, columns = (
                _axis(grid, axis, *lattice[axis], stamps.half, stamps.mask.shape[axis])
                for axis in range(2)
            )
            _stamp_layer(total, stamps, rows, columns)
        total += background[:, np.newaxis, np.newaxis]
        return np.moveaxis(total, 0, -1) if len(total) > 1 else total[0]


def area_resized(square: Array, side: int) -> Array:
    """A square image with ``side`` texels a side, each the mean of the area that it covers."""
    if side == len(square):
        return square
    for _ in range(2):
        old = len(square)
        if old % side == 0:
            square = square.reshape(side, old // side, *square.shape[1:]).mean(axis=1)
        else:
            edges = np.linspace(0, old, side + 1)[:, np.newaxis]
            shares = np.diff(np.clip(edges - np.arange(old), 0, 1), axis=0) * side / old
            square = np.tensordot(shares.astype(np.float32), square, axes=1)
        square = square.swapaxes(0, 1)
    return square


def _spline_resized(square: Array, side: int) -> Array:
    """A square image sampled through the cubic B-spline, as a renderer's cubic filter does."""
    old = len(square)
    places = (np.arange(side) + 0.5) * old / side - 0.5
    taps = np.floor(places).astype(int) + np.arange(-1, 3)[:, np.newaxis]
    gaps = np.abs(taps - places)
    weights = ((2 - gaps) ** 3 - 4 * np.maximum(1 - gaps, 0) ** 3).astype(np.float32) / 6
    for _ in range(2):
        rows = square[np.clip(taps, 0, old - 1)]
        square = np.einsum("tn,tn...->n...", weights, rows).swapaxes(0, 1)
    return square


def _stamps(texture: "Replication", index: int, step: float, spacings: list[float]) -> Stamps:
    """A layer's stamp at the resolution that suits the samples, and its tables."""
    layer, mask = texture.layers[index], texture.masks[index]
    size, image = texture.stamp_size(layer), texture.stamp(layer)
    side = 2 * max(math.ceil(max(spacings) / step - 1e-9), 1)
    shrunken = side < len(image)
    if shrunken:
        image = area_resized(image, side)
    # Samples take the nearest texel. Unless they fall one on each, finer texels hide the steps.
    in_step = all(math.isclose(2 * spacing / step, side) for spacing in spacings)
    if texture.smooth and not (shrunken and in_step):
        finer = side if in_step else 5 * side
        image = _spline_resized(image, min(finer, max(_LARGEST_STAMP, len(image))))
    side = len(image)
    signs, poses, _ = decode(np.arange(128))
    only_adds = ways_of_combining(mask) == (ADD,)
    if only_adds and size < 2 * step:
        # Many stamps share a sample. Their mean stays, and their variation averages out.
        mean = image.mean(axis=(0, 1))
        image = mean + (image - mean) * np.float32(size / (2 * step))
        usual = signs[mask].mean()
        signs = usual + (signs - usual) * np.float32(size / (2 * step))
    # A view's offset and strides say how to walk the texels in its pose.
    numbers = np.arange(side * side).reshape(side, side)
    views = [posed(numbers, pose) for pose in range(8)]
    walks = np.array([(at[0, 0], at[1, 0] - at[0, 0], at[0, 1] - at[0, 0]) for at in views])
    texels = np.array(image.reshape(side * side, -1).T, np.float32, order="C")
    gains = (signs * layer.weight).astype(np.float32)
    return Stamps(texels, mask, gains, walks[poses].astype(np.int32), side // 2, only_adds)


def _lattice(texture: "Replication", index: int, window: Window) -> list[tuple[float, int]]:
    """For rows and columns: the distance between points, and how many make a tile (0 if none)."""
    layer = texture.layers[index]
    spacings = [texture.stamp_size(layer) / 2 * stretch for stretch in (1, texture.stretch)]
    if not window.tileable:
        return [(spacing, 0) for spacing in spacings]
    # Layers of one level may be drawn to fit each other, so they are stretched alike.
    tables = [other.table_shape for other in texture.layers if other.level == layer.level]
    lattice = []
    for axis, (extent, spacing) in enumerate(zip(window.extent, spacings, strict=True)):
        unit = math.lcm(*(shape[axis] for shape in tables))
        count = unit * max(round(extent / spacing / unit), 1)
        lattice.append((extent / count, count))
    return lattice


def _axis(grid: Grid, axis: int, spacing: float, wrap: int, half: int, mask_side: int) -> Axis:
    places = grid.corner[axis] + grid.step * np.arange(grid.shape[axis])
    last, texels = np.divmod(np.floor(places * (half / spacing) + 1e-7).astype(np.int64), half)
    points = np.stack([last - 1, last])
    return Axis((points % wrap if wrap else points) % mask_side, texels.astype(np.int32))


@kernel
def _stamp_layer(total: Array, stamps: Stamps, rows: Axis, columns: Axis) -> None:
    """Combine the four stamps over each sample into ``total``, in the order of their points."""
    width = total.shape[2]
    starts, steps = np.empty((4, width), np.int32), np.empty((4, width), np.int32)
    gains, ways = np.empty((4, width), np.float32), np.empty((4, width), np.uint8)
    for i in range(total.shape[1]):
        if i == 0 or rows.points[1, i] != rows.points[1, i - 1]:
            for stamp in range(4):
                codes = stamps.mask[rows.points[stamp // 2, i]]
                down, across = stamps.half * (1 - stamp // 2), stamps.half * (1 - stamp % 2)
                for j in range(width):
                    code = codes[np.uint64(columns.points[stamp % 2, j])]
                    first, row_step = stamps.walks[code, 0], stamps.walks[code, 1]
                    column = (across + columns.texels[j]) * stamps.walks[code, 2]
                    starts[stamp, j], steps[stamp, j] = first + down * row_step + column, row_step
                    gains[stamp, j], ways[stamp, j] = stamps.gains[code], code >> 5
        row = rows.texels[i]
        if stamps.only_adds:
            for channel in range(len(total)):
                _add_row(total[channel, i], stamps.texels[channel], starts, steps, gains, row)
            continue
        for stamp in range(4):
            for j in range(width):
                if gains[stamp, j] != 0:
                    texel = np.uint32(starts[stamp, j] + row * steps[stamp, j])
                    _combine(total, i, j, stamps.texels, texel, gains[stamp, j], ways[stamp, j])


@inlined
def _add_row(
    out: Array, texels: Array, starts: Array, steps: Array, gains: Array, row: int
) -> None:
    for j in range(len(out)):
        value = out[j]
        for stamp in range(4):
            value += gains[stamp, j] * texels[np.uint32(starts[stamp, j] + row * steps[stamp, j])]
        out[j] = value


@inlined
def _combine(
    total: Array, i: int, j: int, texels: Array, texel: np.uint32, gain: float, way: int
) -> None:
    """Equations 4.1 to 4.3 of the thesis. A colour's magnitude is its length."""
    channels = len(total)
    old = new = np.float32(0)
    for channel in range(channels):
        old += total[channel, i, j] * total[channel, i, j]
        new += (gain * texels[channel, texel]) * (gain * texels[channel, texel])
    replaces = (way == OVERLAY and new > FAINTEST) or (
        way == LARGEST and new > LARGER * old + FAINTEST
    )
    for channel in range(channels):
        if way == ADD:
            total[channel, i, j] += gain * texels[channel, texel]
        elif replaces:
            total[channel, i, j] = gain * texels[channel, texel]
