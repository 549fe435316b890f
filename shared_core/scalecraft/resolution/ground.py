"""The ground that stars stand on, which their dark rings must not dig into."""

import numpy as np
from scipy import ndimage

from ..base import Array
from .blur import Blur

# What a blur of this width takes from a peak, over the deepest pit beside it, tells texture from
# a star. Things that are resolved lose little.
_SHARP = 0.7
_TEXTURE, _STAR = 3.0, 6.0
# How far the floor stays under the ground, in deviations of the noise.
_MARGIN = 0.8
# Windows are so many samples wide, and those are 2 pixels apart for the usual PSF.
_WINDOW = (1, 7, 7)


def raised_floor(floor: Array, scene: Array, start: Array, precision: Array, blur: Blur) -> Array:
    """Around stars, just under the median of the estimate. ``start`` is the smoothed data."""
    step = max(round(2 * blur.scale), 1)
    every = np.s_[:, step // 2 :: step, step // 2 :: step]

    def sampled(values: Array) -> Array:
        return np.pad(values, [(0, 0), (0, step), (0, step)], "symmetric")[every]

    def whole(samples: Array) -> Array:
        values = samples.repeat(step, 1).repeat(step, 2)[:, : scene.shape[1], : scene.shape[2]]
        return blur.smoothed(np.ascontiguousarray(values), 1.2)

    ground = whole(ndimage.median_filter(sampled(scene), _WINDOW))
    noise = 1 / (blur.scale * np.sqrt(sampled(precision)))
    margin = _MARGIN * ndimage.minimum_filter(noise, _WINDOW)
    near = (1, 5 * step + 1, 5 * step + 1)
    height = sampled(ndimage.maximum_filter(scene - blur.smoothed(scene, _SHARP), near))
    depth = np.maximum(sampled(ndimage.maximum_filter(ground - scene, near)), margin)
    share = whole(np.clip((height / depth - _TEXTURE) / (_STAR - _TEXTURE), 0, 1))
    wanted = np.minimum(ground, start) - whole(margin)
    return np.asarray(floor + share * np.maximum(wanted - floor, 0), np.float32)
