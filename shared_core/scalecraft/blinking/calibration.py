"""What a sample of the film says of each channel: the camera, the PSF, and whether it blinks."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, optimize, special

from ..base import Array, InputError, Tile, filled, saturation_level
from ..denoising import fit_noise_model
from ..registration import block_means, without_spikes
from ..resolution import Psf, channel_psfs, psf_on_grid
from .film import Film, split
from .lone import lone_spot
from .spot import FINE, Spot

# The sample: runs of this many frames, in a window of this side, up to this many pixels.
_RUN, _SIDE, _SAMPLE_PIXELS = 4, 192, 2**19
# The deviations of a PSF that can be measured, in pixels.
_NARROWEST, _WIDEST = 0.55, 5.0
# Under this deviation, the optics pass detail at the finest scale.
_SAMPLED = 0.85
# Under this share of its peak, a real PSF's spectrum is no Gaussian's, and counts for less.
_FAINTEST = 0.05
# Blinking must be this many deviations of chance, and this share of what moves and flicker explain.
_CLEAR, _OVER_MOTION = 8.0, 0.1
# A lamp changes by less than this from frame to frame. More is a few molecules that blink.
_FLICKER = 0.25
# The order of the difference that leaves only noise, and how many of its values are fitted.
_ORDER, _NOISE_VALUES = 8, 2**16
# They are laid out in rows of this length, so that the level rises gently from row to row.
_STRIP = 16
# The share of a stated PSF that may be other than a product of two profiles, without a warning.
_INSEPARABLE = 0.15


class Calibration(NamedTuple):
    """Of one channel."""

    #: The image's units a photon.
    gain: float
    #: The value at which the noise would vanish: the camera's offset, less read noise^2 / gain.
    zero: float
    #: The value from which pixels are clipped.
    saturation: float
    spot: Spot
    blinks: bool
    warnings: tuple[str, ...]

    def photons(self, frames: Array) -> Array:
        """As Poisson counts. Clipped and hot pixels are -1, like those without data."""
        counts = np.maximum((frames - np.float32(self.zero)) / np.float32(self.gain), 0)
        known = frames < self.saturation
        seen = known.sum(axis=0)
        if seen.any():
            mean = np.where(known, counts, 0).sum(axis=0) / np.where(seen, seen, np.nan)
            mean = filled(mean).astype(np.float32)
            noise = math.sqrt(max(float(np.median(mean)), 1) / len(frames))
            known &= without_spikes(mean, noise) >= mean
        return np.where(known, counts, np.float32(-1))


def calibrate(film: Film, psf: Any) -> tuple[list[Calibration], Tile]:
    """For each channel, and the part of the frames where most happens."""
    area = _busiest(film)
    most = max(_SAMPLE_PIXELS // math.prod(area.shape) // _RUN, 2)
    spans = split(range(film.count), min(most, max(film.count // _RUN, 1)))
    runs = [film.read(span if len(span) < 2 * _RUN else span[:_RUN], area) for span in spans]
    axis, stated = None, None
    if psf is not None or film.image.psf is not None:
        axis, stated = channel_psfs(film.image, psf)
    found = []
    for channel in range(film.channels):
        own = stated and stated[film.place_along(axis, channel)]
        found.append(_calibrated([run[:, channel] for run in runs], own or None, film))
    return found, area


def _busiest(film: Film) -> Tile:
    """The window in which a few frames differ most."""
    if max(film.shape) <= _SIDE:
        return Tile(0, film.shape[0], 0, film.shape[1])
    step = 4
    numbers = [span[len(span) // 2] for span in split(range(film.count), 4)]
    planes = [film.read(range(k, k + 1))[0].sum(axis=0, dtype=np.float32) for k in numbers]
    change = np.nan_to_num(np.std([block_means(plane, step) for plane in planes], axis=0), posinf=0)
    sides = np.minimum(film.shape, _SIDE)
    middle = np.argmax(ndimage.uniform_filter(change, sides // step, mode="constant"))
    corner = step * np.array(np.unravel_index(middle, change.shape)) - sides // 2
    top, left = np.clip(corner, 0, film.shape - sides).tolist()
    return Tile(top, top + int(sides[0]), left, left + int(sides[1]))


def _calibrated(runs: list[Array], psf: Psf | None, film: Film) -> Calibration:
    sample = np.concatenate(runs)
    if not np.isfinite(sample).any():
        raise InputError("The frames hold no data: all the pixels that were sampled are missing.")
    saturation, warnings = saturation_level(sample, film.image.saturation), []
    if (sample >= saturation).any():
        warnings.append("Some pixels are saturated. They are left out of the fit.")
    runs = [np.where(np.isfinite(run), run, np.nan).astype(np.float32) for run in runs]
    frames = np.concatenate(runs)
    gain, zero, doubt = _camera(np.where(frames < saturation, frames, np.nan))
    changes, explained = _changes(runs)
    power, sigmas = _correlated(changes)
    blinks = power > _OVER_MOTION * explained and (psf is not None or min(sigmas) > _NARROWEST)
    if psf is None and not blinks:  # then only the spots themselves can show their width
        sigmas = _correlated(np.array([_without_level(frame) for frame in frames]))[1]
    spot = Spot.gaussian(*np.maximum(sigmas, _NARROWEST).tolist())
    camera = Calibration(gain, zero, saturation, spot, blinks, ())
    # The spectrum holds at any density, but only if emitters neither move nor keep their distance.
    spot = lone_spot(camera.photons(frames), spot) or spot
    if psf is not None:
        seen, (spot, odd) = spot, _stated(psf, film.shape)
        warnings += odd
        if blinks and not 0.75 < (ratio := seen.sigma / spot.sigma) < 1.33:
            warnings.append(f"What blinks is {ratio:.2f} times as wide as the stated PSF.")
    elif blinks and max(sigmas) > 0.95 * _WIDEST:
        warnings.append("What blinks is too wide to be measured: bin the pixels, or give a PSF.")
    if spot.sigma < _SAMPLED and not doubt:
        doubt = [
            "The PSF is under 2 pixels wide, so emitters pass for noise: the gain may be too "
            "high, and counts of photons too low."
        ]
    return camera._replace(spot=spot, warnings=(*warnings, *doubt * blinks))


def _stated(psf: Psf, shape: tuple[int, int]) -> tuple[Spot, list[str]]:
    """The spot, and what is odd about it."""
    if np.ndim(psf.values) > 2 and len(psf.values) > 1:
        raise InputError("The PSF is 3D, and a frame is one plane: give its plane in focus.")
    kernel, odd = psf_on_grid(psf, shape, FINE)
    spot, off = Spot.nearest(kernel)
    if off > _INSEPARABLE:
        odd.append(f"The PSF is used as a profile down times one across, which is {off:.0%} off.")
    return spot, odd


def _camera(frames: Array) -> tuple[float, float, list[str]]:
    """The gain and the zero, and any doubt about them.

    Emitters are too sharp for the noise model's own view of a picture. But the optics pass nothing
    at the finest scale, so each pixel has a level and a sample of its noise. In the order of their
    levels, these make a smooth picture with the film's noise.
    """
    taps = special.binom(_ORDER, np.arange(_ORDER + 1)) * (-1) ** np.arange(_ORDER + 1)
    taps /= np.linalg.norm(taps)
    noise, levels = (_filtered(frames, own.astype(np.float32)).ravel() for own in (taps, taps**2))
    order = np.argsort(levels)[: np.count_nonzero(np.isfinite(levels))]
    if len(order) < 256:
        raise InputError("The frames have too few pixels with data to measure the camera's noise.")
    # Most pixels are background, and the few bright ones tell the gain.
    heights = np.sqrt(np.maximum(levels[order] - levels[order[len(order) // 20]], 0))
    top, ranks = heights[-len(order) // 1000] + 1e-30, np.arange(len(order))
    spread = 0.8 * np.minimum(heights / top, 1) + 0.2 * ranks / len(order)
    chosen = np.unique(np.interp(np.linspace(0, 1, _NOISE_VALUES), spread, ranks).astype(int))
    picture = (levels + noise)[order[chosen[len(chosen) % _STRIP :]]].reshape(-1, _STRIP)
    model, ground = fit_noise_model([picture]).noise, float(levels[order[len(order) // 20]])
    if model.gain > 0:
        # The darkest pixels have some noise, wherever the fitted line ends.
        return model.gain, min(-model.variance / model.gain, ground - 0.1 * model.gain), []
    # Noise that is even is that of many photons. A film without any still needs a scale.
    deviation = max(math.sqrt(model.variance), 1e-3 * float(np.ptp(picture))) or 1.0
    doubt = (
        "The noise does not grow with the light, so the camera's gain is not known, and counts of "
        "photons are right only up to a factor. Were the frames processed?"
    )
    return deviation / 10, ground - 10 * deviation, [doubt]


def _filtered(frames: Array, taps: Array) -> Array:
    """Down and across, wherever the taps lie within a frame."""
    for axis in (1, 2):
        runs = sliding_window_view(frames, frames.shape[axis] - len(taps) + 1, axis)
        moved = np.moveaxis(runs, (axis, 3), (0, axis + 1))
        frames = np.asarray(sum(tap * part for tap, part in zip(taps, moved, strict=True)))
    return frames


def _changes(runs: list[Array]) -> tuple[Array, float]:
    """Successive frames' differences, less what shifts and the lamp explain, and its power."""
    frames = np.concatenate(runs)
    known = np.isfinite(frames)
    scene = _without_level(
        np.where(known, frames, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    )
    changes, explained = [], 0.0
    for run in runs:
        for before, after in itertools.pairwise(run):
            change, both = _without_level(after - before), before + after
            slope = np.array([1, -8, 0, 8, -1]) / 12
            moves = [np.nan_to_num(ndimage.correlate1d(both, slope, axis)) for axis in (0, 1)]
            terms = np.reshape([scene * np.isfinite(both), *moves], (3, -1)).astype(float)
            weights = np.linalg.lstsq(terms @ terms.T, terms @ change.ravel(), rcond=None)[0]
            fitted = weights @ terms * (abs(weights[0]) < _FLICKER)
            changes.append(change - fitted.reshape(change.shape).astype(np.float32))
            explained += float(np.mean(fitted**2))
    return np.reshape(changes, (-1, *scene.shape)), explained / max(len(changes), 1)


def _without_level(plane: Array) -> Array:
    known = np.isfinite(plane)
    return np.where(known, plane - (plane[known].mean() if known.any() else 0), 0)


def _correlated(planes: Array) -> tuple[float, tuple[float, float]]:
    """The power of what neighbouring pixels share, if it is clear, and the deviations of its PSF.

    Emitters that blink independently leave the PSF's own power spectrum, however dense they are.
    Noise adds a constant to it, and a camera's banding lies on the axes, which are left out.
    """
    if not planes.any():
        return 0.0, (1.0, 1.0)
    (rows, columns), scale = planes.shape[1:], float(planes.std())
    rims = [
        np.minimum(np.minimum(np.arange(1, n + 1), np.arange(n, 0, -1)) / 5, 1)
        for n in (rows, columns)
    ]
    taper = np.outer(*(np.sin(np.pi / 2 * rim) ** 2 for rim in rims))
    spectra = fft.rfft2(planes * (taper / scale).astype(np.float32))[:, 1:, 1:]
    seen = (np.abs(spectra) ** 2).mean(axis=0).ravel() / np.sum(taper**2)
    frequencies = fft.fftfreq(rows)[1:], fft.rfftfreq(columns)[1:]

    def fitted(logs: Array, weights: Array) -> tuple[Array, Array]:
        """The emitters' part of the spectrum, and the whole."""
        bell = np.outer(*map(_power_spectrum, np.exp(logs), frequencies)).ravel()
        terms = np.array([bell * weights, weights])
        height, floor = np.linalg.lstsq(terms @ terms.T, terms @ (seen * weights), rcond=None)[0]
        return height * bell, height * bell + floor

    def misfit(logs: Array, weights: Array) -> Array:
        # Where the film says little, the PSF is round.
        left = (fitted(logs, weights)[1] - seen) * weights * math.sqrt(len(planes))
        return np.append(left, 10 * (logs[0] - logs[1]))

    # The error of a spectrum is in proportion to it, so each fit gives the next its weights.
    logs, weights = np.full(2, 0.2), np.ones(len(seen))
    for _ in range(2):
        whole = np.abs(fitted(logs, weights)[1])
        weights = 1 / (whole + _FAINTEST * whole.max())
        bounds = math.log(0.3), math.log(_WIDEST)
        logs = optimize.least_squares(misfit, logs, bounds=bounds, args=[weights], xtol=1e-3).x
    shared = fitted(logs, weights)[0]
    is_clear = shared.mean() > 0 and np.sqrt(np.mean(shared**2) * planes.size / 2) > _CLEAR
    return float(shared.mean()) * scale**2 * bool(is_clear), (math.exp(logs[0]), math.exp(logs[1]))


def _power_spectrum(sigma: float, frequencies: Array) -> Array:
    """Of a Gaussian as pixels record it, with the first aliases."""
    aliases = frequencies + np.array([[-1], [0], [1]])
    return np.asarray(
        (np.exp(-((2 * np.pi * sigma * aliases) ** 2)) * np.sinc(aliases) ** 2).sum(0)
    )
