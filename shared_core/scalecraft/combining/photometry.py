"""How bright each frame is, and its sky, from thumbnails that lie over one another."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array
from ..registration import block_means, gaussian_taps, smoothed
from .statistics import median_of, shrunk, weighted_median
from .survey import Look

_MOST_PEAKS = 300
# How many times the frames' differences the finest detail must be, for a verdict on their blur.
_CLEAR = 5.0
# However bright a source is, its flux is measured to about this share.
_BEST = 0.01
_SKY_CELLS = 24


class Brightness(NamedTuple):
    gains: Array
    #: Each frame's contrast at the finest scale, over the usual.
    contrasts: Array
    #: Whether a source's light is the same sum wherever distortion has drawn it out. After a flat
    #: field of the sky it is not: then a brightness is the same.
    keeps_sums: bool = False


def brightness_of(
    looks: Sequence[Look], areas: Callable[[Array], Array], expected: Array, scale: float
) -> Brightness:
    """By each frame's light over the median frame's, at the peaks of bands that are too coarse
    for the seeing to matter much. ``scale`` is the deviation of the finest Gaussian among those.

    The gains leave the ``expected`` ones, by exposure, only as far as that light shows. ``areas``
    gives for (2, count) places the (frame, count) area of a pixel, over that in the frame's middle.
    """
    step = max(min(int(scale / 1.5), min(looks[0].thumbnail.shape) // 8), 1)
    planes = np.stack([block_means(look.thumbnail, step) for look in looks], -1) / expected.astype(
        "f4"
    )
    is_clipped = block_means(np.logical_or.reduce([look.clipped for look in looks]), step) > 0
    planes[ndimage.maximum_filter(is_clipped, 2 * round(scale / step) + 1)] = np.nan
    planes[np.isfinite(planes).sum(axis=-1) < 2] = np.nan
    usual = median_of(planes)
    peaks = [_peaks(band) for band in _bands(usual[np.newaxis], scale / step)[:, 0]]
    pairs = [
        [
            band[:, *at]
            for band, at in zip(_bands(np.array([own, usual]), scale / step), peaks, strict=True)
        ]
        for own in np.moveaxis(planes, -1, 0)
    ]
    tables = [np.stack(band, 1) for band in zip(*pairs, strict=True)]
    sums = [
        _by_area(table, areas((at + 0.5) * step - 0.5))
        for table, at in zip(tables, peaks, strict=True)
    ]
    keeps_sums = _scatter(sums[1]) < 0.9 * _scatter(tables[1])
    found = (_shares(*table) for table in (sums if keeps_sums else tables))
    (fine, fine_error), (narrow, _), (wide, error) = found
    # Bad seeing spills light out of any band, by about half of what lies between these two.
    spilt = (wide - narrow) / 2
    shares = 1 + shrunk(wide + spilt - 1, np.hypot(error, spilt))
    contrasts = 1 + shrunk(fine - shares, np.hypot(error, fine_error)) / shares.clip(1e-9)
    # Peaks of noise are in the frames that happen to be the median, and say nothing of the rest.
    light, heights = np.nan_to_num(np.abs([tables[0][0] - tables[0][1], tables[0][1]]))
    is_clear = light.size and np.median(heights) > _CLEAR * np.median(light)
    return Brightness(expected * shares, contrasts if is_clear else np.ones(len(looks)), keeps_sums)


def _bands(planes: Array, scale: float) -> Array:
    """Three octaves of (plane, row, column), from the pixels that all planes have."""
    known = np.isfinite(planes).all(axis=0)
    sums = np.array([*np.where(known, planes, 0), known], np.float32)
    levels = []
    for sigma in (scale / 4, scale, math.sqrt(3) * scale, math.sqrt(12) * scale):
        sums = np.array([smoothed(one, gaussian_taps(sigma), "constant") for one in sums])
        levels.append(sums[:-1] / np.where(known, sums[-1], np.nan))
    return np.asarray(-np.diff(levels, axis=0))


def _peaks(band: Array) -> Array:
    """The (2, count) places of the greatest heights and depths."""
    size = np.abs(np.nan_to_num(band))
    peaks = np.array(np.nonzero((size == ndimage.maximum_filter(size, 3)) & (size > 0)))
    return peaks[:, np.argsort(-size[*peaks])[:_MOST_PEAKS]]


def _by_area(table: Array, areas: Array) -> Array:
    """Each frame's light and the median's, were all pixels of one area."""
    areas = np.where(np.isfinite(table[0]), areas, np.nan)
    return np.array([table[0] / areas, table[1] / median_of(areas.T)])


def _scatter(table: Array) -> float:
    """The sum of what the frames' shares leave unexplained."""
    return float(np.nansum(np.abs(table[0] - _shares(*table)[0][:, np.newaxis] * table[1])))


def _shares(light: Array, usual: Array) -> tuple[Array, Array]:
    """How many times the usual each row of (frame, peak) is, with the error.

    The median frame has 1, and so has any that no peak speaks for.
    """
    shares, errors = np.ones(len(light)), np.full(len(light), np.inf)
    if not np.isfinite(light).any():
        return shares, errors
    ratios, squares = (
        light / np.where(usual, usual, np.nan),
        np.nan_to_num(usual).astype(float) ** 2,
    )
    shares = np.nan_to_num(weighted_median(ratios, squares), nan=1)
    for _ in range(3):
        left = np.abs(light - shares[:, np.newaxis] * usual)
        noise = np.fmax(1.5 * median_of(left), 1e-4 * math.sqrt(squares.max()))[:, np.newaxis]
        weights = squares / (noise**2 + _BEST**2 * squares)
        away = np.nan_to_num((ratios - shares[:, np.newaxis]) * np.sqrt(weights))
        weights /= 1 + (away / 3) ** 2  # Cauchy's, against trails and variable stars
        total = weights.sum(axis=1).clip(1e-100)
        shares = shares + np.nansum(weights * (ratios - shares[:, np.newaxis]), axis=1) / total
        # A few peaks may agree by chance.
        errors = np.sqrt((1 + 3 / np.count_nonzero(weights, axis=1).clip(1)) / total)
    scale = max(float(np.median(shares)), 0.5 * float(np.quantile(shares, 0.9)), 1e-9)
    return shares / scale, errors / scale


def skies_of(thumbnails: list[Array], levels: Array, gains: Array, weights: Array) -> Array:
    """For each frame, a plane to take off after dividing by its gain, so that all agree.

    A plane is its value at the thumbnail's corner, and its slopes down and across from one
    pixel to the next. ``levels`` were taken off the thumbnails. The planes' mean with these
    ``weights`` is 0.
    """
    side = max(math.isqrt(thumbnails[0].size) // _SKY_CELLS, min(6, *thumbnails[0].shape))
    cells = np.array([block_means(thumbnail, side) for thumbnail in thumbnails], np.float64)
    cover = np.array([block_means(np.isfinite(thumbnail), side) for thumbnail in thumbnails])
    rows, columns = (np.indices(cells.shape[1:]).reshape(2, -1) + 0.5) * side - 0.5
    cells = np.where(cover > 0.8, cells, np.nan).reshape(len(cells), -1) / gains[:, np.newaxis]
    planes, is_shared = np.zeros((len(cells), 3)), np.isfinite(cells).sum(axis=0) >= 2
    if is_shared.any():
        terms = np.array([np.ones(len(rows)), rows, columns])[:, is_shared]
        planes = _planes(cells[:, is_shared], terms)
    planes[:, 0] += levels / gains
    return np.asarray(planes - np.average(planes, axis=0, weights=weights))


def _planes(cells: Array, terms: Array) -> Array:
    """Least squares for (frame, cell) = scene + plane, with Cauchy's weights against outliers."""
    known, count = np.isfinite(cells), len(cells)
    cells, weights = np.nan_to_num(cells), known * 1.0
    centre = np.append(0, terms[1:].mean(axis=1))[:, np.newaxis]
    size = np.maximum(np.abs(terms - centre).max(axis=1, keepdims=True), 1)
    scaled = (terms - centre) / size
    # A frame that shares few cells keeps a level sky.
    ridge = np.diag(np.tile([1e-6, 0.3, 0.3], count))
    for _ in range(6):
        total = weights.sum(axis=0)
        own = weights[:, np.newaxis] * scaled
        flat = own.reshape(3 * count, -1)
        normal = ridge - (flat / total) @ flat.T
        blocks = np.arange(3 * count).reshape(count, 3)
        normal[blocks[:, :, None], blocks[:, None, :]] += own @ scaled.T
        away = cells - (weights * cells).sum(axis=0) / total
        planes = np.linalg.solve(normal, (own * away[:, np.newaxis]).sum(axis=2).ravel())
        left = cells - planes.reshape(count, 3) @ scaled
        left -= (weights * left).sum(axis=0) / total
        usual = median_of(np.where(known, np.abs(left), np.nan))[:, np.newaxis]
        usual = np.fmax(usual, np.nanmedian(usual)) + 1e-30
        weights = known / (1 + np.minimum(np.abs(left) / (4 * usual), 1e6) ** 2)
    planes = planes.reshape(count, 3) / size.T
    planes[:, 0] -= planes @ centre[:, 0]
    return np.asarray(planes)
