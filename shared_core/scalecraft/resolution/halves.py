"""The resolution of data and of their result, from two independent halves of the data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..base import Array, Runner
from .deconvolver import Calibration, Deconvolver, Volume
from .detector import bridged, drawn_noise
from .kernels import widths
from .sharpness import correlation_limit, taper

_SMALLEST, _FEWEST_PLANES = 24, 12
# Two equal Gaussians have a dip of a fifth between them when they are this many widths apart.
_DIP = 1.15
# The halves are independent only if the noise is as stated. Then the residual's deviation is here.
_RESIDUALS = (0.6, 1.35)
# The sine of the widest angle between a frequency and the plane, or the axis, that it counts for.
_SECTOR = 0.4


class Resolution(NamedTuple):
    """Periods in the data's pixels, and along depth in planes. NaN if they cannot be had."""

    before: float = math.nan
    after: float = math.nan
    axial_before: float = math.nan
    axial_after: float = math.nan


def measured_resolution(
    method: Deconvolver, volume: Volume, calibration: Calibration, residual: Array, runner: Runner
) -> Resolution:
    """On the calibration's sample, whose ``residual`` is given.

    Fresh noise of the detector is added to the data and taken from them. The two are as independent
    as the halves of the photons would be, and as noisy. Each is deconvolved, and the resolution is
    where their Fourier correlation falls to 1/7, or the closest pair that the PSF lets be
    parted, if that is coarser.
    """
    sample, detector, factor = calibration.sample, calibration.detector, method.options.factor
    values, variance = volume.read(*sample)
    known = np.isfinite(values)
    if min(values.shape[1:]) < _SMALLEST or known.mean() < 0.5:
        return Resolution()
    if not _RESIDUALS[0] < math.sqrt(np.nanmean(np.minimum(residual**2, 9))) < _RESIDUALS[1]:
        return Resolution()
    noise = drawn_noise(detector, values, variance, np.random.default_rng(0)).astype(values.dtype)
    noise[values >= detector.saturation] = 0
    halves, corner = [values + noise, values - noise], (sample[1].start, sample[2].start)
    noisier = calibration.with_more_noise(2)
    doubled = variance if variance is None or detector.typical else 2 * variance
    lowest = method.lowest(values, calibration)
    results = [
        method.solved_window(half, doubled, noisier, corner, stage, lowest)[0]
        for half, stage in runner.stages(halves)
    ]
    before, axial_before = _periods([bridged(calibration.units.standardised(h)) for h in halves])
    after, axial_after = _periods([calibration.units.standardised(one) for one in results])
    pair = method.closest_pair(values, variance, calibration.units, corner)
    # Both halves get the same sharp edges from the penalty, which is no evidence. Only the fit of
    # points can part what is finer than the data's own limit.
    finest, axial_finest = (before, axial_before) if math.isnan(pair) else (pair, 0.0)
    given, made = _DIP * widths(method.psf), _DIP * method.output_widths
    # With NaN first, max gives NaN.
    return Resolution(
        max(before, given[1:].mean()),
        max(after / factor, made[1], finest),
        max(axial_before, given[0]),
        max(axial_after, made[0], axial_finest),
    )


def _periods(halves: Sequence[Array]) -> tuple[float, float]:
    """Across and along depth."""
    shape = halves[0].shape
    window = math.prod(np.ix_(*(taper(size) for size in shape)))
    first, second = (fft.rfftn((half - half.mean()) * window) for half in halves)
    z, y, x = np.ix_(fft.fftfreq(shape[0]), fft.fftfreq(shape[1]), fft.rfftfreq(shape[2]))
    along, across = np.broadcast_arrays(np.abs(z), np.hypot(y, x))
    radius, periods = np.hypot(along, across), []
    for own, other, size in ((across, along, min(shape[1:])), (along, across, shape[0])):
        count, period = min(size // 2, 40), math.nan
        if size >= _FEWEST_PLANES:
            within = other <= _SECTOR * radius
            rings = np.rint(2 * count * own[within]).astype(np.intp)
            finest = correlation_limit([first[None, within], second[None, within]], rings, count)
            period = 2 * count / finest if finest else math.nan
        periods.append(period)
    return periods[0], periods[1]
