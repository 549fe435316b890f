"""Blurring an image before it is traced, which keeps noise from breaking lines into specks."""

import numpy as np

from ..base import Array, check


def blurred_planes(image: Array, sigma: float) -> Array:
    """Each plane under a Gaussian. Missing data stays missing, and weighs nothing."""
    if not sigma:
        return image
    from scipy.ndimage import gaussian_filter

    values, known = image.astype(check.float_type(image.dtype)), np.isfinite(image)
    sigmas = (0,) * (image.ndim - 2) + (sigma, sigma)
    if known.all():
        return np.asarray(gaussian_filter(values, sigmas))
    weights = gaussian_filter(known.astype(values.dtype), sigmas)
    sums = gaussian_filter(np.where(known, values, 0), sigmas)
    return np.asarray(np.divide(sums, weights, out=np.full_like(sums, np.nan), where=known))
