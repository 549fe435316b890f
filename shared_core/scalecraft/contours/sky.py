"""Levels in sigma: the background, and a surface on which the noise is the same everywhere."""

import dataclasses
import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, signal

from ..base import Array, DescribedImage, InputError, robust_deviation
from ..denoising import Noise, NoiseWarning, pixel_noise, usable_values
from .blurring import blurred_planes
from .options import IsolineOptions

# The background of a larger image comes from about this many of its pixels.
_SAMPLE = 2**20
# Noise that is within this share of the typical counts as that, and the values stay as they are.
_EVEN = 0.05
_PROCESSED = (
    "The image has been processed, so what is left of its noise says little about chance, and "
    "these levels may outline empty sky. Trace the data with a blur, make the image with its "
    "error plane (--errors), or give the noise."
)


class Sky(NamedTuple):
    background: float
    #: The typical deviation of the noise on it, after any blur. NaN if the image is flat.
    sigma: float


def evened(
    image: DescribedImage, options: IsolineOptions, sky: Sky | None = None
) -> tuple[DescribedImage, Sky]:
    """A grey image in memory, blurred, and scaled about its background so that its noise is the
    ``sky``'s all over. By default that is the image's own."""
    values = blurred_planes(image.values, options.blur)
    known = _sample(values)
    background = options.background if sky is None else sky.background
    if background is None:
        background = float(np.median(_clipped(known))) if known.size else math.nan
    surface = dataclasses.replace(image, data=values, variance=None, saturation=None, bayer="")
    if options.noise is not None or not known.size or known.min() == known.max():
        return surface, sky or Sky(background, options.noise or math.nan)
    sigmas = _deviations(image, values, background, options.blur)
    usable = np.isfinite(values) & (sigmas > 0)
    if not usable.any():
        raise InputError(
            f"No noise can be measured at the background ({background:g}): give the noise "
            "yourself, or choose the levels in another way."
        )
    if sky is None:
        sigma = float(np.median(sigmas[usable][:: usable.sum() // _SAMPLE | 1]))
        if options.background is None and (mode := _mode(known, sigma)) < background - sigma:
            return evened(image, dataclasses.replace(options, background=mode))
        sky = Sky(background, sigma)
    logs = np.log(np.where(usable, sigmas, sky.sigma) / sky.sigma)
    logs *= np.clip(np.abs(logs) / _EVEN - 1, 0, 1)
    if logs.any():
        surface = dataclasses.replace(
            surface, data=values + (values - background) * np.expm1(-logs)
        )
    return surface, sky


def _deviations(image: DescribedImage, blurred: Array, background: float, blur: float) -> Array:
    """Of the noise in each blurred pixel."""
    if image.is_processed and image.variance is not None and image.variance.kind == "total":
        sigmas = np.sqrt(np.asarray(image.variance.values, float).clip(0))
        if not blur:
            return np.asarray(sigmas)
        # How its errors are correlated is not stated, so what the blur leaves of them is measured.
        smooth = np.sqrt(blurred_planes(np.where(np.isfinite(blurred), sigmas**2, np.nan), blur))
        with np.errstate(all="ignore"):
            after, before = (
                robust_deviation((one - background) / smooth) for one in (blurred, image.values)
            )
        return np.asarray(smooth * min(after / (before or 1), 1))
    if image.is_processed:
        warnings.warn(_PROCESSED, NoiseWarning, stacklevel=5)
    sigmas, models = pixel_noise(image, background)
    for at in np.ndindex(*sigmas.shape[:-2]) if blur else ():
        sigmas[at] = _blurred_noise(
            sigmas[at], np.isfinite(blurred[at]), models[*at, 0, 0], background, blur
        )
    return sigmas


def _blurred_noise(sigmas: Array, known: Array, noise: Noise, level: float, blur: float) -> Array:
    """Fewer pixels are averaged beside a gap, and at a border, which is a mirror."""
    reach = int(4 * blur + 0.5)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / blur) ** 2)
    taps /= taps.sum()
    own, table = np.convolve(taps, taps), np.array(noise.correlation or [[1.0]])
    shared = signal.convolve(table, np.outer(own, own), "same")[
        len(table) // 2, table.shape[1] // 2
    ]
    stripes = sum(np.square(noise.stripes)) / (float(noise.sigma(level)) ** 2 or 1)
    left = (1 - stripes) * shared + stripes * own.max()

    def mean(plane: Array, weights: Array) -> Array:
        return np.asarray(ndimage.correlate1d(ndimage.correlate1d(plane, weights, 0), weights, 1))

    variance = left * mean(np.where(known, sigmas.astype(float) ** 2, 0), taps**2 / own.max())
    variance /= mean(known.astype(float), taps).clip(1e-6) ** 2
    mirrored: list[Any] = []
    for size in sigmas.shape:
        # A pixel and its image lie an odd number apart.
        places, overlap = 2 * np.arange(size) + 1, np.append(own[2 * reach :], 0) / own.max()
        near = overlap[places.clip(0, len(overlap) - 1)]
        mirrored.append(1 + near + near[::-1])
    return np.asarray(
        np.sqrt(np.minimum(variance * np.outer(*mirrored), sigmas.astype(float) ** 2))
    )


def _mode(values: Array, sigma: float) -> float:
    """The middle of the densest values. Where emission fills a map, its median is not its sky."""
    values = np.sort(values)
    ends = np.searchsorted(values, values + 3 * sigma)
    first = int(np.argmax(ends - np.arange(len(values))))
    return float(values[first : ends[first]].mean())


def _sample(image: Array) -> Array:
    values = usable_values(np.atleast_2d(image))
    values = values if values.size else image[np.isfinite(image)]
    return np.asarray(values[:: values.size // _SAMPLE | 1], float)


def _clipped(values: Array) -> Array:
    """What is left after dropping, five times, all beyond three deviations from the median."""
    for _ in range(5):
        values = values[np.abs(values - np.median(values)) <= 3 * values.std()]
    return values
