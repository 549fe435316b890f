"""The Poisson-Gaussian noise model, and its estimation from one image."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base import Array, InputError, Options, Planes, declared, documented, option, option_like

# The least variance, in squared photons. A fitted line may cross zero within the image's range.
_DARKEST = 0.05

_BLOCK = 8
_SAMPLE_PIXELS = 2048 * 2048
_SAMPLE_PLANES = 16
_BAND_ROWS = 32
# The sums of row and column frequency that make up texture, border and noise in `_Blocks`.
_BANDS = ((2, 7), (5, 7), (7, 15))
_BINS = 20
_LEAST_BLOCKS = 24
_STATED: dict[str, Any] = {"unset": "estimated", "group": "Noise"}


@documented
@dataclass(frozen=True)
class Noise(Options):
    """Noise whose variance grows with the signal: ``Var[y] = gain * E[y] + variance``."""

    gain: float = option(0.0, "Image units a photon. 0 for noise that is even.", minimum=0)
    variance: float = option(
        0.0,
        "The variance at the value 0, in squared image units: the read noise squared, less the "
        "gain times the pedestal. It is often negative.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gain == 0 and self.variance < 0:
            raise InputError(f"With no gain, variance must be at least 0, not {self.variance:g}.")

    def sigma(self, value: Any) -> Any:
        """The standard deviation of the noise.

        Parameters
        ----------
        value
            A true value, or an array of them.

        Returns
        -------
        The deviation at each, in the image's units.
        """
        return np.sqrt(variance_at(np.asarray(value, np.float64), self.gain, self.variance))


@dataclass(frozen=True)
class NoiseOptions(Options):
    """The two ways in which an interface lets a user state the noise."""

    sigma: float | None = option(
        None, "The deviation of even noise.", minimum=0, maximum=1e150, **_STATED
    )
    gain: float | None = option_like(Noise, "gain", default=None, **_STATED)
    variance: float | None = option_like(Noise, "variance", default=None, **_STATED)

    def model(self, spell: Callable[[str], str] = str) -> Noise | None:
        """None if nothing is stated. ``spell`` gives a name as the user typed it."""
        if self.gain is None and self.variance is None:
            return None if self.sigma is None else Noise(0.0, self.sigma**2)
        if self.sigma is not None:
            sigma, gain, variance = map(spell, declared(NoiseOptions))
            raise InputError(f"Give either {sigma}, or {gain} and {variance}.")
        return Noise(self.gain or 0.0, self.variance or 0.0)


def variance_at(value: Array, gain: Any, variance: Any) -> Array:
    """The model's variance, kept positive. The three broadcast, and keep their precision."""
    result: Array = np.maximum(gain * value + variance, _DARKEST * gain * gain)
    return result


def stabilised(value: Array, gain: Any, variance: Any) -> Array:
    """The generalised Anscombe transform, in a form that holds for a gain of 0 too.

    Its noise has a variance near 1. The model's variance at the value 0 must be positive.
    """
    offset = 0.375 * gain * gain
    value = np.maximum(value, -variance / np.maximum(gain, 1e-20))
    root = np.sqrt(np.maximum(gain * value + variance, 0) + offset)
    result: Array = 2 * value / (root + np.sqrt(variance + offset))
    return result


def smoothed(image: Array, side: float) -> Array:
    """Filter the last two axes with (side, 1 - 2 side, side)."""
    from scipy import ndimage

    taps = side, 1 - 2 * side, side
    result: Array = ndimage.correlate1d(ndimage.correlate1d(image, taps, axis=-2), taps, axis=-1)
    return result


def estimate_noise(image: Any, *, channel_axis: int | None = None) -> Noise:
    """Estimate the Poisson-Gaussian noise of an image from the image alone.

    Parameters
    ----------
    image
        At least 8 x 8 pixels. NaN and infinities are left out. All planes of a stack are taken to
        come from one detector, and give one model. Of more than 4 megapixels, a sample is used.
    channel_axis
        The axis of colours, which are pooled as well. Pass one channel for its own model.

    Returns
    -------
    Noise
        The gain is 0 unless the variance clearly grows with the signal, and both numbers are 0
        for an image with no noise. Noise that is correlated between pixels (after resampling,
        demosaicing or JPEG) is underestimated.

    Examples
    --------
    >>> photons = np.random.default_rng(0).poisson(np.linspace(5, 200, 256), (256, 256))
    >>> round(estimate_noise(100 + 2 * photons).gain)
    2
    """
    view = Planes(image, channel_axis).view
    return fit_noise([view[index] for index in sample_windows(view.shape)])


def sample_windows(shape: Sequence[int]) -> Iterator[tuple[Any, ...]]:
    """Indices of evenly spread 2D pieces of an array. Together they are a few megapixels."""
    *stack, rows, columns = shape
    planes = int(np.prod(stack))
    count = min(planes, max(_SAMPLE_PLANES, min(_SAMPLE_PIXELS // (rows * columns), 1024)))
    bands = max(_SAMPLE_PIXELS // (count * _BAND_ROWS * columns), 1)
    height, bands = (rows, 1) if bands * _BAND_ROWS >= rows else (_BAND_ROWS, bands)
    for plane in range(count):
        index = np.unravel_index((2 * plane + 1) * planes // (2 * count), stack) if stack else ()
        for band in range(bands):
            top = int((band + (plane + 0.5) / count) / bands * (rows - height))
            yield (*map(int, index), slice(top, top + height), slice(None))


def fit_noise(pieces: Sequence[Array]) -> Noise:
    """The model of some 2D pieces of an image."""
    values = np.concatenate([piece[np.isfinite(piece)] for piece in pieces])
    if values.size == 0 or values.min() == values.max():
        return Noise()
    # Working in units of the image's own spread makes the result follow any scale and offset.
    limits = values.min(), values.max()
    values = values[:: values.size // 200_000 | 1].astype(np.float64)
    centre = float(np.median(values))
    distances = np.abs(values - centre)
    unit = float(np.median(distances[distances > 0])) if distances.any() else 1.0
    step = _BLOCK // 2 if sum(piece.size for piece in pieces) <= 2**20 else _BLOCK
    blocks = np.concatenate([_measure(p, centre, unit, limits, step) for p in pieces], axis=1)
    if blocks.shape[1] == 0:
        raise InputError(
            f"The noise cannot be estimated: the image has no {_BLOCK} x {_BLOCK} pixels without "
            "a gap. Give the noise yourself."
        )
    gain, variance = _fit_blocks(_Blocks(*blocks), (float(limits[0]) - centre) / unit)
    return Noise(gain * unit, variance * unit * unit - gain * unit * centre)


class _Blocks(NamedTuple):
    """Measures of each 8 x 8 block, from its polynomial transform."""

    mean: Array
    texture: Array  #: the power at middle frequencies, where structure shows
    border: Array  #: the same for the highest of those, which tells whether structure reaches on
    noise: Array  #: the power at high frequencies, which for white noise is independent of both
    floored: Array  #: how many pixels have the image's least value
    saturated: Array  #: how many have its greatest
    repeats: Array  #: the share that equal the pixel before them
    spread: Array  #: the pixels' variance as their quartiles tell it, blind to a few spikes

    def select(self, which: Array) -> "_Blocks":
        return _Blocks(*(field[which] for field in self))


def _measure(piece: Array, centre: float, unit: float, limits: tuple[Any, Any], step: int) -> Array:
    """The fields of `_Blocks` as rows, for the blocks of a piece that have no gap."""
    if min(piece.shape) < _BLOCK:
        return np.empty((len(_Blocks._fields), 0))
    with np.errstate(over="ignore"):
        values = np.clip((piece.astype(np.float64) - centre) / unit, -1e15, 1e15)
    values = np.where(np.isfinite(piece), values, np.nan).astype(np.float32)
    index = np.arange(_BLOCK)
    # Unlike cosines, orthogonal polynomials keep a steep slope out of the high frequencies.
    basis = np.linalg.qr(np.vander(index - index.mean(), increasing=True))[0]
    transform = np.kron(basis, basis)
    frequency = np.add.outer(index, index).ravel()
    bands = np.stack([(low <= frequency) & (frequency < high) for low, high in _BANDS], axis=1)
    bands = bands / bands.sum(axis=0)
    # The brightness that counts is that of the pixels which the noise is measured on.
    shares = transform**2 @ bands[:, -1]

    def cut(plane: Array, top: int) -> Array:
        windows = sliding_window_view(plane[top : top + 128 + _BLOCK - 1], (_BLOCK, _BLOCK))
        return windows[::step, ::step].reshape(-1, _BLOCK * _BLOCK)

    parts = []
    for top in range(0, len(piece) - _BLOCK + 1, 128):
        pixels = cut(values, top).astype(np.float64)
        powers = ((pixels - pixels[:, :1]) @ transform) ** 2 @ bands
        clipped = [(cut(piece, top) == limit).sum(axis=1) for limit in limits]
        repeats = (pixels[:, 1:] == pixels[:, :-1]).mean(axis=1)
        low, high = np.sort(pixels, axis=1)[:, [15, 48]].T
        spread = ((high - low) / 1.35) ** 2
        parts.append(np.stack([pixels @ shares, *powers.T, *clipped, repeats, spread]))
    fields = np.concatenate(parts, axis=1)
    return np.compress(np.isfinite(fields[0]), fields, axis=1)


class _Bins(NamedTuple):
    """The noise at each of some brightnesses."""

    mean: Array
    noise: Array
    error: Array  #: the relative uncertainty of that variance


def _fit_blocks(blocks: _Blocks, least: float) -> tuple[float, float]:
    """(gain, variance) in the blocks' units, in which the image's least value is ``least``."""
    # Constant blocks are masks, padding or clipping.
    blocks = blocks.select(blocks.noise > 1e-12 * blocks.texture)
    if len(blocks.mean) == 0 or _is_drawing(blocks):
        return 0.0, 0.0
    # Hot pixels and cosmic rays would pass for photons of a huge gain.
    struck = (blocks.spread > 0) & (blocks.noise > 10 * blocks.spread)
    if struck.mean() < 0.7:
        blocks = blocks.select(~struck)
    if np.count_nonzero(blocks.saturated == 0) >= 4 * _LEAST_BLOCKS:
        blocks = blocks.select(blocks.saturated == 0)
    gain, variance = _fit_line(_bin(blocks))
    # Clipping at black lowers the variance, but the zeros of a photon count do not. They are
    # told apart by whether a line that comes down to nothing there suits the other blocks.
    if 4 * _LEAST_BLOCKS <= np.count_nonzero(blocks.floored == 0) < 0.99 * len(blocks.mean):
        bins = _bin(blocks.select(blocks.floored == 0))
        line = _fit_line(bins)
        if abs(gain * least + variance) > 0.3 * gain * gain:
            gain = float(np.average(bins.noise / (bins.mean - least), weights=bins.error**-2))
            variance = -gain * least
        if _misfit(bins, gain, variance) > _misfit(bins, *line) + 4:
            return line
    return gain, variance


def _is_drawing(blocks: _Blocks) -> bool:
    """Whether the blocks hold edges between flat areas. Single photons would look white."""
    return bool(np.median(blocks.repeats) > 0.5 and np.median(blocks.texture / blocks.noise) > 2)


def _bin(blocks: _Blocks) -> _Bins:
    """The noise of the smoothest blocks at each brightness."""
    blocks = blocks.select(np.argsort(blocks.mean, kind="stable"))
    count, start, rows = len(blocks.mean), 0, []
    while start < count:
        # A background is one bin, however large, so that it cannot outvote the objects on it.
        size = max(min(count // _BINS, (count - start) // 3), _LEAST_BLOCKS)
        span = np.sqrt(np.median(blocks.noise[start : start + size]))
        stop = max(start + size, int(np.searchsorted(blocks.mean, blocks.mean[start] + span)))
        stop = stop if stop + _LEAST_BLOCKS // 2 <= count else count
        part = blocks.select(start + np.argsort(blocks.texture[start:stop], kind="stable"))
        kept = least = min(max((stop - start) // 20, _LEAST_BLOCKS // 2), stop - start)
        for _ in range(4):
            kept = max(int(np.searchsorted(part.texture, 1.3 * part.noise[:kept].mean())), least)
        mean, _, border, noise = (field[:kept].mean() for field in part[:4])
        rows.append((mean, noise, kept, max(border / noise, 1)))
        start = stop
    table = np.array(rows)
    # Where power still falls with frequency, some of what is left is structure.
    mean, noise, counts, fall = table[table[:, 3] < 3 * table[:, 3].min()].T
    return _Bins(mean, noise, np.sqrt(0.15 / counts + 0.03**2 + (0.2 * (fall - 1)) ** 2))


def _residuals(bins: _Bins, gain: Any, variance: Any) -> Array:
    model = np.maximum(gain * bins.mean + variance, 1e-3 * bins.noise)
    residuals: Array = np.log(bins.noise / model) / bins.error
    return residuals


def _misfit(bins: _Bins, gain: Any, variance: Any) -> Any:
    """Cauchy's loss, so that a bin of fine texture or of hot pixels does not pull the line."""
    return 2 * np.log1p(_residuals(bins, gain, variance) ** 2 / 4).sum(axis=-1)


def _fit_line(bins: _Bins) -> tuple[float, float]:
    """The best level line, or a rising one where that is clearly better."""
    level = bins.noise[np.argmin(_misfit(bins, 0.0, bins.noise[:, np.newaxis]))]
    flat = _refine(bins, 0.0, level)
    low, high = np.nonzero(
        (bins.mean[:, np.newaxis] < bins.mean) & (bins.noise[:, np.newaxis] < bins.noise)
    )
    if len(low) == 0:
        return flat
    gains = (bins.noise[high] - bins.noise[low]) / (bins.mean[high] - bins.mean[low])
    variances = bins.noise[low] - gains * bins.mean[low]
    best = np.argmin(_misfit(bins, gains[:, np.newaxis], variances[:, np.newaxis]))
    rising = _refine(bins, gains[best], variances[best])
    better = _misfit(bins, *flat) - _misfit(bins, *rising)
    return rising if rising[0] > 0 and better > 4 else flat


def _refine(bins: _Bins, gain: float, variance: float) -> tuple[float, float]:
    """Lower the misfit by reweighted least squares. A gain of 0 stays 0."""
    rises = gain > 0
    for _ in range(12):
        model = np.maximum(gain * bins.mean + variance, 0.5 * bins.noise)
        weights = 1 / (bins.error * model) ** 2 / (4 + _residuals(bins, gain, variance) ** 2)
        mean, noise = (np.average(field, weights=weights) for field in (bins.mean, bins.noise))
        if rises:
            lever = weights * (bins.mean - mean)
            gain = lever @ (bins.noise - noise) / (lever @ (bins.mean - mean))
        variance = noise - gain * mean
    return float(gain), float(variance)
