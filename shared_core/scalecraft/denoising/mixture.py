"""The spectra that a block may have: the noise's, plus one of many kinds and strengths of scene."""

import functools
from typing import NamedTuple

import numpy as np

from ..base import Array
from .evidence import BLOCK, ORDERS, POLYNOMIALS

_GRID = 64
# How far a scene lifts the spectrum above the noise, as the mean of the logarithm of the ratio.
_LIFTS = np.array([0.15, 0.32, 0.65, 1.2, 2.0, 3.0, 4.2, 5.6, 7.2, 9.0])
# Blocks that are white at the wrong strength, as with a hot pixel or at the edge of a mask.
_STRAYS = np.array([0.003, 0.1, 10, 1000])
_STRAY_SHARE = 0.002


class Mixture(NamedTuple):
    """A block of the kind m has the spectrum ``noise * times[m] + plus[m]``.

    The first kind is noise alone, and the last ones are strays.
    """

    times: Array
    plus: Array
    #: How far the scene lifts each kind above the noise. Infinite for strays.
    lift: Array
    #: The same at the frequencies that the scene lifts least, which is what may pass for noise.
    least_lift: Array

    @property
    def freedom(self) -> Array:
        """Student's degrees of freedom. The more scene, the less a block's power says of noise."""
        return np.asarray(2 / (0.05**2 + (0.45 * np.minimum(self.lift, 5)) ** 2))


def mixture(noise: Array | None, psf: Array | None, *, enlarged: bool, blank: bool) -> Mixture:
    """For noise of about this spectrum, or white noise, and a scene that is seen through a PSF.

    If the image was ``enlarged``, its scene has passed through the same filter as its noise. If it
    is ``blank``, it has none.
    """
    shapes = sharp = _sharp_scenes()
    if psf is not None:
        # A stated PSF is seldom exact, so one kind of scene does without it.
        shapes = np.vstack([_scenes(_passed(psf)), sharp[2]])
    one = np.ones((1, BLOCK**2))
    parts: list[tuple[Array, Array]] = [(one, 0 * one)]
    if not enlarged and not blank:
        plus = _at_lifts(shapes, one if noise is None else noise)
        parts.append((np.ones_like(plus), plus))
    if noise is not None:
        filtered = _at_lifts(sharp if enlarged else sharp[2:3], one)
        parts.append((1 + filtered, 0 * filtered))
    strays = _STRAYS[:, np.newaxis] * one
    times, plus = map(np.concatenate, zip(*parts, (strays, 0 * strays), strict=True))
    lifts = np.resize(_LIFTS, len(plus) - 1 - len(strays))
    lifts = np.concatenate([[0], lifts, np.full(len(strays), np.inf)])
    ratios = (times + plus / (1 if noise is None else noise))[:, ORDERS > 1]
    least = np.log(np.sort(ratios)[:, :10]).mean(axis=1)
    return Mixture(times, plus, lifts, np.where(np.isinf(lifts), 1, np.minimum(least, 2)))


def fitted_shares(counts: Array) -> Array:
    """The share of each kind, from how many blocks it explains.

    A scene's shape and its strength are taken as independent, which leaves few numbers to fit.
    """
    table = counts[1 : -len(_STRAYS)].reshape(-1, len(_LIFTS)) + 0.01
    shares = np.append(
        counts[0] + 0.01, np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    )
    return np.append(shares / shares.sum(), np.full(len(_STRAYS), _STRAY_SHARE))


def _at_lifts(shapes: Array, noise: Array) -> Array:
    """Each shape of spectrum, at the strengths that lift the noise's by each of the lifts."""
    steps, shapes = np.linspace(-4, 32, 19), shapes / (shapes / noise).max(axis=1, keepdims=True)
    lifts = np.log1p(np.multiply.outer(np.exp(steps), shapes / noise)).mean(axis=2)
    logs = [np.interp(np.log(_LIFTS), np.log(each), steps) for each in lifts.T]
    return np.asarray(np.exp(logs)[..., np.newaxis] * shapes[:, np.newaxis]).reshape(-1, BLOCK**2)


def _passed(psf: Array) -> Array:
    """The power that a kernel of any size lets through, on the grid of frequencies."""
    down, across = (
        np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(_GRID), np.arange(size))) for size in psf.shape
    )
    power = np.abs(down @ psf @ across.T) ** 2
    return np.asarray(power / power.max())


@functools.cache
def _sharp_scenes() -> Array:
    return _scenes(np.ones((_GRID, _GRID)))


def _scenes(passed: Array) -> Array:
    """The block spectrum of each kind of scene, behind optics that pass this power."""
    x = 2 * np.pi * np.fft.fftfreq(_GRID)
    y = x[:, np.newaxis]
    squares = x * x + y * y + 0.01

    def edges(degrees: float) -> Array:
        cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        return np.asarray((squares + 30 * (y * cosine - x * sine) ** 2 + 0.1) ** -1.2)

    spectra = [
        squares**-0.9,
        squares**-1.3,
        squares**-1.9,
        edges(0),
        edges(90),
        ((x * x + 0.03) * (y * y + 0.03)) ** -1,
        np.exp(-0.4 * squares),  # sharp stars
        np.exp(-1.2 * squares) / squares,
        np.exp(-4 * squares) / squares,
        *map(edges, (22, 45, 68)),
    ]
    responses = np.abs(np.fft.fft(POLYNOMIALS, _GRID)) ** 2
    shapes = np.array([(responses @ (each * passed) @ responses.T).ravel() for each in spectra])
    return np.asarray(shapes * (ORDERS > 1))
