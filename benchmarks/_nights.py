"""Real frames, and their stars."""

import numpy as np
from _harness import data_folder
from astropy.io import fits
from scipy import ndimage

FACTOR = 2


def night(name):
    paths = sorted((data_folder() / "astro/frames" / name).glob("*.fits"))
    return [fits.getdata(path).astype(np.float32) for path in paths]


def lone_stars(image, frame):
    """Unsaturated peaks of a fine image, away from its borders and from one another."""
    smooth = ndimage.gaussian_filter(np.nan_to_num(image - np.nanmedian(image)), 2)
    noise = 1.48 * np.median(np.abs(smooth - np.median(smooth)))
    peaks = np.argwhere((smooth == ndimage.maximum_filter(smooth, 29)) & (smooth > 15 * noise))
    inside = ((peaks > 70) & (peaks < np.array(image.shape) - 70)).all(axis=1)
    tops = ndimage.maximum_filter(frame, 7)[*(peaks // FACTOR).T]
    return peaks[inside & (tops < 0.7 * frame.max())]
