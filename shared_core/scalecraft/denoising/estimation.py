"""Estimating the noise of an image from the image alone."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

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
from .evidence import Piece, centres, paired
from .fitting import Evidence
from .noise import Noise, NoiseWarning, variance_at
from .sampling import pixel_errors, take_sample, variances
from .selection import best_model
from .stripes import stripe_deviation

#: An uncertainty over this is warned of.
WIDE_UNCERTAINTY = 0.2
# Stripes under this share of the noise's deviation are left alone.
_FAINTEST_STRIPES = 0.08
_GRAIN = (
    "The image has a grain wider than a pixel, which may be texture or correlated noise. It was "
    "taken as texture. If it is noise, give a Noise with its correlation."
)
_UNSURE = (
    "The noise is hard to tell from the image's own fine detail, and may be off by a factor of "
    "{:.1f}. If you know the noise, give it."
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
        Planes that show one scene are subtracted, which leaves the noise alone.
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
        for an image with no noise. Correlation, stripes, clipping, a curve and a pattern are given
        where clear. It is the best guess; `denoise` takes the low end of its ``uncertainty``.

    Warns
    -----
    NoiseWarning
        If the uncertainty is over 0.2, or a grain wider than a pixel could be texture or noise.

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
    found = fit_pieces(list(map(sample.channel, range(len(sample.pieces[0])))), None, image)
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
    cut-off there is only noise. Planes that show one scene are subtracted from one another. No
    warning is given: it is the caller's to pass on.
    """
    return fit_pieces([_as_pieces(pieces, errors)], None, image, psf)


def fit_mapped(
    pieces: Sequence[Array],
    errors: Sequence[Array],
    given: Noise | None,
    image: DescribedImage | None,
) -> Estimate:
    """`fit_noise_model` for planes with stated deviations, to which a ``given`` noise adds."""
    return fit_pieces([_as_pieces(pieces, errors)], given, image)


def _as_pieces(planes: Sequence[Array], errors: Sequence[Array] | None) -> list[Piece]:
    stated = [None] * len(planes) if errors is None else map(variances, errors)
    return [
        Piece(values, centres(len(values)), centres(values.shape[1]), variance)
        for values, variance in zip(planes, stated, strict=True)
    ]


def fit_pieces(
    channels: Sequence[Sequence[Piece]],
    given: Noise | None,
    image: DescribedImage | None,
    psf: Array | None = None,
) -> Estimate:
    """One model for the pieces of some channels, from what is ``given``, stated and seen."""
    if channels[0][0].stated is not None:
        return _with_stated(channels, given, image, psf)
    return _from_pixels(channels, image, psf) if given is None else Estimate(given)


def _from_pixels(
    channels: Sequence[Sequence[Piece]], image: DescribedImage | None, psf: Array | None
) -> Estimate:
    values = _known(piece.values for pieces in channels for piece in pieces)
    if values.size == 0 or values.min() == values.max():
        return Estimate(Noise())
    low, high, saturation = float(values.min()), float(values.max()), _saturation(values, image)
    # Working in units of the image's own spread makes the result follow any scale and offset.
    values = values[:: values.size // 30_000 | 1].astype(np.float64)
    centre = float(np.median(values))
    distances = np.abs(values - centre)
    unit = float(np.median(distances[distances > 0])) if distances.any() else high - low
    channels = [
        [piece._replace(values=_scaled(piece.values, centre, unit)) for piece in pieces]
        for pieces in channels
    ]
    planes = [piece.values for pieces in channels for piece in pieces]
    stripes = stripe_deviation(planes), stripe_deviation([plane.T for plane in planes])
    least, greatest = _scaled(np.array([low, high]), centre, unit).tolist()
    evidence = Evidence(
        [pair for pieces in channels for pair in paired(pieces)],
        (least, math.inf if saturation is None else greatest),
        step=_step(values, low) / unit,
        rounding=1 / 12 / unit / unit if (values == np.rint(values)).all() else 0.0,
        striped=any(stripes),
        sky=_sky_deviation(values, bool(image and image.beam)) / unit,
        psf=psf,
    )
    found, grainy = best_model(evidence)
    if found.gain == found.variance == 0:
        return Estimate(found)
    faintest = _FAINTEST_STRIPES * float(found.sigma(0))
    noise = dataclasses.replace(
        found,
        gain=found.gain * unit,
        variance=(found.variance * unit - found.gain * centre) * unit,
        stripes=cast(Any, [unit * stripe * (stripe > faintest) for stripe in stripes]),
        limits=(None if found.limits[0] is None else low, saturation),
        curve=found.curve and tuple((centre + unit * at, factor) for at, factor in found.curve),
    )
    if grainy and psf is None:
        return Estimate(noise, _GRAIN)
    unsure = _UNSURE.format(math.exp(noise.uncertainty))
    return Estimate(noise, unsure if noise.uncertainty > WIDE_UNCERTAINTY else None)


def _with_stated(
    channels: Sequence[Sequence[Piece]],
    given: Noise | None,
    image: DescribedImage | None,
    psf: Array | None,
) -> Estimate:
    """The model of pieces that state their variances, and perhaps have more noise besides.

    A map of read noise lacks the photons' noise, and a weight lacks a factor. So the noise is
    fitted as a multiple of the map, and what it shows beyond the map is added, unless it is given.
    """
    every = [piece for pieces in channels for piece in pieces]
    entries = _known(cast(Array, piece.stated)[np.isfinite(piece.values)] for piece in every)
    entries = entries[entries > 0]
    entries = entries[:: entries.size // 200_000 | 1]
    typical = float(np.minimum(entries, 10 * np.median(entries)).mean()) if entries.size else 0.0
    if given is not None or typical == 0:
        noise = given or Noise()
        return Estimate(
            dataclasses.replace(noise, variance=noise.variance + typical), None, 1, typical
        )
    is_speckled = _is_speckled(cast(Array, every[len(every) // 2].stated))

    def relative(piece: Piece) -> Piece:
        stated = cast(Array, piece.stated)
        return piece._replace(stated=np.ones_like(stated) if is_speckled else stated / typical)

    try:
        noise, warning, *_ = _from_pixels([list(map(relative, c)) for c in channels], image, psf)
    except InputError:
        noise, warning = Noise(), None
    values = _known(piece.values for piece in every)
    noise = dataclasses.replace(noise, limits=(None, _saturation(values, image)))
    level = np.percentile(values[:: values.size // 200_000 | 1], 30).astype(np.float64)
    ratio = float(variance_at(level, noise.gain, noise.variance)) / typical
    # Resampling lowers each pixel's variance, and error planes seldom follow.
    is_relative = image and image.variance and image.variance.kind == "relative"
    if ratio > 0 and (is_relative or noise.correlation is not None):
        return Estimate(noise, warning, ratio, typical)
    doubt = math.exp(4 * noise.uncertainty)
    if 0 < ratio * doubt < 0.5:
        return Estimate(noise, _SMALLER.format(math.sqrt(ratio)), ratio, typical)
    if ratio < 1.25 * doubt and (
        noise.gain == 0 or ratio == 0 or noise.uncertainty > WIDE_UNCERTAINTY
    ):
        noise = dataclasses.replace(noise, gain=0.0, variance=typical, uncertainty=0.0)
        warning = warning if warning == _GRAIN else None
    return Estimate(noise, warning, 1.0, typical)


def _step(values: Array, low: float) -> float:
    """The step of which all values are whole multiples above the least, or 0."""
    heights = values[values > low] - low
    if heights.size == 0:
        return 0.0
    counts = heights[heights < 100 * heights.min()] / heights.min()
    return float(heights.min()) if np.abs(counts - np.rint(counts)).max() < 0.02 else 0.0


def _is_speckled(variance: Array) -> bool:
    """Whether it differs from pixel to pixel, as a camera's does, and evens out nearby."""
    left, right = variance[:, :-1], variance[:, 1:]
    return bool(np.count_nonzero(np.abs(left - right) > 0.2 * (left + right)) > 0.3 * left.size)


def _sky_deviation(values: Array, has_beam: bool) -> float:
    """The deviation of the darker half of some values, if they are of a map of the sky, or 0.

    Light is never negative, so that half is all noise, however wide its grain. Without a beam to
    say so, the map must lie about zero, with sources above it.
    """
    lowest, lower, low, middle, top = np.percentile(values, (0.13, 2.3, 16, 50, 99.87))
    is_normal = 1.6 * (middle - low) < middle - lower < 3.2 * (middle - low)
    has_sources = top - middle > 2 * (middle - lowest)
    is_sky = has_beam or (has_sources and low < 0 and middle > low / 2)
    return float(middle - low) if is_normal and is_sky else 0.0


def _known(arrays: Iterable[Array]) -> Array:
    return np.concatenate([array[np.isfinite(array)] for array in arrays])


def _scaled(piece: Array, centre: float, unit: float) -> Array:
    with np.errstate(over="ignore"):
        values = np.clip((piece.astype(np.float64) - centre) / unit, -1e15, 1e15)
    return np.where(np.isfinite(piece), values, np.nan).astype(np.float32)


def _saturation(values: Array, image: DescribedImage | None) -> float | None:
    """The level at which the detector clips, if some of these finite values reach it."""
    level = saturation_level(values, image.saturation if image else None)
    return level if values.min() < level <= values.max() else None
