"""Finding the stars or beads of an image.

A peak is a point, or a close pair of them, if the PSF explains it. All else is left to the glow.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import ndimage, spatial

from ..base import Array
from .detector import bridged
from .point_fit import PSF_ERROR, WIDENING, PointFit, boxes_at, matched, matched_noise
from .stamps import Points, Stamps

# Peaks count from the lowest of these heights, in scatters, at which pits are this rare among them.
_HEIGHTS, _FALSE_SHARE = np.arange(3.4, 6.1, 0.2), 0.15
# A scatter of more than this many deviations of the noise is texture. There only the highest count.
_TEXTURE = 1.3
# The side of a block with one scatter, in widths of the PSF.
_BLOCK = 16
# The share of its height that a point may leave unexplained.
_LEFT_BY_ONE = 0.1
# Among stars most of the scatter is fainter stars, and only this share of it counts.
_IN_CROWD, _MOST_ROUNDS = 0.35, 3
# The least scatter then, in deviations. With less, knots of a galaxy would pass for stars.
_LATER = 1.0
# A peak of this many scatters is a source of its own, in any image.
_TOWERING = 15.0
# The ground lies under all that is narrower than twice this many widths. Beside a source, the glow
# may be so many deviations darker.
_GROUND, _UNDER_GROUND = 3.0, 0.5

Variance = Callable[[Array], Array]


def find_points(
    data: Array, clipped: Array | None, stamps: Stamps, variance: Variance
) -> tuple[Points, Array]:
    """The points in (plane, row, column) data, and the pixels of compact sources, fitted or not.

    ``variance`` gives, for a level, that of white noise which is as strong in the PSF's band.
    """
    whole, widths = bridged(data), stamps.widths
    centres, heights = _peaks(whole, widths, variance)
    if not len(centres):
        return Points(np.empty((0, 3)), np.empty(0)), centres
    data = data if clipped is None else np.where(clipped, np.float32(np.nan), data)
    # Weights from the pixels' own values would favour those that happen to be dark.
    level = ndimage.uniform_filter(whole, _ground_sides(data.shape, widths))
    usual = variance(level)
    fit = PointFit(data, usual, np.maximum(variance(level + 1) - usual, 0), stamps)
    fit.extend(centres)
    if not fit.is_field():
        fit.keep(
            _LEFT_BY_ONE, WIDENING, deviations=0
        )  # what only noise lets pass is no point either
        return fit.points(), centres[heights > _TOWERING]
    compact = [centres]
    for _ in range(_MOST_ROUNDS):  # in a crowd, each round lays fainter stars bare
        fit.keep(_LEFT_BY_ONE, 2 * WIDENING)
        if not len((points := fit.points()).fluxes):
            break
        light = stamps.image(points, data.shape)
        flaws = (0.5 * PSF_ERROR * matched(light, widths) / matched_noise(data.shape, widths)) ** 2
        centres = _peaks(bridged(data - light), widths, variance, flaws)[0]
        centres = centres[spatial.KDTree(points.places / widths).query(centres / widths)[0] > 0.7]
        if len(centres) <= 0.1 * len(points.fluxes):
            break
        fit.extend(centres)
        compact.append(centres)
    fit.keep(_LEFT_BY_ONE, 2 * WIDENING)
    return fit.points(), np.concatenate(compact)


def ground_near(compact: Array, glow: Array, widths: Array, variance: Variance) -> Array:
    """The least that a plane's glow may be: beside compact sources their ground, then ever less.

    What a source has beyond the PSF's shape could otherwise be explained by a dark ring.
    """
    smooth, reach = matched(bridged(glow), widths), np.ceil(_GROUND * widths[1:]).astype(int)
    ground = ndimage.grey_opening(smooth, (1, *(2 * reach + 1)))
    ground = np.minimum(ndimage.uniform_filter(ground, (1, *(reach | 1))), smooth)
    # How far each pixel is from the nearest source, from 0 within 1.5 widths to 1 at 5.
    span = np.ceil(5 * widths[1:]).astype(int)
    away = np.hypot(
        *np.ix_(*(np.arange(-n, n + 1) / w for n, w in zip(span, widths[1:], strict=True)))
    )
    own = (np.clip((away - 1.5) / 3.5, 0, 1) ** 2).astype(np.float32)
    padded = np.ones(glow.shape[1:] + 2 * span, np.float32)
    for _, row, column in compact.tolist():
        part = padded[row : row + own.shape[0], column : column + own.shape[1]]
        np.minimum(part, own, out=part)
    far, sigma = padded[span[0] : -span[0], span[1] : -span[1]], np.sqrt(variance(ground))
    floor = ground - _UNDER_GROUND * sigma - far * (5 * sigma + ground - ground.min())
    return np.where(far < 1, floor, -np.inf)


def _peaks(
    data: Array, widths: Array, variance: Variance, flaws: Array | None = None
) -> tuple[Array, Array]:
    """Where the matched filter stands out from its scatter, which includes texture, and how far.

    ``flaws`` are given once stars have been taken out: the variance of what is left of them. The
    filter is then narrower, so that it parts a crowd and ignores the smooth light of a galaxy.
    """
    is_long, smooth = np.array(data.shape) > 1, matched(data, widths)
    wide = _ground_sides(data.shape, widths)
    ground = ndimage.uniform_filter(smooth, wide) if flaws is None else matched(smooth, widths)
    heights = (smooth - ground) / (
        np.sqrt(variance(ground) + (0 if flaws is None else flaws))
        * matched_noise(data.shape, widths)
    )
    counts = np.maximum(np.rint(data.shape / (_BLOCK * widths)), 1).astype(int)
    edges = [np.linspace(0, n, k + 1).astype(int) for n, k in zip(data.shape, counts, strict=True)]
    is_plain = np.empty(data.shape, bool)
    for spans in itertools.product(*map(itertools.pairwise, edges)):
        block = tuple(slice(*span) for span in spans)
        sample = heights[block][:, ::2, ::2]
        # Where black is cut off, most of a block may be level.
        scatter = max(1.48 * float(np.median(np.abs(sample - np.median(sample)))), 0.8)
        heights[block] /= scatter if flaws is None else max(_IN_CROWD * scatter, _LATER)
        is_plain[block] = scatter < _TEXTURE and flaws is None
    near = np.where(is_long, np.maximum(np.rint(widths / 3), 1), 0).astype(int)
    peaks = _extremes(heights, heights > _HEIGHTS[0], near, heights)
    pits = _extremes(-heights, heights < -_HEIGHTS[0], wide // 2 + near, np.abs(heights))
    if len(pits):  # the filter gives a dark thing a bright rim
        away, nearest = spatial.KDTree(pits / wide).query(peaks / wide, p=np.inf)
        peaks = peaks[(away > 0.75) | (-heights[*pits[nearest].T] < 2 * heights[*peaks.T])]
    above, below = (
        (np.abs(is_plain[*at.T] * heights[*at.T])[:, None] > _HEIGHTS).sum(axis=0)
        for at in (peaks, pits)
    )
    lowest = _HEIGHTS[below + 1 <= _FALSE_SHARE * above].min(initial=_HEIGHTS[-1])
    peaks = peaks[heights[*peaks.T] > np.where(is_plain[*peaks.T], lowest, _HEIGHTS[-1])]
    return peaks, heights[*peaks.T]


def _ground_sides(shape: tuple[int, ...], widths: Array) -> Array:
    return np.where(np.array(shape) > 1, 2 * np.ceil(2 * widths).astype(int) + 1, 1)


def _extremes(values: Array, among: Array, reach: Array, rivals: Array) -> Array:
    """The places, among some, whose value no rival within reach exceeds."""
    places, last = np.argwhere(among), np.array(values.shape) - 1
    for move in itertools.product((0, -1, 1), repeat=3):
        places = places[values[*places.T] >= values[*np.clip(places + move, 0, last).T]]
    tops = boxes_at(np.pad(rivals, np.column_stack([reach, reach])), places, reach)
    places = places[values[*places.T] >= tops.max(axis=(1, 2, 3))]
    # Two within reach of each other are equal, as on a plateau. One of them will do.
    twins = spatial.KDTree(places / (reach + 0.5)).query_pairs(1, np.inf, output_type="ndarray")
    return np.delete(places, twins[:, 1], axis=0)
