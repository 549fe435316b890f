"""Finding the dark rings that deconvolution can leave around stars that lie on a glow."""

import numpy as np
from scipy import ndimage

from ..base import Array
from .detector import Detector, bridged
from .kernels import widths
from .stars import box_around, point_sources

# In deviations of the data's noise, below the faintest light nearby.
_DEEPEST = 4.0
_MOST_STARS = 50


def ring_warnings(data: Array, result: Array, psf: Array, detector: Detector) -> list[str]:
    """For one plane of data and its result, which may be finer. Volumes are not judged."""
    if len(data) > 1 or min(data.shape[1:]) < 16:
        return []
    result = result.reshape(1, *result.shape[-2:])
    places = point_sources(data, detector.saturation, 0)[1][:_MOST_STARS].astype(int)
    if not len(places):
        return []
    factor, reach = result.shape[-1] // data.shape[-1], np.ceil(1.5 * widths(psf)).astype(int)
    smooth, depths = ndimage.gaussian_filter(bridged(data), (0, 1, 1)), []
    for place in places:
        _, rows, columns = near = box_around(place, reach)
        ground = smooth[near].min()
        fine = result[0, *(slice(s.start * factor, s.stop * factor) for s in (rows, columns))]
        is_star = smooth[*place] - ground > 4 * (np.median(smooth[near]) - ground)
        if is_star and (sigma := float(detector.noise.sigma(ground))) > 0:
            depths.append((ground - np.fmin.reduce(fine, None)) / sigma)
    deep = [depth for depth in depths if depth > _DEEPEST]
    if not deep:
        return []
    return [
        f"Dark rings of up to {max(deep):.0f} sigma lie around {len(deep)} of the bright sources. "
        "They are not real: give a star an aperture that holds its ring, and measure the faint "
        "light beside it on the data."
    ]
