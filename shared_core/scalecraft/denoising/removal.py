"""Denoising by self-similarity."""

import math
from typing import Any, cast

import numpy as np

from ..base import Array, InputError, Planes, Progress, Runner, is_lazy, memory
from .denoiser import Denoiser, NoiseLike
from .lazy import denoised
from .options import DenoiseOptions

# How many float32 copies of an image the work takes at most, besides the result.
_COPIES = 6


def denoise(
    image: Any,
    noise: NoiseLike = None,
    method: str = DenoiseOptions.method,
    *,
    strength: float = DenoiseOptions.strength,
    repair: bool = DenoiseOptions.repair,
    neighbours: int = DenoiseOptions.neighbours,
    channel_axis: int | None = None,
    h: float | None = None,
    power: float | None = None,
    block: int | None = None,
    search: int | None = None,
    step: int | None = None,
    isometries: bool | None = None,
    max_alpha: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Remove noise by blending each patch with those that are like it.

    Parameters
    ----------
    image
        Leading axes are a stack. NaN and infinities stay where they are, and do not spread.
    noise
        A `Noise`, or the standard deviation in the image's units; for colour, also one of either
        for each channel. By default it is estimated for each plane and channel, or with
        ``neighbours`` for each volume. Pass ``estimate_noise(image)`` to treat a stack alike.
    method
        ``"ridge"`` is the best. ``"nl_means"`` is the quickest. ``"translation"``, ``"shift"``,
        ``"affine"`` and ``"cross_scale"`` are the block methods of La Torre et al. (2009), which
        assume one noise level for the whole plane.
    strength
        Multiplies the noise's deviation, or ``h``. Above 1 is smoother, below 1 keeps more grain.
    repair
        First replace hot pixels and cosmic rays. Real detail one pixel wide goes with them.
    neighbours
        For ``ridge`` and ``nl_means``: also look in this many planes before and after, along the
        last axis of the stack. 1 or 2 suit most volumes and time series.
    channel_axis
        The axis of colours, which are denoised together. Leave unrelated channels, such as
        different stains, as a stack.
    h, power, block
        Not for ``ridge``. Blocks of ``block`` x ``block`` pixels (8; 5 for ``nl_means``) that
        differ by an RMS of d get the weight ``exp(-(d / h) ** power)``. ``h`` is in the image's
        units and by default follows from the noise; ``power`` is 2.
    search
        Not for ``ridge``. How many pixels away blocks are sought: by default 5 for ``nl_means``,
        and for the block methods the whole image, as published. With a window, such as 10, their
        blocks overlap, their results are far better, and their time is linear in the pixels.
    step, isometries, max_alpha
        For the block methods: the spacing of blocks, whether their eight turns and mirror images
        are tried (by default for ``cross_scale`` alone), and the limit on their contrast factor.
    workers, progress
        The number of threads, and a function that is called with the fraction done.

    Returns
    -------
    ndarray
        Floats in the image's units, neither rescaled nor clipped. A dask array gives a dask array.

    Examples
    --------
    >>> clean = np.add.outer(np.arange(64.0), np.arange(64.0)) + 20
    >>> noisy = np.random.default_rng(0).poisson(clean)
    >>> bool(np.std(denoise(noisy) - clean) < np.std(noisy - clean) / 4)
    True
    """
    options = DenoiseOptions.among(locals())
    runner = Runner(workers, progress)
    if is_lazy(image):
        return cast(Array, denoised(image, noise, options, channel_axis, runner))
    planes = Planes(image, channel_axis)
    sources = volumes(planes.view, options.neighbours)
    memory.require(
        planes.view.size * planes.dtype.itemsize + 4.0 * _COPIES * math.prod(sources.shape[-4:]),
        f"Denoising {planes.view.size:,} values",
        "Pass the image as a dask array, or denoise a part at a time.",
    )
    result, view = planes.allocate(planes.shape)
    targets = volumes(view, options.neighbours)
    for index, part in runner.stages(np.ndindex(*sources.shape[:-4])):
        Denoiser(sources[index], noise, options).apply(sources[index], targets[index], part)
    return result


def volumes(view: Any, neighbours: int) -> Any:
    """A `Planes` view as (stack..., channel, plane, row, column): what is denoised in one go."""
    if neighbours == 0:
        return view[..., np.newaxis, :, :]
    if view.ndim == 3:
        raise InputError("neighbours needs a stack of planes, and the image is a single one.")
    return view.swapaxes(-4, -3)
