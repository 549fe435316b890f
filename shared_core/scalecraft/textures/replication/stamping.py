"""Evaluating a replication texture at any samples: four stamps a layer."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...base import Array, bare_kernel, inlined
from ..sampling import Grid
from ..window import Window
from .events import ADD, FAINTEST, LARGER, OVERLAY, decode_mask, posed, ways_of_combining
from .model import StampModel, area_resized

# A smooth stamp is not enlarged beyond this many texels a side.
_LARGEST_STAMP = 2048


class Stamps(NamedTuple):
    """One layer, ready to be sampled.

    The tables are indexed by a quarter: a mask's code, plus 128 times the place of its point among
    the four whose stamps reach a square of the lattice.
    """

    texels: Array  # (channel, side * side)
    mask: Array
    gains: Array  # sign times weight
    walks: Array  # (first texel, step a row, step a column)
    level: Array  # added to each channel, for stamps too small to be seen one by one
    half: int  # texels from one replication point to the next
    only_adds: bool


class Axis(NamedTuple):
    """Where the samples along one axis fall in a layer."""

    points: Array  # (2, squares): the mask's index of the point before each square's, and its own
    squares: Array  # each sample's square
    texels: Array  # how far each sample lies into it


class StampSampler:
    """Samples one texture on any grid of one window, whose samples are ``step`` apart."""

    def __init__(self, texture: StampModel, window: Window, step: float) -> None:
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
        kinds = (np.uint16, np.int32, np.int32, np.float32, np.uint8)
        for stamps, lattice in self._layers:
            run = _Run(*(np.zeros((4, grid.shape[1]), kind) for kind in kinds))
            rows, columns = (
                _axis(grid, axis, *lattice[axis], stamps.half, stamps.mask.shape[axis])
                for axis in range(2)
            )
            _stamp_layer(total, stamps, rows, columns, run)
            if stamps.level.any():
                total += stamps.level[:, np.newaxis, np.newaxis]
        total += background[:, np.newaxis, np.newaxis]
        return np.moveaxis(total, 0, -1) if len(total) > 1 else total[0]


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


def _stamps(texture: StampModel, index: int, step: float, spacings: list[float]) -> Stamps:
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
    signs, poses, _ = decode_mask(np.arange(128))
    only_adds = ways_of_combining(mask) == (ADD,)
    level = np.zeros(3 if texture.has_color else 1, np.float32)
    if only_adds and size < 2 * step:
        # Many stamps share a sample. Their mean stays, and their variation averages out.
        kept = np.float32(size / (2 * step))
        level += 4 * (1 - kept) * layer.weight * signs[mask].mean() * image.mean(axis=(0, 1))
        signs = signs * kept
    texels = np.array(image.reshape(side * side, -1).T, np.float32, order="C")
    gains = np.tile(signs * layer.weight, 4).astype(np.float32)
    walks = np.ascontiguousarray(_walks(side)[:, poses]).reshape(-1, 3)
    return Stamps(texels, mask, gains, walks, level, side // 2, only_adds)


def _walks(side: int) -> Array:
    """(point, pose, 3): how to walk the texels of the quarter that each point's stamp shows."""
    numbers = np.arange(side * side, dtype=np.int32).reshape(side, side)
    walks = np.empty((4, 8, 3), np.int32)
    for point, pose in np.ndindex(4, 8):
        view = posed(numbers, pose)
        first = view[side // 2 * (1 - point // 2), side // 2 * (1 - point % 2)]
        walks[point, pose] = first, view[1, 0] - view[0, 0], view[0, 1] - view[0, 0]
    return walks


def _lattice(texture: StampModel, index: int, window: Window) -> list[tuple[float, int]]:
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
    is_new = np.diff(last, prepend=last[0] - 1) != 0
    points = last[is_new] + np.array([[-1], [0]])
    points = (points % wrap if wrap else points) % mask_side
    return Axis(points, (np.cumsum(is_new) - 1).astype(np.uint32), texels.astype(np.int32))


class _Run(NamedTuple):
    """For each of the four stamps, and each sample of the rows between two replication points."""

    quarters: Array  # by square, not by sample
    starts: Array  # the texel in the first of those rows
    steps: Array  # from one row's texel to the next's
    gains: Array
    ways: Array


@bare_kernel
def _stamp_layer(total: Array, stamps: Stamps, rows: Axis, columns: Axis, run: _Run) -> None:
    """Combine the four stamps over each sample into ``total``, in the order of their points."""
    present = 0
    for i in range(total.shape[1]):
        if i == 0 or rows.squares[i] != rows.squares[i - 1]:
            above, last = rows.points[0, rows.squares[i]], rows.points[1, rows.squares[i]]
            present = _list_quarters(stamps.mask[above], stamps.mask[last], columns, run.quarters)
            present += present % 2 * stamps.only_adds  # these go in pairs
            for stamp in range(present):
                _spread(stamps, columns, run, stamp)
        for stamp in range(0, present, 2 if stamps.only_adds else 1):
            if stamps.only_adds:
                for channel in range(len(total)):
                    _add_pair(total[channel, i], stamps.texels[channel], run, stamp, rows.texels[i])
            elif len(total) == 1:
                _combine_greys(total[0, i], stamps.texels[0], run, stamp, rows.texels[i])
            else:
                _combine_colors(total, i, stamps.texels, run, stamp, rows.texels[i])


@inlined
def _list_quarters(above: Array, last: Array, columns: Axis, quarters: Array) -> int:
    """Read two rows of the mask, leaving out empty points. Gives the length of the longest list."""
    longest = 0
    for square in range(columns.points.shape[1]):
        count = np.uint64(0)
        for point in range(4):
            quarters[point, square] = 0
        for point in range(4):
            code = (above if point < 2 else last)[np.uint64(columns.points[point % 2, square])]
            quarters[count, square] = code + 128 * point  # the next one overwrites an empty one
            count += np.uint64(code != 0)
        longest = max(longest, int(np.int64(count)))
    return longest


@inlined
def _spread(stamps: Stamps, columns: Axis, run: _Run, stamp: int) -> None:
    """Give each sample what it needs of its square's quarter."""
    starts, steps, gains = run.starts[stamp], run.steps[stamp], run.gains[stamp]
    quarters, ways, walks = run.quarters[stamp], run.ways[stamp], stamps.walks
    for j in range(len(starts)):
        quarter = quarters[columns.squares[j]]
        starts[j] = walks[quarter, 0] + walks[quarter, 2] * columns.texels[j]
        steps[j], gains[j] = walks[quarter, 1], stamps.gains[quarter]
    if not stamps.only_adds:
        for j in range(len(ways)):
            ways[j] = quarters[columns.squares[j]] >> 5 & 3


@inlined
def _add_pair(out: Array, texels: Array, run: _Run, stamp: int, row: int) -> None:
    starts, steps, gains = run.starts[stamp:], run.steps[stamp:], run.gains[stamp:]
    for j in range(len(out)):
        first = gains[0, j] * texels[np.uint32(starts[0, j] + row * steps[0, j])]
        out[j] = out[j] + first + gains[1, j] * texels[np.uint32(starts[1, j] + row * steps[1, j])]


@inlined
def _combine_greys(out: Array, texels: Array, run: _Run, stamp: int, row: int) -> None:
    starts, steps, gains = run.starts[stamp], run.steps[stamp], run.gains[stamp]
    for j in range(len(out)):
        old, new = out[j], gains[j] * texels[np.uint32(starts[j] + row * steps[j])]
        way = run.ways[stamp, j]
        out[j] = old + new if way == ADD else new if _replaces(old * old, new * new, way) else old


@inlined
def _combine_colors(total: Array, i: int, texels: Array, run: _Run, stamp: int, row: int) -> None:
    """A colour's magnitude is its length."""
    for j in range(total.shape[2]):
        gain, way = run.gains[stamp, j], run.ways[stamp, j]
        texel = np.uint32(run.starts[stamp, j] + row * run.steps[stamp, j])
        old = new = np.float32(0)
        for channel in range(3):
            old += total[channel, i, j] * total[channel, i, j]
            new += (gain * texels[channel, texel]) * (gain * texels[channel, texel])
        for channel in range(3):
            if way == ADD:
                total[channel, i, j] += gain * texels[channel, texel]
            elif _replaces(old, new, way):
                total[channel, i, j] = gain * texels[channel, texel]


@inlined
def _replaces(old: Any, new: Any, way: int) -> bool:
    """Equations 4.2 and 4.3 of the thesis, on squared magnitudes."""
    margin = np.float32(0 if way == OVERLAY else LARGER)
    return bool(new > margin * old + np.float32(FAINTEST))
