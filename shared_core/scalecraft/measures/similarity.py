"""Measures from an image's self-similarity: what a denoiser weighs before it takes the mean."""

import math

import numpy as np

from ..base import ImageLike, Progress, Runner, describe, memory
from ..denoising import DenoiseOptions, Denoiser, NoiseLike
from .blocks import Blocks
from .image import MeasureImage
from .options import SimilarityOptions
from .patches import Patches


def similarity_measure(
    image: ImageLike,
    method: str = SimilarityOptions.method,
    block: int | None = SimilarityOptions.block,
    h: float | None = SimilarityOptions.h,
    power: float = SimilarityOptions.power,
    *,
    search: int | None = None,
    step: int | None = None,
    isometries: bool | None = None,
    max_alpha: float | None = None,
    noise: NoiseLike = None,
    channel_axis: int | None = None,
    progress: Progress | None = None,
) -> MeasureImage:
    """The values that the rest of an image suggests for each pixel, weighted by how well they fit.

    The mean is `denoise` with the same settings. The spread says how much the matching blocks
    disagree: it is not a calibrated error bar of that mean. The work is done when asked for.

    Parameters
    ----------
    image
        Leading axes are a stack. NaN and infinities have no distribution, and give no values.
    method
        How a block may be changed to fit another: not at all (``"translation"``), in level
        (``"shift"``), in level and contrast (``"affine"``), or also halved in size
        (``"cross_scale"``). ``"nl_means"`` compares the patch around each pixel.
    block
        The side of a block in pixels. None takes `denoise`'s: 8, or 5 for ``nl_means``.
    h, power
        A fit with the RMS error d has the weight ``exp(-(d / h) ** power)``. ``h`` is in the
        image's units: 0 keeps the best fit alone, and infinity weighs all alike. The paper's
        0.1 suits values from 0 to 1. With None it follows from the noise, as in `denoise`, and a
        plane without noise gets no spread.
    search, step
        How many pixels away blocks are sought, and their spacing. By default the whole image is
        searched with blocks side by side, as published, in a time that grows with the square of
        the pixels. A window, such as 10, overlaps the blocks by half and takes linear time.
        ``nl_means`` always has a window, by default 5.
    isometries, max_alpha
        Whether the eight turns and mirror images of a block are tried (by default for
        ``cross_scale`` alone), and the limit on the contrast factor (1).
    noise, channel_axis
        As for `denoise`. The noise matters only when ``h`` is None.
    progress
        A function to call with the fraction done.

    Returns
    -------
    MeasureImage

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(np.arange(32) >= 13, 0.1, (32, 32))
    >>> low, high = similarity_measure(image, h=0.1).at(16, 24).interval(0.9)
    >>> bool(0.5 < low < 1 < high < 1.5)
    True
    """
    image = describe(image, channel_axis=channel_axis).without_variance("The similarity measure")
    planes, channel_axis = image.planes(), image.channel_axis
    options = DenoiseOptions(**vars(SimilarityOptions.among(locals())))
    patches, settings, runner = method == "nl_means", options.matching(1.0), Runner(1, progress)
    size = planes.view.size * (planes.view.itemsize + 3 * planes.dtype.itemsize + 4.0)
    memory.require(
        size + 40.0 * math.prod(planes.shape), "The measure", "Take a part of the image."
    )
    data = np.array(planes.view, planes.view.dtype.newbyteorder("="), order="C")
    guide = np.empty(data.shape if patches else (), np.float32)
    rules = np.zeros((*data.shape[:-2], 2))  # h and the floor
    for number, index in enumerate(planes.indices()):
        runner.report(number / math.prod(data.shape[:-3]))
        volume = data[index][:, np.newaxis]
        denoiser = Denoiser(volume, noise, options)
        if patches:
            arguments = denoiser.nl_means_arguments(denoiser.standardised(volume))
            guide[index], rules[index] = (
                arguments["guide"][:, 0],
                (arguments["h"], arguments["floor"]),
            )
        else:
            rules[index][:, 0] = [options.matching(float(sigma)).h for sigma in denoiser.sigma]
        if h is None:
            rules[index][denoiser.sigma == 0, 0] = np.nan
    runner.report(1.0)
    if channel_axis is None:
        data, rules = data[..., 0, :, :], rules[..., 0, :]
    if not patches:
        return MeasureImage(Blocks(data, settings, rules[..., 0]), channel_axis)
    source = Patches(data, guide, rules, settings.block, settings.search or 0, settings.power)
    return MeasureImage(source, channel_axis)
