"""Denoising by self-similarity."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    FileImage,
    ImageLike,
    Progress,
    Runner,
    check,
    describe,
    file_for_file,
    is_lazy,
    mapped,
    memory,
    rearranged,
    restored,
)
from .denoiser import NoiseLike
from .lazy import denoise_lazily
from .noise import NoiseWarning
from .options import DenoiseOptions
from .plan import DenoisePlan
from .volumes import Index, Volumes

# How many float32 copies of an image the work takes at most, besides the result.
_COPIES = 8


@file_for_file
def denoise(
    image: ImageLike,
    noise: NoiseLike = None,
    method: str = DenoiseOptions.method,
    *,
    strength: float = DenoiseOptions.strength,
    repair: bool = DenoiseOptions.repair,
    neighbours: int = DenoiseOptions.neighbours,
    axis: int | str | None = None,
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
) -> Array | FileImage:
    """Remove noise by blending each patch with those that are like it.

    Parameters
    ----------
    image
        An array whose leading axes are a stack, or any image that describes itself: its mask,
        variance, axes, beam and saturation are used. NaN, infinities and the zeros that pad a
        footprint are no data: they stay where they are, and do not spread.
    noise
        A `Noise`, or the standard deviation in the image's units; also one of either for each
        colour or channel. It takes the place of the image's own variance. By default it is
        estimated for each plane and channel, or with ``neighbours`` for each volume, with its
        correlation, stripes and clipping. Pass ``estimate_noise(image)`` to treat a stack alike.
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
        The axis of depth or time, along which ``neighbours`` lie: its number, or "Z" or "T". By
        default depth, else time; in an array, the last of the stack. Never choose one of stains.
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
    ndarray or ImageFile
        Floats in the image's units, not rescaled, and clipped only at the noise's ``limits``. A
        dask array gives a dask array, and an `ImageFile` an `ImageFile`.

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
    stated: Any = {"channel_axis": channel_axis, "mask": mask, "variance_map": variance_map}
    return denoise_image(image, noise, options, axis, Runner(workers, progress), **stated).result


class Denoised(NamedTuple):
    """What `denoise` made, with what a command or a widget shows of it."""

    image: DescribedImage
    #: The new values, with the image's axes.
    values: Any
    #: The plan of each volume, and of the middle one of each channel.
    plans: list[DenoisePlan]
    middle_plans: list[DenoisePlan]

    @property
    def result(self) -> Array | FileImage:
        method = self.plans[0].denoiser.options.method
        return self.image.result(self.values, f"Denoised by Scalecraft ({method}).")

    @property
    def residual(self) -> Array | FileImage:
        values = mapped(_difference, self.values.dtype, self.image.data, self.values)
        return self.image.residual(values, "What denoising removed.", same_unit=True)

    @property
    def sigma(self) -> float:
        """A typical deviation of the noise."""
        return float(np.median([plan.denoiser.sigma.max() for plan in self.plans]))

    def report(self) -> str:
        """A line on the noise of each channel."""
        count, lines = len(self.middle_plans), []
        for number, plan in enumerate(self.middle_plans):
            which = f" of channel {number}" * (count > 1)
            which += " in the middle of the stack" * (len(self.plans) > count)
            lines.append(f"Noise{which}: {'; '.join(plan.described())}.")
        return "\n".join(lines)


def denoise_image(
    image: ImageLike,
    noise: NoiseLike,
    options: DenoiseOptions,
    axis: int | str | None,
    runner: Runner,
    **stated: Any,
) -> Denoised:
    """`denoise` for checked options. ``stated`` are arguments of `describe`."""
    volumes = denoising_volumes(image, noise, options, axis, **stated)
    if is_lazy(volumes.values):
        lazy, plans = denoise_lazily(volumes, runner)
        values = restored(lazy, volumes.axes)
    else:
        values, plans = _denoise_in_memory(volumes, runner)
    middle = [plans[index] for index in volumes.middle_indices()]
    warn_of_noise([text for plan in (*plans.values(), *middle) for text in plan.warnings], 3)
    return Denoised(volumes.image, values, list(plans.values()), middle)


def warn_of_noise(texts: list[str], stacklevel: int) -> None:
    """Planes differ in their figures, but a stack is warned of each kind of fault once."""
    for text in {text[:20]: text for text in texts}.values():
        warnings.warn(text, NoiseWarning, stacklevel=stacklevel + 1)


def denoising_volumes(
    image: ImageLike,
    noise: NoiseLike,
    options: DenoiseOptions,
    axis: int | str | None,
    **stated: Any,
) -> Volumes:
    """An image as `denoise` sees it."""
    image = describe(image, variance_kind="added", noise_is_stated=noise is not None, **stated)
    return Volumes(image, noise, options, axis)


def _denoise_in_memory(volumes: Volumes, runner: Runner) -> tuple[Array, dict[Index, DenoisePlan]]:
    data, plans = volumes.image.data, {}
    dtype = check.float_type(data.dtype)
    memory.require(
        data.size * dtype.itemsize + 4.0 * _COPIES * math.prod(volumes.values.shape[-4:]),
        f"Denoising {data.size:,} values",
        "Pass the image as a dask array, or denoise a part at a time.",
    )
    result = np.empty(data.shape, dtype)
    for index, part in runner.stages(volumes.indices):
        plan = plans[index] = volumes.plan(index)
        target = rearranged(result, volumes.axes)[index]
        plan.apply(*volumes.at(index), target, part, warnings=plan.warnings)
    return result, plans


def _difference(data: Array, result: Array) -> Array:
    with np.errstate(invalid="ignore"):  # infinity less itself
        return np.asarray(data - result)
