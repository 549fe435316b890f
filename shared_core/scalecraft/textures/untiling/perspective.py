"""Setting upright a photo of ribs or courses that was not taken from straight above.

With places q as shares of the sides, from the middle, the upright q shows the photo's
``q / (1 + tilt . q)``. The right tilt makes the pattern periodic, and so its spectrum sharpest.
"""

import itertools

import numpy as np
from scipy import fft, ndimage

from ...base import Array
from .features import Features, blurred, standardised
from .offsets import lattice_of

_SIDE, _MOST_TILT = 176, 0.5
# Resampling softens a little, so it must make the spectrum this much sharper.
_WORTHWHILE = 1.4


def tilt_of(tone: Array) -> tuple[float, float]:
    """Along x and y. (0, 0) unless the photo plainly has one."""
    step = max(max(tone.shape) / _SIDE, 1)
    detail = blurred(tone, 0.45 * step, False) - blurred(tone, 5 * step, False)
    shape = (round(tone.shape[0] / step), round(tone.shape[1] / step))
    taper = np.sqrt(np.outer(np.hanning(shape[0]), np.hanning(shape[1]))).astype(np.float32)
    padded = [fft.next_fast_len(3 * side // 2, real=True) for side in shape]
    known: dict[tuple[float, float], float] = {}

    def sharpness(tilt: tuple[float, float]) -> float:
        if tilt not in known:
            seen = standardised(upright(detail, tilt, shape)) * taper
            power = np.abs(fft.rfft2(seen, padded)).astype(float) ** 2
            known[tilt] = float(np.sum(power**2) / (power.sum() ** 2 + 1e-30))
        return known[tilt]

    best = (0.0, 0.0)
    for stride in (0.16, 0.16, 0.08, 0.04, 0.02, 0.01, 0.005):
        nearby = itertools.product(
            *([at, round(at - stride, 3), round(at + stride, 3)] for at in best)
        )
        best = max(((x, y) for x, y in nearby if abs(x) + abs(y) <= _MOST_TILT), key=sharpness)
    if sharpness(best) < _WORTHWHILE * sharpness((0.0, 0.0)):
        return 0.0, 0.0
    is_regular = lattice_of(Features(standardised(upright(tone, best)), None, False)) is not None
    return best if is_regular else (0.0, 0.0)


def upright(image: Array, tilt: tuple[float, float], shape: tuple[int, ...] | None = None) -> Array:
    """The image, which may have channels, as seen from straight above."""
    if image.ndim == 3:
        return np.dstack([upright(plane, tilt) for plane in np.moveaxis(image, 2, 0)])
    y, x = np.ix_(*((np.arange(side) + 0.5) / side - 0.5 for side in shape or image.shape))
    depth = 1 + tilt[0] * x + tilt[1] * y
    places = [(at / depth + 0.5) * side - 0.5 for at, side in zip((y, x), image.shape, strict=True)]
    return np.asarray(ndimage.map_coordinates(image, places, order=1, mode="reflect"))


def areas(tilt: tuple[float, float], shape: tuple[int, ...]) -> Array:
    """How much of the photo each pixel of the upright image shows."""
    y, x = np.ix_(*((np.arange(side) + 0.5) / side - 0.5 for side in shape))
    depth = 1 + tilt[0] * x + tilt[1] * y
    return np.asarray((np.maximum(np.abs(x), np.abs(y)) < depth / 2) / depth**3)


def covered_share(tilt: tuple[float, float]) -> float:
    """Of each side of the upright image: the part about its middle that the photo fills."""
    return 1 / (1 + (abs(tilt[0]) + abs(tilt[1])) / 2)
