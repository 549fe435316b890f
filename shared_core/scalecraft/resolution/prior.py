"""How rough the scene is at each place, as far as the data tell.

The scene is taken for a Gaussian field whose roughness varies. Where it has the variance v and the
data the precision q, the best estimate keeps a share of that roughness which depends only on the
product v q and on the PSF. So v can be read back from the estimate: MacKay's rule, made local.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..base import Array
from . import roughness
from .blur import Blur

_LEAST_RATIO = 0.01


@dataclass(frozen=True)
class Tuning:
    """The constants that benchmarks/_fit_deconvolution.py fits. Lengths are for the usual PSF."""

    stiffness: float = 0.7  #: the weight of curvature beside slope
    caution: float = 1.3  #: how much of the estimate's roughness is put down to chance
    near: float = 1.2  #: the deviation of the window in which roughness is measured
    wide: float = 5.0  #: and that of the window which steadies it
    steadying: float = 0.15  #: the wide window's share where the signal is strong
    faint: float = 0.5  #: the ratio of signal to noise below which it has most of the say
    faintest: float = 0.1  #: and that below which a window thrice as wide takes over
    tempering: float = 0.075  #: how much caution grows with the signal, as an exponent
    rounds: int = 10
    steps: int = 8  #: in each round
    trust: float = 0.17  #: the prior's weight once the data are denoised
    kept: float = 0.1  #: the share of the noise that goes back into those data
    denoising: float = 2.7  #: the noise that the denoiser is told, over the estimate's own
    anchors: int = 1  #: how often the estimate is denoised
    anchoring: float = 3.0  #: the prior's weight around the denoised estimate


class Prior:
    """Turns an estimate into the weights of its roughness."""

    def __init__(self, blur: Blur, tuning: Tuning) -> None:
        self._blur, self._tuning = blur, tuning
        self.stiffness = tuning.stiffness * min(blur.scale**2, 4.0)
        steps = [max(size // 40, 1) for size in blur.shape]
        every = tuple(slice(step // 2, None, step) for step in steps)
        passed = np.abs(blur.transfer[every]).astype(np.float64) ** 2
        frequencies = [*map(fft.fftfreq, blur.shape[:2]), fft.rfftfreq(blur.shape[2])]
        axes = np.ix_(*(line[part] for line, part in zip(frequencies, every, strict=True)))
        slope = sum(4 * np.sin(np.pi * axis) ** 2 for axis in axes)
        penalty = slope + self.stiffness * slope**2 + 1e-9
        ratios = np.geomspace(_LEAST_RATIO / blur.scale**2, 1e10, 40)
        kept, noise = np.empty((2, len(ratios)))
        for index, ratio in enumerate(ratios):
            gain = ratio / (ratio * passed + penalty)
            kept[index], noise[index] = np.mean(gain * passed), np.mean(gain**2 * passed)
        self._ratios, self._energies, self._noises = np.log(ratios), np.log(ratios * kept), noise

    def weights(self, estimate: Array, precision: Array, boost: float = 1.0) -> Array:
        """The inverse of the roughness's variance. ``boost`` is for an estimate still blurred."""
        tuning, smoothed = self._tuning, self._blur.smoothed
        energy = roughness.energy(estimate, self.stiffness)
        energy *= precision
        energy *= boost / tuning.caution
        near = smoothed(energy, tuning.near)
        del energy
        wide = smoothed(near, tuning.wide)
        np.maximum(wide, 1e-12, out=wide)
        widest = smoothed(wide, 3 * tuning.wide)
        for own, around, region, level in zip(near, wide, widest, precision, strict=True):
            share = 0.9 / (1 + np.maximum(around, region) / tuning.faintest)
            mixed = (1 - share) * np.log(around) + share * np.log(np.maximum(region, 1e-12))
            share = tuning.steadying + (0.8 - tuning.steadying) / (1 + around / tuning.faint)
            mixed = (1 - share) * np.log(np.maximum(own, 1e-12)) + share * mixed
            mixed -= tuning.tempering * np.maximum(mixed, 0)
            own[...] = level * np.exp(-np.interp(mixed, self._energies, self._ratios))
        return near

    def noise_share(self, weights: Array, precision: Array) -> float:
        """The variance of the estimate's noise, on average, times the precision."""
        part = (*self._blur.inner[:1], *(slice(s.start, s.stop, 2) for s in self._blur.inner[1:]))
        ratios = np.log(precision[part] / weights[part])
        return float(np.interp(ratios, self._ratios, self._noises).mean())

    def curvature_bound(self, weights: Array) -> Array:
        """A diagonal matrix that is no less than the Hessian of the weighted roughness."""
        largest = 12 if len(weights) > 1 else 8
        bound: Array = ndimage.maximum_filter(weights, 3)
        bound *= largest + self.stiffness * largest**2
        return bound


def local_floor(smooth: Array, precision: Array, blur: Blur) -> Array:
    """The least that the scene can be, given its blurred image. It keeps stars from ringing.

    Among bright things on a dark ground it is just under that ground. Where there are dark things,
    it lies far below them.
    """
    if len(smooth) > 1:  # haze from other planes hides the ground everywhere
        low, middle = np.percentile(smooth[blur.inner], (0.1, 50))
        return np.full((1, 1, 1), low - 2 * (middle - low), np.float32)
    step = max(round(3 * blur.scale), 1)
    # Either window gives a floor. The wide one sees past the wings of a bright star.
    noise = 0.28 / (blur.scale * np.sqrt(precision))  # what smoothing has left of it
    floors = _floor(smooth, step, noise), _floor(smooth, 3 * step, np.zeros_like(noise))
    return blur.smoothed(np.maximum(*floors), 3.0)


def _floor(smooth: Array, step: int, noise: Array) -> Array:
    """The floor by windows of 7 x 7 samples that are ``step`` apart."""
    every, window = (
        (slice(None), slice(step // 2, None, step), slice(step // 2, None, step)),
        (1, 7, 7),
    )
    padded = np.pad(smooth, [(0, 0), (0, step), (0, step)], "symmetric")
    low = ndimage.minimum_filter(ndimage.minimum_filter(padded, (1, step, step))[every], window)
    middle = ndimage.median_filter(padded[every], window)
    depth, height = middle - low, ndimage.maximum_filter(padded[every], window) - middle
    floor = low - depth * (0.5 + 9 * (depth / (depth + height + 1e-20)) ** 2)
    # Beside a star, pits that are no deeper than the noise's are not given room.
    noise = np.pad(noise, [(0, 0), (0, step), (0, step)], "symmetric")[every]
    starry = np.clip(height / (4 * depth + 1e-20) - 1, 0, 1)
    floor += starry * np.minimum(1.2 * depth, 4 * ndimage.minimum_filter(noise, window))
    floor = ndimage.minimum_filter(floor, (1, 3, 3)).repeat(step, 1).repeat(step, 2)
    return np.asarray(floor[:, : smooth.shape[1], : smooth.shape[2]])
