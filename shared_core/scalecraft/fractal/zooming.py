"""Magnifying by decoding a fractal code on a finer grid."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    Array,
    Box,
    FileImage,
    ImageLike,
    Planes,
    Progress,
    Runner,
    check,
    describe,
    file_for_file,
    filled,
    halved,
    is_lazy,
    mapped,
    memory,
    plane_axes,
    rearranged,
    restored,
)
from ..chunked import applied
from ..denoising import block_matching, check_size
from ..multifractal import invented_note
from .collage import find_parents, paint
from .options import ZoomOptions

_SETTINGS = block_matching("cross_scale", h=math.inf, block=3, search=3, step=1, max_alpha=1.5)
_PARENTS = 4
_ADVICE = "Use a smaller factor, or a part of the image."


@file_for_file
def fractal_zoom(
    image: ImageLike,
    factor: int,
    *,
    conserve: str | None = ZoomOptions.conserve,
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array | FileImage:
    """Magnify by 2, 4, 8, ... with detail copied from the image's own larger features.

    Small overlapping blocks are coded as blends of nearby blocks twice as wide, and the code is
    applied to the image itself, once for each doubling. Edges stay sharp and nothing is random, but
    the new detail is invented, not observed.

    Parameters
    ----------
    image, factor, conserve, channel_axis, workers, progress
        As for `magnify`: block means or sums give the input back, non-negative planes stay so, and
        NaN stays put.

    Returns
    -------
    Floats in the image's units. An `ImageFile` gives an `ImageFile`, which is lazy if it is.
    """
    options, runner = ZoomOptions.among(locals()), Runner(workers, progress)
    image = describe(image, channel_axis=channel_axis).without_variance("Magnifying")
    image.refuse_mosaic()
    image = image.in_memory() if image.file is None else image
    kept, factor, axis = (
        image.conserving(options.conserve, options.factor),
        options.factor,
        image.channel_axis,
    )
    data, alpha = _zoom_array(image.values, factor, kept == "sum", axis, runner), None
    if image.alpha is not None:
        alpha = _zoom_array(image.alpha, factor, False, axis, runner.part(1, 1))
        alpha = mapped(functools.partial(np.minimum, image.white or np.inf), alpha.dtype, alpha)
    data = image.with_masked_pixels(data, kept)
    return image.result(data, invented_note(factor), conserve=kept, alpha=alpha)


@dataclass
class _Zooming:
    """Of a lazy stack. A fractal code takes a whole plane."""

    factor: int
    summed: bool
    halo: tuple[int | None, ...]
    dtype: np.dtype[Any]

    def __call__(self, values: Array, outer: Box, box: Box, shape: tuple[int, ...]) -> Array:
        return np.asarray(_zoom_array(values, self.factor, self.summed, None, Runner(1)))


def _zoom_array(
    image: Any, factor: int, summed: bool, channel_axis: int | None, runner: Runner
) -> Any:
    if is_lazy(image):
        axes = plane_axes(image, channel_axis)
        plane = math.prod(image.shape[axis or 0] for axis in axes[-2:])
        memory.require(40.0 * plane * factor**2, "A plane of the result", _ADVICE)
        halo = (*[0] * (len(axes) - 2), None, None)
        zooming = _Zooming(factor, summed, halo, check.float_type(image.dtype))
        return restored(applied(zooming, rearranged(image, axes)), axes)
    planes, steps = Planes(image, channel_axis), factor.bit_length() - 1
    check_size(planes.shape, _SETTINGS)
    count, area = math.prod(planes.view.shape[:-2]), 4.0**steps
    size = math.prod(planes.shape) * (area * (count * planes.dtype.itemsize + 32) + 200)
    memory.require(size, "The magnified image", _ADVICE)
    result, view = planes.allocate((planes.shape[0] << steps, planes.shape[1] << steps))
    for index, stage in runner.stages(np.ndindex(*view.shape[:-2])):
        fine = _zoom(planes.view[index], steps, stage)
        view[index] = fine / area if summed else fine
    return result


def _zoom(plane: Array, steps: int, runner: Runner) -> Array:
    missing = ~np.isfinite(plane)
    if missing.all():
        return _repeated(plane, 1 << steps)
    image = filled(plane)
    non_negative = image.min() >= 0
    collage = find_parents(image, _SETTINGS, _PARENTS, runner.part(0, 0.5))
    for step in range(steps):
        stage = runner.part(0.5 + 0.5 * step / steps, 0.5 + 0.5 * (step + 1) / steps)
        fine = paint(collage, image, 2 << step, True, stage.part(0, 0.5))
        _conserve(fine, image, non_negative, stage.part(0.5, 1))
        image = fine
    if missing.any():
        np.copyto(image, _repeated(plane, 1 << steps), where=_repeated(missing, 1 << steps))
    return image


def _conserve(fine: Array, coarse: Array, non_negative: bool, runner: Runner) -> None:
    """Spread what the collage missed smoothly over ``fine``, so that its means are ``coarse``."""
    missed = np.pad(coarse - halved(fine), 2, mode="symmetric")
    rows = max(2**17 // coarse.shape[1], 1)

    def work(top: int) -> None:
        band, means = fine[2 * top : 2 * (top + rows)], coarse[top : top + rows]
        band += _doubled(_doubled(missed[top : top + rows + 4]).T).T
        if non_negative and band.min() < 0:
            least = np.minimum(band[::2], band[1::2])
            least = np.minimum(least[:, ::2], least[:, 1::2])
            keep = np.where(least < 0, means / np.maximum(means - least, 1e-300), 1.0)
            level = _repeated(means, 2)
            band[:] = np.maximum(level + _repeated(keep, 2) * (band - level), 0)

    runner.map(work, range(0, len(coarse), rows))


def _doubled(rows: Array) -> Array:
    """Split all but two rows at each end in two, by the quartic with the same five means."""
    slope = (22 * (rows[3:-1] - rows[1:-3]) - 3 * (rows[4:] - rows[:-4])) / 128
    halves: Array = np.stack([rows[2:-2] - slope, rows[2:-2] + slope], axis=1)
    return halves.reshape(-1, rows.shape[1])


def _repeated(plane: Array, factor: int) -> Array:
    return plane.repeat(factor, axis=0).repeat(factor, axis=1)
