"""A PSF from beads as they were recorded: on a camera's offset, and anywhere in the frame."""

import numpy as np
from scipy import ndimage

from ..base import Array
from .kernels import core_centre, widths
from .stars import box_around, cut_stars, point_sources, without_pixel_area

# A PSF whose level background holds more than this share of its light is a recording.
_BACKGROUND = 0.2


def as_point(values: Array) -> tuple[Array, str]:
    """The image of one centred point on a background of 0, and what was done to get it.

    What is that already, or is no PSF at all, is left as it is.
    """
    if values.ndim not in (2, 3) or not values.size or not np.isfinite(values).all():
        return values, ""
    volume = np.asarray(values, np.float64).reshape(-1, *values.shape[-2:])
    smooth = ndimage.gaussian_filter(volume, (0.5, 0.7, 0.7))
    peak = np.unravel_index(np.argmax(smooth), volume.shape)
    level = float(np.median(volume[peak[0]]))  # in focus, a bead leaves most of the plane dark
    sizes = widths(smooth - level, peak)
    is_raised = level * volume[0].size > _BACKGROUND * volume[peak[0]].sum() > 0
    if not is_raised or smooth[peak] <= level or min(volume.shape[1:] / sizes[1:]) <= 5:
        return values, ""
    if len(point_sources(volume, None, 50)[0]) > 1:
        stars = cut_stars(volume, None, None)
        psf, origin = stars.mean(), f"the mean of {len(stars.cuts)} beads"
    else:
        psf, origin = (
            _one_bead(volume, np.array(peak), sizes),
            "a bead, centred and less its ground",
        )
    return psf if values.ndim == 3 else psf[0], origin


def _one_bead(volume: Array, peak: Array, sizes: Array) -> Array:
    """The largest box about it, with the wings smoothed where they are lost in the noise."""
    plane = volume[peak[0]]
    away = np.linalg.norm(
        (np.moveaxis(np.indices(plane.shape), 0, -1) - peak[1:]) / sizes[1:], axis=-1
    )
    rim = plane[away >= np.median(away)]
    volume, noise = volume - rim.clip(*np.percentile(rim, (1, 99))).mean(), float(rim.std())
    core = box_around(peak, np.ceil(sizes).astype(int))
    centre = core_centre(volume[core]) + [part.start for part in core]
    volume = ndimage.shift(volume, peak - centre, order=3, mode="nearest")
    psf = volume[box_around(peak, np.minimum(peak, volume.shape - peak - 1))]
    psf = without_pixel_area(psf)
    is_bright = ndimage.gaussian_filter(psf, (0, 0.7, 0.7)) > 3 * noise
    wings = ndimage.gaussian_filter(psf * ~is_bright, (0.7, 2, 2))
    # The smoothing leaves an eighth of the noise. Cutting that off at 0 would leave a false halo.
    return np.where(is_bright, psf, wings * (wings > noise / 3)).clip(0)
