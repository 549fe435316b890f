"""Estimating an image's scaling exponents."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from ..base import Array, ImageLike, InputError, Planes, Progress, Runner, ScalingWarning, describe
from ..textures import PowerUniform, power_for
from .octaves import ORDERS, SECOND, Octaves, measure
from .scaling import Scaling

_FIRST = 2  # the index of q = 1 in ORDERS
# Octaves in which noise has more than this share of the power are left out of the fit.
_NOISY = 0.15
# An octave's own H may stray this far from the fit, beyond its sampling error.
_BEND = 0.2
_FEWEST_OCTAVES = 4


def estimate_scaling(
    image: ImageLike, *, channel_axis: int | None = None, progress: Progress | None = None
) -> Scaling:
    """Measure the Hurst exponent H and the multifractal exponents tau(q) of an image.

    The moments of band-pass detail are fitted against scale, after white noise is taken out. Errors
    come from a jackknife over 16 regions. The cost is in proportion to the pixels.

    Parameters
    ----------
    image
        256 x 256 pixels or more of one kind of texture. The planes of a stack are pooled; NaN,
        infinite and masked pixels are left out.
    channel_axis
        The colour axis, whose channels are pooled too.
    progress
        A function to call with the fraction done.

    Returns
    -------
    Scaling

    Warns
    -----
    ScalingWarning
        When the image is not scale-invariant. The result's ``warning`` has the same words.

    Examples
    --------
    >>> import scalecraft as sc
    >>> clouds = sc.Cascade(kernel="bell", hurst=0.5).render((512, 512))
    >>> 0.4 < estimate_scaling(clouds).hurst < 0.6
    True
    """
    scaling = quiet_estimate(scaling_planes(image, channel_axis), Runner(1, progress))
    if scaling.warning:
        warnings.warn(scaling.warning, ScalingWarning, stacklevel=2)
    return scaling


def scaling_planes(image: ImageLike, channel_axis: int | None = None) -> Planes:
    """The planes on which an image's scaling is measured."""
    image = describe(image, channel_axis=channel_axis)
    if image.is_mosaic:
        warnings.warn(
            "The image is a Bayer mosaic, whose pattern is measured with it: demosaic it first.",
            ScalingWarning,
            stacklevel=3,
        )
    return image.without_variance("Measuring the scaling").planes()


def quiet_estimate(planes: Planes, runner: Runner) -> Scaling:
    """`estimate_scaling`, for callers that show the warning themselves."""

    def each_plane() -> Iterator[Array]:
        indices = list(np.ndindex(*planes.view.shape[:-2]))
        for done, index in enumerate(indices):
            runner.report(done / len(indices))
            yield planes.view[index]

    scaling = fitted(measure(each_plane()))
    if scaling is None:
        rows, columns = planes.shape
        raise InputError(
            f"The image has {rows} x {columns} pixels: scaling needs at least 16 x 16."
            if min(rows, columns) < 16
            else "The image has no detail to measure: it is flat, a plain ramp, or mostly NaN."
        )
    runner.report(1.0)
    return scaling


def fitted(octaves: Octaves) -> Scaling | None:
    """The scaling of measured octaves, or None if there are not two."""
    count = len(octaves.sums)
    if count < 2:
        return None
    clean = np.maximum(1 - octaves.noise_power / octaves.power, 0.1)
    raw = _log_moments(octaves.sums)
    moments = _without_noise(raw, octaves.noise_power)
    # The same for a typical pixel: a few bright things can hold the power of a noisy image.
    typical = np.exp2(2 * (moments - raw)[0, :, _FIRST])
    # The first octave tells more of how the pixels were made than of what they show.
    first = 1 if count > 3 else 0
    while (clean[first] < 1 - _NOISY or typical[first] < 0.5) and count - first > 3:
        first += 1
    ranges = [slice(first, last) for last in range(count, first, -1)]
    ranges = ranges[: max(1, count - first - _FEWEST_OCTAVES + 1)]
    used = next((used for used in ranges if _bend(moments[:, used]) <= 1), ranges[-1])

    slopes = _slopes(moments[:, used])
    exponents = slopes - ORDERS * slopes[:, _FIRST, np.newaxis]
    hurst, bend = float(slopes[0, _FIRST]), _bend(moments[:, used])
    excess = exponents[0, SECOND] - 2 * _error(exponents)[SECOND]
    return Scaling(
        hurst,
        PowerUniform(min(power_for(exponents[0, SECOND]), 8)),
        hurst_error=float(_error(slopes)[_FIRST]),
        noise=octaves.noise,
        fit_range=(2**used.start, 2 ** (used.stop - 1)),
        quality=1 / (1 + bend**2),
        warning=_warning(moments[0, used, _FIRST], hurst, bend, typical[used.start], excess),
        exponents=tuple(exponents[0].tolist()),
        errors=tuple(_error(exponents).tolist()),
        trend=tuple((10 * np.diff(np.log10(octaves.power * clean)))[:3].tolist()),
    )


def _log_moments(sums: Array) -> Array:
    """log2 of the moments as (sample, octave, order): of all regions, then without each one."""
    total = sums.sum(axis=1)
    without = total - np.moveaxis(sums, 1, 0)
    # A region that holds all of an octave's data or detail cannot be left out.
    without = np.where((without > 1e-12 * total).all(axis=-1, keepdims=True), without, total)
    samples = np.concatenate([total[np.newaxis], without])
    return np.asarray(np.log2(samples / samples[..., :1]))


def _without_noise(moments: Array, noise: Array) -> Array:
    """Take the noise from the variance that a Gaussian with each moment would have."""
    q = ORDERS[1:]
    gaussian = np.log2(
        [2 ** (order / 2) * math.gamma((order + 1) / 2) / math.sqrt(math.pi) for order in q]
    )
    variance = np.exp2((moments[..., 1:] - gaussian) * 2 / q)
    result = moments.copy()
    result[..., 1:] += np.log2(np.maximum(1 - noise[:, np.newaxis] / variance, 0.1)) * q / 2
    return result


def _slopes(moments: Array) -> Array:
    """Weighted least squares along the octaves. Each has a quarter of the last one's samples."""
    octave = np.arange(moments.shape[1])
    weights = 0.5**octave
    centred = octave - np.average(octave, weights=weights)
    return np.asarray(np.einsum("j,sjq->sq", weights * centred / (weights @ centred**2), moments))


def _error(samples: Array) -> Array:
    """The jackknife's standard error."""
    return np.asarray(samples[1:].std(axis=0) * np.sqrt(len(samples) - 2))


def _bend(moments: Array) -> float:
    """The worst step between two octaves, as its departure from the fit over what is allowed."""
    departures = np.diff(moments[..., _FIRST], axis=1) - _slopes(moments)[:, _FIRST, np.newaxis]
    return float(np.max(abs(departures[0]) / np.hypot(_BEND, 3 * _error(departures))))


def _warning(moments: Array, hurst: float, bend: float, clean: float, excess: float) -> str:
    """``clean`` is the share of detail that is not noise; ``excess`` a lower bound on tau(2)."""
    steps = np.diff(moments)
    if clean < 0.5 or hurst < -0.7:
        return "The image is not scale-invariant: it is mostly noise."
    if bend > 1:
        return (
            f"The image is not scale-invariant: its H varies with scale, from {steps.min():.2f} "
            f"to {steps.max():.2f}."
        )
    if not -0.15 < hurst < 1.3:
        look = "small, separate things" if hurst < 0 else "a smooth or blurred surface"
        return f"The image is not scale-invariant: H = {hurst:.2f} is that of {look}."
    if excess > 0.1:
        return "The image is not scale-invariant: its bright and faint parts scale differently."
    if len(moments) < 3:
        return "The image is too small to tell whether it is scale-invariant."
    return ""
