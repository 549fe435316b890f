"""Magnifying by decoding a fractal code on a finer grid."""

import math

import numpy as np

from ..base import Array, Planes, Progress, Runner, filled, halved, memory
from ..denoising import block_matching, check_size
from .collage import find_parents, paint
from .options import ZoomOptions

_SETTINGS = block_matching("cross_scale", h=math.inf, block=3, search=3, step=1, max_alpha=1.5)
_PARENTS = 4


def fractal_zoom(
    image: Array,
    factor: int,
    *,
    conserve: str | None = ZoomOptions.conserve,
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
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
    Floats in the image's units.
    """
    options, planes = ZoomOptions.among(locals()), Planes(image, channel_axis)
    steps, summed = options.factor.bit_length() - 1, options.conserve == "sum"
    check_size(planes.shape, _SETTINGS)
    count, area = math.prod(planes.view.shape[:-2]), 4.0**steps
    size = math.prod(planes.shape) * (area * (count * planes.dtype.itemsize + 32) + 200)
    memory.require(size, "The magnified image", "Use a smaller factor, or a part of the image.")
    runner = Runner(workers, progress)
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
