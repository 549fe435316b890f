"""How frames see the blurred scene: each pixel is a cubic B-spline's value at its place."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ..base import Array, Runner, fast_kernel, inlined
from .blur import Blur
from .detector import Units, bridged

_REACH = 3


def frame_kernel(psf: Array | None, factor: int) -> Array:
    """The kernel that turns the scene into the spline's coefficients, on the result's grid.

    It is the PSF, a frame's pixel in place of the result's, and the spline's prefilter.
    """
    reach = factor // 2 + _REACH
    frequency = fft.fftfreq(128)
    response = np.sinc(factor * frequency) / np.sinc(frequency)
    response /= (2 + np.cos(2 * np.pi * frequency)) / 3
    line = np.roll(fft.ifft(response).real, reach)[: 2 * reach + 1]
    line[[0, -1]] /= 2
    kernel = np.outer(line, line)[np.newaxis] / line.sum() ** 2
    return kernel if psf is None else np.asarray(signal.fftconvolve(psf, kernel))


class Cut(NamedTuple):
    """The part of a frame that a tile needs."""

    data: Array  #: standardised, with NaN for what is not to be used
    matrix: Array  #: from its (row, column, 1) to the solver's grid
    gain: float  #: what the frame was divided by, to match the others
    offset: float  #: and what was taken from it before that
    variance: Array | None


class Frames:
    """An `Observation` of several frames."""

    def __init__(self, cuts: list[Cut], units: Units, blur: Blur, strength: float) -> None:
        self.units, self._cuts, self._blur, self._strength = units, cuts, blur, strength
        self._weights = [np.isfinite(cut.data).astype(np.float32) for cut in cuts]
        self._data = [np.nan_to_num(cut.data) for cut in cuts]
        self._cover = blur.smoothed(self._spread(self._weights), 1.0)

    def start(self) -> Array:
        total = self._blur.smoothed(self._spread(self._data), 1.0)
        enough = self._cover > 0.02 * self._cover.max()
        return bridged(np.where(enough, total / np.maximum(self._cover, 1e-20), np.nan))

    def reweigh(self, blurred: Array) -> Array:
        for cut, weights in zip(self._cuts, self._weights, strict=True):
            model = self._sampled(blurred, cut)
            own = self.units.weights(model[np.newaxis], self._strength, self._variance(cut, model))
            weights[...] = np.where(np.isfinite(cut.data), own[0], 0)
        precision = self._blur.smoothed(self._spread(self._weights), 1.0)
        # Where frames are few or none, the prior is as firm as where they all are.
        usual = np.percentile(self._cover[self._blur.inner], 90) or self._cover.max()
        enough = self._cover > 0.02 * usual
        return bridged(np.where(enough, precision * usual / np.maximum(self._cover, 1e-20), np.nan))

    def pull(self, blurred: Array, of_data: bool = True) -> Array:
        out = np.zeros_like(blurred)
        limit = self.units.of(self.units.detector.saturation)
        for cut, data, weights in zip(self._cuts, self._data, self._weights, strict=True):
            clipped = (limit - 1e-6 * min(abs(limit), 1e30) - cut.offset) / cut.gain
            _pull(blurred[0], cut.matrix, data, weights, float(of_data), clipped, out[0])
        return out

    def surplus(self, blurred: Array) -> Array:
        self._weights = [np.isfinite(cut.data).astype(np.float32) for cut in self._cuts]
        return np.asarray(self.pull(blurred) / np.maximum(self._cover, 0.3 * self._cover.max()))

    def allow_for_misfit(self, blurred: Array) -> bool:
        return False

    def denoise(self, kept: float, runner: Runner) -> bool:
        return False  # a frame alone is too noisy to be worth it

    def restore(self) -> None:
        pass

    def models(self, blurred: Array) -> list[Array]:
        return [self._sampled(blurred, cut) for cut in self._cuts]

    def residuals(self, blurred: Array) -> list[Array]:
        """For each cut, the data less the model in deviations of the noise."""
        return [
            (cut.data - model) / np.sqrt(self._variance(cut, model))
            for cut, model in zip(self._cuts, self.models(blurred), strict=True)
        ]

    def _variance(self, cut: Cut, model: Array) -> Array:
        own = self.units.pixel_variance(cut.gain * model + cut.offset, cut.variance)
        return np.asarray(own / cut.gain**2)

    def _sampled(self, blurred: Array, cut: Cut) -> Array:
        out = np.empty_like(cut.data)
        _sample(blurred[0], cut.matrix, out)
        return out

    def _spread(self, planes: list[Array]) -> Array:
        """The adjoint of sampling, summed over the cuts."""
        nothing, out = (
            np.zeros(self._blur.shape[1:], np.float32),
            np.zeros(self._blur.shape, np.float32),
        )
        for cut, plane in zip(self._cuts, planes, strict=True):
            _pull(nothing, cut.matrix, plane, np.ones_like(plane), -1.0, np.inf, out[0])
        return out


@inlined
def _taps(place: float, size: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four coefficients around a place on the grid, and their weights."""
    place = min(max(place, 1.0), size - 2.001)
    first = int(place)
    t = place - first
    u = 1 - t
    weights = u * u * u / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - u * u * (1 - u / 2), t * t * t / 6
    return first - 1, weights


@inlined
def _value(
    grid: Array, top: int, down: tuple[float, ...], left: int, across: tuple[float, ...]
) -> float:
    total = 0.0
    for i in range(4):
        for j in range(4):
            total += down[i] * across[j] * grid[np.uint64(top + i), np.uint64(left + j)]
    return total


@fast_kernel
def _sample(grid: Array, matrix: Array, out: Array) -> None:
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            top, down = _taps(matrix[0, 0] * r + matrix[0, 1] * c + matrix[0, 2], grid.shape[0])
            left, across = _taps(matrix[1, 0] * r + matrix[1, 1] * c + matrix[1, 2], grid.shape[1])
            out[r, c] = _value(grid, top, down, left, across)


@fast_kernel
def _pull(
    grid: Array, matrix: Array, data: Array, weights: Array, share: float, limit: float, out: Array
) -> None:
    """Spread the weighted excess of the model over ``share`` times the data, into ``out``."""
    for r in range(data.shape[0]):
        for c in range(data.shape[1]):
            if weights[r, c] == 0:
                continue
            top, down = _taps(matrix[0, 0] * r + matrix[0, 1] * c + matrix[0, 2], grid.shape[0])
            left, across = _taps(matrix[1, 0] * r + matrix[1, 1] * c + matrix[1, 2], grid.shape[1])
            excess = _value(grid, top, down, left, across) - share * data[r, c]
            if share > 0 and data[r, c] >= limit:  # clipped: the truth is no darker
                excess = min(excess, 0.0)
            excess *= weights[r, c]
            for i in range(4):
                for j in range(4):
                    out[np.uint64(top + i), np.uint64(left + j)] += excess * down[i] * across[j]
