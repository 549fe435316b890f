"""The PSF's width from emitters that stand alone, which show it directly."""

import math

import numpy as np
from scipy import ndimage

from ..base import Array
from .group_fit import fit_group
from .spot import Spot

# The widths that are tried, as factors on a first guess.
_SCALES = np.geomspace(0.75, 1.9, 11)
# A peak stands this many deviations of a pixel's noise above its ground, once smoothed.
_HEIGHT = 1.5
_MOST_PEAKS, _FEWEST_PEAKS, _MOST_PIXELS = 150, 8, 2**17
# A film with fewer lone emitters among its peaks also has pairs that pass for one wide emitter.
_MOSTLY = 0.7


def lone_spot(photons: Array, guess: Spot) -> Spot | None:
    """With the median width of the peaks in some frames, if one emitter explains most of them."""
    photons = photons[: max(_MOST_PIXELS // photons[0].size, 1)]
    reach, sigmas = math.ceil(3.3 * guess.sigma + 0.5), (0, *guess.sigmas)
    smooth = ndimage.gaussian_filter(photons, sigmas, truncate=2.5)
    ground = ndimage.uniform_filter(photons, (1, 4 * reach + 1, 4 * reach + 1))
    is_peak = smooth > ground + _HEIGHT * np.sqrt(np.maximum(ground, 1))
    is_peak &= smooth == ndimage.maximum_filter(smooth, (1, 3, 3))
    corners = np.argwhere(is_peak[:, reach:-reach, reach:-reach])
    spots = [Spot.gaussian(*np.multiply(scale, guess.sigmas)) for scale in _SCALES]
    side, widths = 2 * reach + 1, []
    rim = np.pad(np.zeros((side - 2, side - 2), bool), 1, constant_values=True)
    tried = corners[:: len(corners) // _MOST_PEAKS + 1].tolist()
    for frame, top, left in tried:
        box = np.ascontiguousarray(photons[frame, top : top + side, left : left + side])
        rest = np.full_like(box, max(box[rim].mean(), 0.05))
        emitter = np.array([[reach, reach, max((box - rest).sum(), 1)]], float)
        misfits = [fit_group(box, rest, 0, 0, s.profiles, emitter, np.inf)[0] for s in spots]
        best = int(np.argmin(misfits))
        # Noise leaves a deviance of about one a pixel, and a real PSF some for each photon.
        allowed = box.size + 3.5 * math.sqrt(2 * box.size) + 0.01 * emitter[0, 2]
        if 0 < best < len(spots) - 1 and misfits[best] < allowed:
            before, middle, after = misfits[best - 1 : best + 2]
            widths.append(best + (before - after) / (2 * (before - 2 * middle + after) + 1e-9))
    if len(widths) < max(_FEWEST_PEAKS, _MOSTLY * len(tried)):
        return None
    scale = _SCALES[0] * (_SCALES[1] / _SCALES[0]) ** np.median(widths)
    return Spot.gaussian(*np.multiply(scale, guess.sigmas).tolist())
