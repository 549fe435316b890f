"""Measuring a PSF on the stars or beads of an image."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..base import Array, ImageLike, InputError, check, describe, saturation_level
from .detector import bridged
from .kernels import core_centre, spelled_shape, widths

# In deviations of the smoothed noise.
_SIGNIFICANT = 15.0
_MOST_SOURCES = 300
# Narrower is a hot pixel or a cosmic ray.
_NARROWEST = 1.35
# The widths of sources that are all points differ by less than this factor.
_ALIKE = 1.2
_MOST_VALUES = 2**25
#: With fewer sources than this, one PSF serves the whole field.
FEWEST_VARYING = 12


class Source(NamedTuple):
    place: Array  #: (plane, row, column) of its brightest pixel
    height: float
    widths: Array


def estimate_psf(
    image: ImageLike, *, size: int | None = None, saturation: float | None = None
) -> Array:
    """Measure the point spread function on the stars or beads in an image.

    Bright sources that stand alone are centred and averaged. Hot pixels, saturated sources and
    those wider than the narrowest group are left out. Beads should be well under the PSF's width:
    their own size stays in the result.

    Parameters
    ----------
    image
        A plane, or a volume for a 3D PSF.
    size
        The result's rows and columns, made odd. By default 8 times the width at half maximum.
    saturation
        The value at which the detector clips. By default as the image states it, or a plateau.

    Returns
    -------
    ndarray
        With odd sides, its peak in the middle, and the sum 1. The blur of the pixel's own area is
        taken out, since `deconvolve` allows for it.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(100, 1, (64, 64))
    >>> image[14:27, 34:47] += 5000 * sc.model_psf("gaussian", 3)
    >>> estimate_psf(image, size=15).shape
    (15, 15)
    """
    image = describe(image, saturation=saturation).without_variance("Measuring a PSF").brightness()
    array = image.in_memory().values
    if array.ndim not in (2, 3):
        raise InputError(f"A PSF is measured on a plane or a volume, not on {array.ndim} axes.")
    psf = cut_stars(array, size, image.saturation).mean()
    return psf if array.ndim == 3 else psf[0]


class Stars(NamedTuple):
    """Centred (plane, row, column) images of the lone sources of a field, with NaN for gaps."""

    cuts: Array
    #: Rows of (row, column).
    places: Array
    #: The typical FWHM along each axis.
    width: Array

    def mean(self) -> Array:
        return _cleaned(_averaged(self.cuts, self.width), self.width)


def cut_stars(array: Array, size: int | None, saturation: float | None) -> Stars:
    """Those of the middle of a plane or a volume."""
    volume = array.reshape(-1, *array.shape[-2:])
    side = math.isqrt(_MOST_VALUES // len(volume))
    corner = np.maximum(np.array(volume.shape[1:]) - side, 0) // 2
    volume = volume[:, *map(slice, corner, corner + side)]
    sources, others = point_sources(volume, saturation, _MOST_SOURCES)
    if not sources and len(volume) > 1:
        raise InputError(
            "The volume has no bead that is bright, unsaturated and alone, and in focus within its "
            "depth. If its planes are frames or channels, give one of them."
        )
    if not sources:
        raise InputError(
            "The image has no star or bead that is bright, unsaturated and alone: give a PSF, "
            "or use a model."
        )
    width = np.median([source.widths for source in sources], axis=0)
    reach = np.ceil((3, 4, 4) * width).astype(int)
    reach[1:] = reach[1:].max() if size is None else check.integer("size", size, minimum=3) // 2
    reach = np.minimum(reach, (np.array(volume.shape) - 1) // 2)
    cuts = np.array([_cut_out(volume, source, others, reach, width) for source in sources])
    places = np.array([source.place[1:] for source in sources]) + corner
    return Stars(cuts, places, width)


def point_sources(volume: Array, saturation: float | None, most: int) -> tuple[list[Source], Array]:
    """The narrowest group of the ``most`` brightest sources, and the places of all peaks."""
    known = np.isfinite(volume)
    if known.sum() < 64:
        return [], np.empty((0, 3))
    values = np.where(known, volume - np.median(volume[known]), np.nan)
    saturation = saturation_level(volume, saturation)
    values = bridged(values / (np.nanmax(np.abs(values)) or 1))
    smooth = ndimage.gaussian_filter(values, 1.0)
    detail = smooth - ndimage.uniform_filter(smooth, (1, 25, 25))
    steps = np.abs(np.diff(smooth, 2, axis=-1))[known[..., 1:-1]]
    # For white noise, the median second difference is 0.58 of the smoothed deviation.
    least = max(_SIGNIFICANT * float(np.median(steps)) / 0.58, 1e-3 * float(detail.max()))
    places = np.argwhere((smooth == ndimage.maximum_filter(smooth, 5)) & (detail > least))
    places = places[np.argsort(-detail[*places.T])][: 10 * _MOST_SOURCES]
    heights, spoilt, found = detail[*places.T], ~known | (volume >= saturation), []
    for place, height in zip(places[:most], heights, strict=False):
        source = _measured(values, place)
        if source is None:
            continue
        around = smooth[box_around(place, np.ceil(2 * source.widths).astype(int))]
        local_noise = np.median(np.abs(np.diff(around, 2, axis=-1))) / 0.58
        if smooth[*place] - np.percentile(around, 80) < max(height / 2, 6 * local_noise):
            continue  # photon noise on a large, bright object
        core = box_around(place, np.ceil(source.widths).astype(int))
        near = np.linalg.norm((places - place) / source.widths, axis=1) < 3
        if not spoilt[core].any() and np.count_nonzero(near & (heights > 0.1 * height)) == 1:
            found.append(source)
    return _narrowest(found), places


def isolated_stars(plane: Array, saturation: float | None, most: int) -> tuple[Array, float]:
    """The (row, column) of stars or beads, brightest first, and their width. None in a texture."""
    stars = point_sources(plane[np.newaxis], saturation, most)[0]
    if not stars:
        return np.empty((0, 2)), 0.0
    away = np.abs(plane - np.nanmedian(plane))
    if np.median([star.height for star in stars]) * np.nanmax(away) < 10 * np.nanmedian(away):
        return np.empty((0, 2)), 0.0
    width = float(np.median([math.sqrt(star.widths[1:].prod()) for star in stars]))
    return np.array([star.place[1:] for star in stars]), width


def box_around(place: Array, reach: Any) -> tuple[slice, ...]:
    return tuple(slice(max(at - n, 0), at + n + 1) for at, n in zip(place, reach, strict=True))


def _measured(values: Array, place: Array) -> Source | None:
    """None unless the peak falls to half on all sides, within the image."""
    box = box_around(place, (len(values), 24, 24))
    cut = values[box] - np.percentile(values[box], 30)
    corner = np.array([part.start for part in box])
    around = box_around(place - corner, (1, 1, 1))
    peak = np.add(
        np.unravel_index(np.argmax(cut[around]), cut[around].shape), [s.start for s in around]
    )
    found, place = widths(cut, tuple(peak)), corner + peak
    room = np.minimum(place, np.array(values.shape) - 1 - place)
    is_cut = (room < found * (0.6, 1.5, 1.5))[0 if len(values) > 1 else 1 :].any()
    if is_cut or found[1:].min() < _NARROWEST or found[1:].max() > min(2.5 * found[1:].min(), 24):
        return None
    return Source(place, float(cut[*peak]), found)


def _sizes(sources: list[Source]) -> Array:
    return np.array([math.sqrt(source.widths[1:].prod()) for source in sources])


def _trend(sources: list[Source]) -> Array:
    """The factor by which the field widens each source: a quadratic through most of them."""
    if len(sources) < FEWEST_VARYING:
        return np.ones(len(sources))
    places, logs = np.array([source.place[1:] for source in sources]), np.log(_sizes(sources))
    terms = field_terms(places[:, 0], places[:, 1], places.min(axis=0), places.max(axis=0))
    terms, trend = terms[: 3 if len(sources) < 3 * FEWEST_VARYING else 6].T, np.median(logs)
    for _ in range(12):  # least absolute deviations
        weights = np.maximum(np.abs(logs - trend), 0.01) ** -0.5
        trend = terms @ np.linalg.lstsq(terms * weights[:, None], logs * weights, rcond=None)[0]
    is_real = np.median(np.abs(logs - trend)) < 0.6 * np.median(np.abs(logs - np.median(logs)))
    return np.asarray(np.exp(is_real * (trend - trend.mean())))


def field_terms(rows: Array, columns: Array, low: Array, high: Array) -> Array:
    """The terms of a quadratic of the place, which change no further outside two corners."""
    y, x = (
        np.clip((2 * at - least - most) / max(most - least, 1), -1, 1)
        for at, least, most in zip((rows, columns), low, high, strict=True)
    )
    return np.array([np.ones_like(y), y, x, y * y, y * x, x * x])


def _narrowest(sources: list[Source]) -> list[Source]:
    """Galaxies and clumps are wider than points. A few sharper ones are noise or cosmic rays."""
    sizes = _sizes(sources) / _trend(sources)
    heights = np.sqrt([max(source.height, 0) for source in sources])
    groups = [(sizes >= size) & (sizes < _ALIKE * size) for size in np.sort(sizes)]
    votes = [heights[group].sum() for group in groups]
    for group, vote in zip(groups, votes, strict=True):
        if vote >= 0.5 * max(votes):
            typical = np.average(sizes[group], weights=heights[group] + 1e-30)
            alike = np.abs(np.log(sizes / typical)) < 0.7 * math.log(_ALIKE)
            return [source for source, kept in zip(sources, alike | group, strict=True) if kept]
    return []


def _cut_out(volume: Array, source: Source, others: Array, reach: Array, width: Array) -> Array:
    """A source in the middle of its box, less its background. Its neighbours are NaN."""
    outer = reach + np.array([3 * (len(volume) > 1), 3, 3])
    box, cut = box_around(source.place, outer), np.full(2 * outer + 1, np.nan)
    starts = np.maximum(outer - source.place, 0)
    cut[tuple(slice(a, a + n) for a, n in zip(starts, volume[box].shape, strict=True))] = volume[
        box
    ]
    offsets = np.moveaxis(np.indices(cut.shape), 0, -1) - outer
    for other in others - source.place:
        if (np.abs(other) <= outer + width).all() and np.linalg.norm(other / width) > 2.5:
            cut[np.linalg.norm((offsets - other) / width, axis=-1) < 1.5] = np.nan
    # Near its focus, a bead has no cone of light at the rim.
    rim = (np.abs(offsets[..., 1:]) >= reach[1:]).any(axis=-1) & (np.abs(offsets[..., 0]) <= 1)
    gaps = ~np.isfinite(cut)
    cut -= np.median(cut[rim & ~gaps]) if (rim & ~gaps).any() else cut[~gaps].min()
    cut[gaps] = 0
    core = box_around(outer, np.ceil(width).astype(int))
    move = outer - core_centre(cut[core]) - [part.start for part in core]
    cut = ndimage.shift(cut, move, order=5, mode="nearest")
    cut[ndimage.shift(gaps.astype(float), move, order=1, mode="nearest") > 0.01] = np.nan
    return np.asarray(cut[box_around(outer, reach)])


def _averaged(cuts: Array, width: Array) -> Array:
    """The mean at one flux, in which bright sources count for more and outliers for nothing."""
    middle = np.array(cuts.shape[1:]) // 2
    fluxes = np.nansum(cuts[:, *box_around(middle, np.ceil(width / 2).astype(int))], axis=(1, 2, 3))
    fluxes = np.maximum(fluxes, 1e-300).reshape(-1, 1, 1, 1)
    known, shapes = np.isfinite(cuts), cuts / fluxes
    weights = known * (fluxes / fluxes.max()) ** 1.5
    if len(cuts) > 3:
        shapes[:, ~known.any(axis=0)] = 0
        away = np.abs(shapes - np.nanmedian(shapes, axis=0)) * np.sqrt(fluxes)
        weights *= away <= 6 * np.nanmedian(away, axis=0)
    return np.asarray(np.nansum(shapes * weights, axis=0) / (weights.sum(axis=0) + 1e-300))


def without_pixel_area(psf: Array) -> Array:
    rows, columns = psf.shape[1:]
    area = np.outer(np.sinc(fft.fftfreq(rows)), np.sinc(fft.rfftfreq(columns)))
    return np.asarray(fft.irfft2(fft.rfft2(psf) / area, (rows, columns)))


def _cleaned(psf: Array, width: Array) -> Array:
    """Take out the pixel's area, and smooth the wings where they are lost in noise."""
    psf = without_pixel_area(psf)
    noise = float(np.median(np.abs(np.diff(psf, 2, axis=-1)))) / (0.6745 * math.sqrt(6))
    faint = ndimage.gaussian_filter(np.abs(psf), 0.7) < 3 * noise
    wings = ndimage.gaussian_filter(psf * faint, width / 2)
    wings /= ndimage.gaussian_filter(faint.astype(float), width / 2) + 1e-9
    psf = np.maximum(np.where(faint, wings, psf), 0)
    if not psf.any():
        raise InputError(f"The sources do not fit in a PSF of {spelled_shape(psf.shape)}.")
    return np.asarray(psf / psf.sum())
