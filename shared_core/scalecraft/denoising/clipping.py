"""Noise that was clipped at black or at saturation (Foi 2009).

Clipping draws the mean inwards and lowers the variance. For normal noise both are known, as
functions of how many deviations the true value lies inside the limit.
"""

import functools
import math

import numpy as np

from ..base import Array
from .noise import Noise, variance_at


@functools.cache
def _moments() -> tuple[Array, Array, Array, Array]:
    """True values z, and for max(z + noise, 0) the mean, the variance and the share of zeros."""
    z = np.linspace(-3, 6, 451)
    inside = np.array([0.5 * math.erfc(-value / math.sqrt(2)) for value in z])
    density = np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    mean = z * inside + density
    return z, mean, (z * z + 1) * inside + z * density - mean * mean, 1 - inside


def effect_of_clipping(share: Array) -> tuple[Array, Array]:
    """Where this share of values lie at a limit: the share of the variance that is left, and the
    true value's distance from the limit over the mean's."""
    z, means, variances, zeros = _moments()
    found = np.interp(-share, -zeros, z)
    return np.interp(found, z, variances), found / np.interp(found, z, means)


def unbias(estimate: Array, observed: Array, noise: Noise) -> None:
    """Turn means of clipped values into true values, in place, and keep them within the limits.

    Where a pixel was observed beyond a limit, that limit evidently did not hold.
    """
    z, means, _, _ = _moments()
    for limit, inwards in zip(noise.limits, (1, -1), strict=True):
        if limit is None:
            continue
        sigma = math.sqrt(variance_at(np.array(limit), noise.gain, noise.variance))
        near = np.isfinite(estimate) & (inwards * (estimate - limit) < 5 * sigma)
        near &= inwards * (observed - limit) >= 0
        distance = inwards * (estimate[near].astype(np.float64) - limit) / max(sigma, 1e-300)
        estimate[near] = limit + inwards * sigma * np.maximum(np.interp(distance, means, z), 0)
