"""Denoising by self-similarity."""

import math
import warnings
from typing import Any, cast

import numpy as np

from ..base import (
    Array,
    InputError,
    Progress,
    Runner,
    check,
    is_lazy,
    memory,
    plane_axes,
    rearranged,
    restored,
)
from .denoiser import NoiseLike
from .known import Known
from .lazy import denoised
from .noise import NoiseWarning
from .options import DenoiseOptions
from .treatment import Treatment

# How many float32 copies of an image the work takes at most, besides the result.
_COPIES = 8


def denoise(
    image: Any,
    noise: NoiseLike = None,
    method: str = DenoiseOptions.method,
    *,
    strength: float = DenoiseOptions.strength,
    repair: bool = DenoiseOptions.repair,
    neighbours: int = DenoiseOptions.neighbours,
    axis: int | None = None,
    variance_map: Any = None,
    mask: Any = None,
    mosaic: bool | None = None,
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
        Leading axes are a stack. NaN, infinities and the zeros that pad a footprint are no data:
        they stay where they are, and do not spread.
    noise
        A `Noise`, or the standard deviation in the image's units; for colour, also one of either
        for each channel. By default it is estimated for each plane and channel, or with
        ``neighbours`` for each volume, with its correlation, stripes and clipping. Pass
        ``estimate_noise(image)`` to treat a stack alike.
    method
        ``"ridge"`` is the best. ``"nl_means"`` is the quickest. ``"translation"``, ``"shift"``,
        ``"affine"`` and ``"cross_scale"`` are the block methods of La Torre et al. (2009), which
        assume one noise level for the whole plane.
    strength
        Multiplies the noise's deviation, or ``h``. Above 1 is smoother, below 1 keeps more grain.
    repair
        First replace hot pixels and cosmic rays. Real detail one pixel wide goes with them.
    neighbours
        For ``ridge`` and ``nl_means``: also use this many planes before and after. 2 suits most
        volumes and time series.
    axis
        The axis of depth or time, along which ``neighbours`` lie. By default it is the last of the
        stack. Never choose one of stains.
    variance_map
        For ``ridge``: each pixel's variance, in the shape of the image or of one plane. It adds to
        ``noise``. Without that, any noise that the image shows beyond the map is estimated, so a
        camera's map of read noise will do.
    mask
        True, or not zero, at bad pixels, in the shape of the image or of one plane. They keep their
        values and affect no others.
    mosaic
        Whether the image is a raw Bayer mosaic, whose four sites are then denoised as colours. By
        default that is detected.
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
        Floats in the image's units, not rescaled, and clipped only at the noise's ``limits``. A
        dask array gives a dask array.

    Warns
    -----
    NoiseWarning
        If the residual shows that the noise is not what its model says.

    Examples
    --------
    >>> clean = np.add.outer(np.arange(64.0), np.arange(64.0)) + 20
    >>> noisy = np.random.default_rng(0).poisson(clean)
    >>> bool(np.std(denoise(noisy) - clean) < np.std(noisy - clean) / 4)
    True
    """
    options = DenoiseOptions.among(locals())
    if variance_map is not None and method != "ridge":
        raise InputError(f"variance_map applies to the method ridge, not to {method}.")
    known, runner = Known(variance_map, mask), Runner(workers, progress)
    return cast(Array, denoise_known(image, noise, options, known, channel_axis, axis, runner)[0])


def denoise_known(
    image: Any,
    noise: NoiseLike,
    options: DenoiseOptions,
    known: Known,
    channel_axis: int | None,
    axis: int | None,
    runner: Runner,
) -> tuple[Any, list[Treatment]]:
    """`denoise` with all that a file knows. It also gives what was done to each volume."""
    image = image if is_lazy(image) else check.real_array("image", image)
    axes = volume_axes(image, channel_axis, axis, options.neighbours)
    if known.saturation is None and image.dtype.kind in "iu":
        known = known._replace(saturation=float(np.iinfo(image.dtype).max))
    sources = rearranged(image, axes)
    if is_lazy(image):
        lazy, treatments = denoised(
            sources, known.errors(image, axes), noise, options, known, runner
        )
        result = restored(lazy, axes)
    else:
        dtype = check.float_type(image.dtype)
        memory.require(
            image.size * dtype.itemsize + 4.0 * _COPIES * math.prod(sources.shape[-4:]),
            f"Denoising {image.size:,} values",
            "Pass the image as a dask array, or denoise a part at a time.",
        )
        errors, result, treatments = known.errors(image, axes), np.empty(image.shape, dtype), []
        for index, part in runner.stages(np.ndindex(*sources.shape[:-4])):
            volume = sources[index], None if errors is None else errors[index]
            treatments.append(Treatment(*volume, noise, options, known))
            target = rearranged(result, axes)[index]
            treatments[-1].apply(*volume, target, part, doubts=treatments[-1].doubts)
    # Planes differ in their figures, but a stack is warned of each kind of doubt once.
    doubts = {doubt[:20]: doubt for treatment in treatments for doubt in treatment.doubts}
    for doubt in doubts.values():
        warnings.warn(doubt, NoiseWarning, stacklevel=3)
    return result, treatments


def volume_axes(
    image: Any, channel_axis: int | None, axis: int | None, neighbours: int
) -> list[int | None]:
    """An image's axes as (stack..., channel, plane, row, column): a volume is done in one go."""
    *stack, channel, row, column = plane_axes(image, channel_axis)
    if axis is not None:
        axis = check.integer("axis", axis, minimum=-image.ndim, maximum=image.ndim - 1) % image.ndim
        if axis not in stack:
            held = "colours" if axis == channel else "rows or columns"
            raise InputError(
                f"axis must be one of depth or time, and axis {axis} holds the {held}."
            )
    if not neighbours:
        return [*stack, channel, None, row, column]
    if not stack:
        raise InputError("neighbours needs a stack of planes, and the image is a single one.")
    plane = stack.pop(-1 if axis is None else stack.index(axis))
    return [*stack, channel, plane, row, column]


def depth_axis(axes: str, shape: tuple[int, ...]) -> int | None:
    """Which of a file's axes neighbours lie along: depth, else time, else one with no name.

    An axis of a few planes gives way to a long one: it may be stains that were never labelled.
    """
    found = [at for at, name in enumerate(axes) if name in "ZTQI" and shape[at] > 1]
    return min(found, key=lambda at: (shape[at] < 5, "ZTQI".index(axes[at]), -at), default=None)
