"""Estimating the noise of an image from the image alone."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import ndimage

from ..base import (
    Array,
    DescribedImage,
    ImageLike,
    InputError,
    describe,
    plane_axes,
    rearranged,
    saturation_level,
)
from .beams import beam_noise
from .correlation import Shape, find_correlation
from .noise import Noise, NoiseWarning, variance_at
from .sampling import pixel_errors, take_sample
from .stripes import stripe_deviation
from .variance import BLOCK, Line, fit_line

# Stripes under this share of the noise's deviation are left alone.
_FAINTEST_STRIPES = 0.08
_GRAIN = (
    "The image has a grain wider than a pixel, which may be texture or correlated noise. It was "
    "taken as texture. If it is noise, give a Noise with its correlation."
)
_SMALLER = (
    "The noise is only {:.2g} times as strong as the variance map says, so the map was scaled. "
    "Does it hold variances, in the image's units squared?"
)


class Estimate(NamedTuple):
    noise: Noise
    #: What a user should be warned of, if anything.
    warning: str | None = None
    #: With a variance map: the factor on it. The model then stands for a pixel whose entry is
    #: ``typical``, and another's variance differs by ``scale * (entry - typical)``.
    scale: float = 0.0
    typical: float = 0.0


def estimate_noise(image: ImageLike, *, channel_axis: int | None = None, mask: Any = None) -> Noise:
    """Estimate the noise of an image from the image alone.

    Parameters
    ----------
    image
        At least 8 x 8 pixels. NaN, infinities and zero padding are left out. All planes of a stack
        are taken to come from one detector, and give one model, as do the sites of a Bayer mosaic.
        Of a large image, a sample is used. With an error or weight plane, the model is that of a
        typical pixel.
    channel_axis
        The axis of colours, which are pooled as well. Pass one channel for its own model.
    mask
        True, or not zero, at pixels to leave out. It has the shape of the image, or of one plane.

    Returns
    -------
    Noise
        The gain is 0 unless the variance clearly grows with the signal, and both numbers are 0
        for an image with no noise. Correlation, stripes and clipping are given where clear.

    Warns
    -----
    NoiseWarning
        If a grain wider than a pixel could be either texture or noise.

    Examples
    --------
    >>> photons = np.random.default_rng(0).poisson(np.linspace(5, 200, 256), (256, 256))
    >>> round(estimate_noise(100 + 2 * photons).gain)
    2
    """
    image = describe(image, channel_axis=channel_axis, mask=mask)
    axes, errors = [None, *plane_axes(image.data, image.channel_axis)], pixel_errors(image)
    errors = None if errors is None else rearranged(errors, axes)
    sample = take_sample(rearranged(image.data, axes), errors, image.is_mosaic)
    sites = [site for piece in sample.pieces for site in piece]
    if sample.errors is None:
        found = fit_noise(sites, image)
    else:
        found = fit_mapped(sites, [site for each in sample.errors for site in each], None, image)
    if found.warning:
        warnings.warn(found.warning, NoiseWarning, stacklevel=2)
    return found.noise


def fit_noise_model(
    pieces: Sequence[Array],
    image: DescribedImage | None = None,
    *,
    errors: Sequence[Array] | None = None,
    psf: Array | None = None,
) -> Estimate:
    """The noise of some 2D float planes of an image, with NaN for gaps.

    ``errors`` are their stated deviations. ``psf`` is a 2D kernel on their grid, beyond whose
    cut-off there is only noise. No warning is given: it is the caller's to pass on.
    """
    return fit_noise(pieces, image) if errors is None else fit_mapped(pieces, errors, None, image)


def fit_noise(pieces: Sequence[Array], image: DescribedImage | None) -> Estimate:
    """The model of some 2D pieces of an image."""
    values = np.concatenate([piece[np.isfinite(piece)] for piece in pieces])
    if values.size == 0 or values.min() == values.max():
        return Estimate(Noise())
    low, high = float(values.min()), float(values.max())
    saturation, beam = _saturation(values, image), image and image.beam
    # Working in units of the image's own spread makes the result follow any scale and offset.
    values = values[:: values.size // 200_000 | 1].astype(np.float64)
    centre = float(np.median(values))
    distances = np.abs(values - centre)
    unit = float(np.median(distances[distances > 0])) if distances.any() else 1.0
    scaled = [_scaled(piece, centre, unit) for piece in pieces]
    least, greatest = _scaled(np.array([low, high]), centre, unit).tolist()
    stripes = stripe_deviation(scaled), stripe_deviation([piece.T for piece in scaled])
    line = fit_line(scaled, (least, greatest), any(stripes))
    if line is None:
        raise InputError(
            f"The noise cannot be estimated: the image has no {BLOCK} x {BLOCK} pixels without "
            "a gap. Give the noise yourself."
        )
    if line.gain == line.variance == 0:
        return Estimate(Noise())
    limits = low if line.clipped else None, saturation
    sky = beam_noise(pieces, beam[0]) if beam else None
    if sky is None:
        line, table, warning = _with_correlation(scaled, line, (least, greatest), any(stripes))
        sky = beam_noise(pieces, None) if table is None and low < 0 else None
    if sky is not None:
        return Estimate(Noise(0.0, sky[0], cast(Any, sky[1])))
    faintest = _FAINTEST_STRIPES * math.sqrt(variance_at(np.zeros(()), *line[:2]))
    rows, columns = (unit * stripe if stripe > faintest else 0.0 for stripe in stripes)
    gain, variance = line.gain * unit, (line.variance * unit - line.gain * centre) * unit
    return Estimate(Noise(gain, variance, table, (rows, columns), limits), warning)


def fit_mapped(
    pieces: Sequence[Array],
    errors: Sequence[Array],
    given: Noise | None,
    image: DescribedImage | None,
) -> Estimate:
    """The model of pieces whose pixels have these deviations, and perhaps more noise besides.

    A map of read noise lacks the photons' noise, and a weight lacks a factor. So the image is
    evened out by the map, and what it then shows beyond the map is added, unless that is given.
    """
    pairs = list(zip(pieces, errors, strict=True))
    entries = np.concatenate([error[np.isfinite(piece) & (error > 0)] for piece, error in pairs])
    entries = entries[:: entries.size // 200_000 | 1].astype(np.float64) ** 2
    typical = float(np.minimum(entries, 10 * np.median(entries)).mean()) if entries.size else 0.0
    if given is not None or typical == 0:
        noise = given or Noise()
        return Estimate(
            dataclasses.replace(noise, variance=noise.variance + typical), None, 1, typical
        )
    try:
        even = pieces if _is_speckled(errors) else [_evened(*pair, typical) for pair in pairs]
        noise, warning, *_ = fit_noise(even, image)
    except InputError:
        noise, warning = Noise(), None
    values = np.concatenate([piece[np.isfinite(piece)] for piece in pieces])
    noise = dataclasses.replace(noise, limits=(None, _saturation(values, image)))
    level = np.percentile(values[:: values.size // 200_000 | 1], 30).astype(np.float64)
    ratio = float(variance_at(level, noise.gain, noise.variance)) / typical
    # Resampling lowers each pixel's variance, and error planes seldom follow.
    is_relative = image and image.variance and image.variance.kind == "relative"
    if ratio > 0 and (is_relative or noise.correlation is not None):
        return Estimate(noise, warning, ratio, typical)
    if 0 < ratio < 0.5:
        return Estimate(noise, _SMALLER.format(math.sqrt(ratio)), ratio, typical)
    if ratio < 1.25 and (noise.gain == 0 or ratio == 0):
        noise = dataclasses.replace(noise, gain=0.0, variance=typical)
    return Estimate(noise, warning, 1.0, typical)


def _is_speckled(errors: Sequence[Array]) -> bool:
    """Whether deviations differ from pixel to pixel, as a camera's do, and even out nearby."""
    middle = errors[len(errors) // 2]
    left, right = middle[:, :-1], middle[:, 1:]
    return bool(np.count_nonzero(np.abs(left - right) > 0.1 * (left + right)) > 0.3 * left.size)


def _evened(piece: Array, errors: Array, typical: float) -> Array:
    """A piece whose noise is scaled to what it would be if the map were ``typical`` throughout."""
    usable = np.isfinite(piece) & (errors > 0)
    cover = np.maximum(ndimage.uniform_filter(usable.astype(np.float64), 9), 1e-3)

    def nearby(values: Array) -> Array:
        known = np.where(usable, values.astype(np.float64), 0)
        return np.asarray(ndimage.uniform_filter(known, 9) / cover)

    smooth, variance = nearby(piece), nearby(errors.astype(np.float64) ** 2 / typical)
    return np.where(usable, smooth + (piece - smooth) / np.sqrt(np.maximum(variance, 1e-6)), np.nan)


def _scaled(piece: Array, centre: float, unit: float) -> Array:
    with np.errstate(over="ignore"):
        values = np.clip((piece.astype(np.float64) - centre) / unit, -1e15, 1e15)
    return np.where(np.isfinite(piece), values, np.nan).astype(np.float32)


def _saturation(values: Array, image: DescribedImage | None) -> float | None:
    """The level at which the detector clips, if some of these finite values reach it."""
    level = saturation_level(values, image.saturation if image else None)
    return level if values.min() < level <= values.max() else None


def _with_correlation(
    pieces: Sequence[Array], line: Line, limits: tuple[float, float], striped: bool
) -> tuple[Line, Any, str | None]:
    """The line again, if the noise proves not to be white; its correlation; and any warning."""
    finding = find_correlation(pieces, line, striped)
    if finding is None or not finding.certain:
        return line, None, None if finding is None else _GRAIN
    # High frequencies hold little of such noise. Pixels far enough apart share none of it.
    shape = finding.shape
    down, across = (max(math.ceil(1.4 * length), 1) for length in shape.lengths)
    phases = {(0, 0), (down // 2, across // 2), (0, across // 2), (down // 2, 0)}
    apart = [piece[a::down, b::across] for piece in pieces for a, b in sorted(phases)]
    other = fit_line(apart, limits, striped)
    if other is not None and (other.gain or other.variance):
        again = find_correlation(pieces, other, striped)
        if again is not None and again.certain and again.share > finding.share - 0.02:
            line, shape = other, again.shape
    line = _times(line, shape)
    if line.gain and _is_sky(pieces, line):
        even = Line(0.0, 1.0, line.clipped)
        again = find_correlation(pieces, even, striped)
        if again is not None and again.certain:
            line, shape = _times(even, again.shape), again.shape
    return line, shape.correlation(), None


def _times(line: Line, shape: Shape) -> Line:
    scale = shape.white + shape.shared
    return line._replace(gain=line.gain * scale, variance=line.variance * scale)


def _is_sky(pieces: Sequence[Array], line: Line) -> bool:
    """Whether a line's rise comes of faint stars: all is one level, and much is under no light."""
    values = np.concatenate([piece[::3, ::3].ravel() for piece in pieces])
    low, middle, high = np.nanpercentile(values, (10, 50, 80))
    sigma = math.sqrt(variance_at(middle, line.gain, line.variance))
    return bool(line.gain * low + line.variance < 0 and high - low < 8 * sigma)
