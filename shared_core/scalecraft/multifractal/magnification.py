"""Magnifying an image by continuing its own statistics below the pixel."""

from typing import Any

import numpy as np

from ..base import (
    Array,
    FileImage,
    ImageLike,
    Planes,
    Progress,
    Runner,
    Tile,
    file_for_file,
    is_lazy,
    memory,
    tiles,
)
from .plan import Plan, invented_note, prepare
from .scaling import Scaling
from .step import TILE, Step, magnify_tile

# A repeating image is magnified with this much of its other side round it, so that it still tiles.
_MARGIN = 24


@file_for_file
def magnify(
    image: ImageLike,
    factor: int,
    scaling: Scaling | str | None = None,
    conserve: str | None = Plan.conserve,
    seed: int = Plan.seed,
    *,
    detail: float = Plan.detail,
    maximum: float | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array | FileImage:
    """Give an image ``factor`` times as many rows and columns, with invented, plausible detail.

    Shrinking the result gives the image back. The new detail continues the image's spectrum,
    follows its filaments, and is strong only where the image has structure. It was not observed:
    do not measure anything smaller than an original pixel on it.

    Parameters
    ----------
    image
        An array whose leading axes are a stack, or any image that describes itself. NaN, infinities
        and masked pixels stay within their own pixel's block. What is not negative stays so.
        A dask array gives a dask array with the same values, whatever its chunks.
    factor
        2, 4, 8 and so on. Time and memory are in proportion to the result's pixels.
    scaling
        How detail fades with scale: a `Scaling`, or "quiet_sun". By default each plane's own
        trend is measured and continued, with its bend if it has one, and without its noise.
    conserve
        "mean" for brightness; "sum" for counts or flux a pixel. By default the mean, unless the
        unit of an `ImageFile` says otherwise.
    seed
        Another seed gives another result that is as plausible.
    detail
        A gain on the invented detail. 0 gives a smooth interpolation that still conserves.
    maximum
        A value that new pixels must not pass, such as 255 for a photograph. By default the white
        of an `ImageFile` in colour.
    channel_axis
        The colour axis. Its channels share their detail, so that no colour speckle appears.
    workers, progress
        The number of threads, and a function to call with the fraction done.

    Returns
    -------
    float32, or float64 for input that float32 cannot hold, in the input's units. An `ImageFile`
    gives an `ImageFile`, and a `ScalingWarning` if it is not scale-invariant.

    References
    ----------
    E. Koenig and P. Chainais, "Virtual resolution enhancement of scale invariant textured images
    using stochastic processes".

    Examples
    --------
    >>> image = np.arange(12.0).reshape(3, 4)
    >>> fine = magnify(image, 4)
    >>> np.allclose(fine.reshape(3, 4, 4, 4).mean(axis=(1, 3)), image)
    True
    """
    options, runner = Plan.among(locals()), Runner(workers, progress)
    image, plan = prepare(image, options, channel_axis)
    data, alpha = _magnify_array(image.values, plan, image.channel_axis, runner), None
    if image.alpha is not None:
        alpha = _magnify_array(image.alpha, plan.for_alpha(), image.channel_axis, runner.part(1, 1))
    kept = plan.conserve or "mean"
    data = image.with_masked_pixels(data, kept)
    return image.result(data, invented_note(plan.factor), conserve=kept, alpha=alpha)


def _magnify_array(image: Any, plan: Plan, channel_axis: int | None, runner: Runner) -> Any:
    if is_lazy(image):
        from .lazy import magnify_lazily

        return magnify_lazily(image, plan, channel_axis, runner)
    planes = Planes(image, channel_axis)
    rows, columns = (size * plan.factor for size in planes.shape)
    memory.require(
        1.25 * planes.view.size * plan.factor**2 * planes.dtype.itemsize,
        f"Magnifying by {plan.factor} to {rows} x {columns} pixels",
        "Crop the image, lower the factor, or use a dask array or magnify_pyramid, which are lazy.",
    )
    result, view = planes.allocate((rows, columns))
    for index, stage in runner.stages(planes.indices()):
        _magnify_plane(planes.view[index], view[index], plan, stage)
    if plan.conserve == "sum":
        result /= plan.factor**2
    return result


def magnify_texture(
    pixels: Array, factor: int, *, repeats: bool, seed: int, progress: Progress | None = None
) -> Array:
    """Magnify RGBA so that it still tiles if it ``repeats``. An opaque image comes back as RGB."""
    margin = min(_MARGIN, *pixels.shape[:2]) if repeats else 0
    padded = np.pad(pixels[..., :3], [(margin, margin), (margin, margin), (0, 0)], mode="wrap")
    result = magnify(
        padded,
        factor,
        seed=seed,
        maximum=1.0 if pixels.max() <= 1 else None,
        channel_axis=2,
        progress=progress,
    )
    rows, columns = (side * factor for side in pixels.shape[:2])
    result = result[margin * factor :, margin * factor :][:rows, :columns]
    if (pixels[..., 3] < 1).any():  # interpolated, since invented holes in an outline are wrong
        from scipy import ndimage

        mode = "grid-wrap" if repeats else "nearest"
        alpha = ndimage.zoom(pixels[..., 3], factor, order=1, mode=mode, grid_mode=True)
        result = np.dstack([result, alpha])
    return result


def _magnify_plane(source: Array, out: Array, plan: Plan, runner: Runner) -> None:
    """Each step is four times the work of the one before."""
    whole = 4**plan.steps - 1
    for step in plan.steps_for(source):
        channels, rows, columns = source.shape
        is_last = step.octave == plan.steps - 1
        target = out if is_last else np.empty((channels, 2 * rows, 2 * columns), out.dtype)
        done = 4**step.octave
        _double(source, target, step, runner.part((done - 1) / whole, (4 * done - 1) / whole))
        source = target


def _double(source: Array, target: Array, step: Step, runner: Runner) -> None:
    shape = (source.shape[1], source.shape[2])
    whole = Tile(0, shape[0], 0, shape[1])

    def fill(tile: Tile) -> None:
        magnify_tile(source, whole, shape, tile, step, target[:, *tile.scaled(2).slices])

    is_large = shape[0] * shape[1] >= 8 * runner.workers * TILE**2
    runner.map(fill, tiles(shape, TILE if is_large else TILE // 2))
