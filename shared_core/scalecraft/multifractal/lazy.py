"""Lazy magnification: of a lazy image, and as a pyramid for endless zoom."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    Array,
    Box,
    Cache,
    Cached,
    ImageLike,
    InputError,
    Part,
    Runner,
    Tile,
    View,
    box_shape,
    check,
    is_lazy,
    plane_axes,
    rearranged,
    restored,
    tiles,
)
from ..chunked import CHUNK, DEEPEST, applied, as_dask
from .plan import Plan, invented_note, prepare
from .scaling import Scaling
from .step import HALO, TILE, Step, magnify_tile

_CACHE_BYTES, _CACHED_SIDE = 128 * 2**20, 128


@dataclass
class _Doubling:
    """One step, for (stack..., channel, row, column)."""

    steps: Callable[[tuple[int, ...]], list[Step]]
    octave: int
    divisor: int
    halo: tuple[int | None, ...]
    dtype: np.dtype[Any]
    factor: int = 2

    def __call__(self, values: Array, outer: Box, box: Box, shape: tuple[int, ...]) -> Array:
        *leading, rows, columns = box_shape(box)
        out = np.empty((*leading, 2 * rows, 2 * columns), self.dtype)
        known = Tile(outer[-2].start, outer[-2].stop, outer[-1].start, outer[-1].stop)
        top, left = box[-2].start, box[-1].start
        for index in np.ndindex(*leading[:-1]):
            step = self.steps(tuple(at + part.start for at, part in zip(index, box, strict=False)))
            for tile in tiles((rows, columns), TILE):
                magnify_tile(
                    values[index],
                    known,
                    (shape[-2], shape[-1]),
                    tile.moved(top, left),
                    step[self.octave],
                    out[index][:, *tile.scaled(2).slices],
                )
        out /= self.divisor
        return out


class _Estimates:
    """The steps for each plane of a stack, estimated when that plane is first looked at."""

    def __init__(self, plan: Plan, source: Any) -> None:
        self._plan, self._source = plan, source
        self._known: dict[tuple[int, ...], list[Step]] = {}

    def __call__(self, index: tuple[int, ...]) -> list[Step]:
        if index not in self._known:
            self._known[index] = self._plan.steps_for(Part(self._source, index))
        return self._known[index]


def _doubled(source: Any, steps: Any, octave: int, in_sums: bool) -> Any:
    halo = (*[0] * (source.ndim - 3), None, HALO, HALO)
    divisor = 4 ** (octave + 1) if in_sums else 1
    return applied(_Doubling(steps, octave, divisor, halo, check.float_type(source.dtype)), source)


def magnify_lazily(image: Any, plan: Plan, channel_axis: int | None, runner: Runner) -> Any:
    """`magnify` for a lazy image. Only the samples for the estimates are read now."""
    axes = plane_axes(image, channel_axis)
    level = rearranged(image, axes)
    indices = list(np.ndindex(*level.shape[:-3]))
    steps = dict(zip(indices, runner.map(_Estimates(plan, level), indices), strict=True))
    for octave in range(plan.steps):
        is_last = octave == plan.steps - 1
        level = _doubled(level, steps.get, octave, is_last and plan.conserve == "sum")
    return restored(level, axes)


def magnify_pyramid(
    image: ImageLike,
    factor: int,
    seed: int = Plan.seed,
    *,
    scaling: Scaling | str | None = None,
    conserve: str | None = Plan.conserve,
    detail: float = Plan.detail,
    maximum: float | None = None,
    channel_axis: int | None = None,
) -> list[Any]:
    """Lazy magnifications by ``factor``, half of that, and so on down to the image itself.

    Each level equals `magnify` by its factor. A window costs about the same at any depth: it is
    made from a window of the level above, and the levels share a cache of 128 MB for those.

    Parameters
    ----------
    image
        As for `magnify`, or a zarr array.
    factor
        A power of 2, up to 1024.
    seed, scaling, conserve, detail, maximum, channel_axis
        As for `magnify`.

    Returns
    -------
    Dask arrays, finest first, which napari takes as a multiscale image. An `ImageFile` gives an
    `ImageFile` for each.

    Examples
    --------
    >>> levels = magnify_pyramid(np.arange(12.0).reshape(3, 4), 1024)
    >>> len(levels), levels[0].shape, levels[0][:2, :3].compute().shape
    (11, (3072, 4096), (2, 3))
    """
    plan = Plan.among(locals())
    if plan.factor > DEEPEST:
        raise InputError(f"factor must be at most {DEEPEST} for a pyramid, not {plan.factor}.")
    source: Any = image
    if hasattr(source, "chunks") and not hasattr(source, "dims") and not is_lazy(source):
        image = View(source, range(source.ndim))  # a zarr array, which is not to be read whole
    image, plan = prepare(image, plan, channel_axis)
    levels = _levels(image.values, plan, image.channel_axis)
    alphas: list[Any] = [None] * len(levels)
    if image.alpha is not None:
        alphas = _levels(image.alpha, plan.for_alpha(), image.channel_axis)
    kept = plan.conserve or "mean"
    levels = [image.with_masked_pixels(level, kept) for level in levels]
    return [
        image.result(data, invented_note(2**steps) if steps else "", conserve=kept, alpha=alpha)
        for steps, (data, alpha) in enumerate(zip(levels, alphas, strict=True))
    ][::-1]


def _levels(image: Any, plan: Plan, channel_axis: int | None) -> list[Any]:
    """Dask arrays, from the image itself to its last doubling."""
    axes = plane_axes(image, channel_axis)
    parent: Any = View(image, axes)
    stack, channels = [1] * (parent.ndim - 3), parent.shape[-3]
    steps, cache = _Estimates(plan, parent), Cache(_CACHE_BYTES)
    levels = [applied(_AsFloats((0,) * parent.ndim, check.float_type(parent.dtype)), parent)]
    for octave in range(plan.steps):
        side = CHUNK if octave == 0 else _CACHED_SIDE  # a file is best read in few pieces
        parent = Cached(parent, (*stack, channels, side, side), cache)
        levels.append(_doubled(parent, steps, octave, plan.conserve == "sum"))
        parent = _doubled(parent, steps, octave, False)
    sides = dict(zip(axes, (*stack, channels, CHUNK, CHUNK), strict=True))
    chunks = [sides[axis] for axis in range(image.ndim)]
    return [as_dask(restored(level, axes), chunks) for level in levels]


@dataclass
class _AsFloats:
    halo: tuple[int | None, ...]
    dtype: np.dtype[Any]
    factor: int = 1

    def __call__(self, values: Array, outer: Box, box: Box, shape: tuple[int, ...]) -> Array:
        return values.astype(self.dtype)
