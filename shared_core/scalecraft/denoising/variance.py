"""How the variance grows with the signal, from the smoothest 8 x 8 blocks at each brightness."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base import Array
from .clipping import unclipped

BLOCK = 8
# The sums of row and column frequency that make up texture, border and noise in `_Blocks`.
_BANDS = ((2, 7), (5, 7), (7, 15))
_BINS = 20
_LEAST_BLOCKS = 24


class Line(NamedTuple):
    """Var = gain * value + variance."""

    gain: float
    variance: float
    #: Whether the least value is noise that was clipped, and not a count of no photons.
    clipped: bool = False


def fit_line(pieces: Sequence[Array], limits: tuple[float, float], striped: bool) -> Line | None:
    """The line of float32 pieces around 0, with NaN for gaps. None if no block is whole.

    ``limits`` are their least and greatest values. If ``striped``, what is the same along a whole
    row or column of a block does not count.
    """
    step = BLOCK // 2 if sum(piece.size for piece in pieces) <= 2**20 else BLOCK
    blocks = np.concatenate([_measure(piece, limits, step, striped) for piece in pieces], axis=1)
    return _fit_blocks(_Blocks(*blocks), limits[0]) if blocks.size else None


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


def _measure(piece: Array, limits: tuple[float, float], step: int, striped: bool) -> Array:
    """The fields of `_Blocks` as rows, for the blocks of a piece that have no gap."""
    if min(piece.shape) < BLOCK:
        return np.empty((len(_Blocks._fields), 0))
    index = np.arange(BLOCK)
    # Unlike cosines, orthogonal polynomials keep a steep slope out of the high frequencies.
    basis = np.linalg.qr(np.vander(index - index.mean(), increasing=True))[0]
    transform = np.kron(basis, basis)
    frequency = np.add.outer(index, index).ravel()
    bands = np.stack([(low <= frequency) & (frequency < high) for low, high in _BANDS], axis=1)
    if striped:
        bands[np.outer(index, index).ravel() == 0] = False
    bands = bands / bands.sum(axis=0)
    # The brightness that counts is that of the pixels which the noise is measured on.
    shares = transform**2 @ bands[:, -1]

    parts = []
    for top in range(0, len(piece) - BLOCK + 1, 128):
        windows = sliding_window_view(piece[top : top + 128 + BLOCK - 1], (BLOCK, BLOCK))
        pixels = windows[::step, ::step].reshape(-1, BLOCK * BLOCK).astype(np.float64)
        powers = ((pixels - pixels[:, :1]) @ transform) ** 2 @ bands
        clipped = [(pixels == limit).sum(axis=1) for limit in limits]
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


def _fit_blocks(blocks: _Blocks, least: float) -> Line:
    """The line in the blocks' units, in which the image's least value is ``least``."""
    # Constant blocks are masks, padding or clipping.
    blocks = blocks.select(blocks.noise > 1e-12 * blocks.texture)
    if len(blocks.mean) == 0 or _is_drawing(blocks):
        return Line(0.0, 0.0)
    # Hot pixels and cosmic rays would pass for photons of a huge gain.
    struck = (blocks.spread > 0) & (blocks.noise > 10 * blocks.spread)
    if struck.mean() < 0.7:
        blocks = blocks.select(~struck)
    if np.count_nonzero(blocks.saturated == 0) >= 4 * _LEAST_BLOCKS:
        blocks = blocks.select(blocks.saturated == 0)
    every = _bin(blocks)
    gain, variance = _fit_line(every)
    if np.count_nonzero(blocks.floored > 4) > 0.01 * len(blocks.mean):
        clipped = _clipped_line(blocks, every, least)
        if clipped is not None:
            return clipped
    # Clipping at black lowers the variance, but the zeros of a photon count do not. They are
    # told apart by whether a line that comes down to nothing there suits the other blocks.
    if 4 * _LEAST_BLOCKS <= np.count_nonzero(blocks.floored == 0) < 0.99 * len(blocks.mean):
        bins = _bin(blocks.select(blocks.floored == 0))
        line = _fit_line(bins)
        if abs(gain * least + variance) > 0.3 * gain * gain:
            gain = float(np.average(bins.noise / (bins.mean - least), weights=bins.error**-2))
            variance = -gain * least
        if _misfit(bins, gain, variance) > _misfit(bins, *line) + 4:
            return Line(*line)
    return Line(gain, variance)


def _clipped_line(blocks: _Blocks, bins: _Bins, least: float) -> Line | None:
    """The line of the noise before it was clipped at ``least``, if that is what befell it.

    Photons, counted or amplified, have a variance that falls to nothing with their mean.
    """
    above = np.maximum(bins.mean - least, 1e-12)
    mean, noise, floored = unclipped(above, bins.noise)
    before = _Bins(least + mean, noise, bins.error)
    line = _fit_line(before)
    gains = (bins.noise / above)[:, np.newaxis]
    as_photons = _misfit(bins, gains, -gains * least).min()
    as_clipped = _misfit(before, *line) + 8
    # There must be noise at black itself, and as many pixels there as clipping would leave.
    at_black = line[0] * least + line[1]
    expected = np.interp(blocks.mean, bins.mean, floored).mean()
    observed = blocks.floored.mean() / BLOCK**2
    if as_clipped < as_photons and at_black > 0.6 * noise[0] and 0.7 < observed / expected < 1.4:
        return Line(*line, clipped=True)
    return None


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
        mean, texture, border, noise = (field[:kept].mean() for field in part[:4])
        rows.append((mean, noise, kept, max(border / noise, 1), texture / noise))
        start = stop
    table = np.array(rows)
    table = table[:1, :4] if _is_crowded(*table[:, [0, 1, 4]].T) else table[:, :4]
    # Where power still falls with frequency, some of what is left is structure.
    mean, noise, counts, fall = table[table[:, 3] < 3 * table[:, 3].min()].T
    return _Bins(mean, noise, np.sqrt(0.15 / counts + 0.03**2 + (0.2 * (fall - 1)) ** 2))


def _is_crowded(mean: Array, noise: Array, texture: Array) -> bool:
    """Whether all the bins but the darkest are the same sky, with ever brighter stars in it.

    Stars as narrow as a pixel look white, but their power grows faster than photons' would.
    """
    rough = np.flatnonzero(texture[1:] > 1.3)[:3] + 1
    if len(rough) < 3 or mean[rough[0]] > mean[0] + 5 * np.sqrt(noise[0]):
        return False
    slopes = (noise[rough] - noise[0]) / (mean[rough] - mean[0])
    return bool(
        noise[rough[0]] > 1.3 * noise[0] and slopes[1] > slopes[0] and slopes[2] > 2.2 * slopes[0]
    )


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
