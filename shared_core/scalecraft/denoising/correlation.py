"""Measuring how far noise reaches from a pixel to its neighbours.

The spectrum of the flattest blocks is taken as noise, which is level at low frequencies, plus
what is left of the scene, which rises there as a power law.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base import Array
from .noise import variance_at
from .spectra import basis_overlaps, cosine_basis
from .variance import Line

_SIDE = 16
_MOST_BLOCKS = 1000
_LEAST_BLOCKS = 25
_ORDERS = np.indices((_SIDE, _SIDE))
_RADIUS = np.hypot(*_ORDERS)
# Noise that reaches further than this many pixels is measured again on every other one.
_WIDEST = 2.4
_STRIDES = (1, 2, 4)


class Shape(NamedTuple):
    """An autocovariance: a white part, and a part that is a product along rows and columns."""

    white: float
    shared: float
    lengths: tuple[float, float]  #: in pixels, at which the shared part has fallen to 1 / e
    #: None for a fall as of a scanner's amplifier. Else it is Gaussian, with this much ringing.
    ringing: float | None

    def profile(self, axis: int, offsets: Array) -> Array:
        scaled = np.abs(offsets) / self.lengths[axis]
        if self.ringing is None:
            return np.asarray(np.exp(-scaled))
        return np.asarray(np.exp(-(scaled**2)) * np.cos(self.ringing * scaled))

    def correlation(self) -> Array:
        """As a table, without the offsets at which it is negligible."""
        offsets = np.arange(-32, 33)
        profiles = [self.profile(axis, offsets) for axis in (0, 1)]
        reaches = [np.abs(offsets[np.abs(profile) > 3e-4]).max() for profile in profiles]
        down, across = (p[32 - n : 33 + n] for p, n in zip(profiles, reaches, strict=True))
        table = np.outer(down, across) * self.shared / (self.shared + self.white)
        table[reaches[0], reaches[1]] = 1
        return table


class Finding(NamedTuple):
    """Correlated noise, whose variance is in multiples of the line that it was measured against."""

    shape: Shape
    share: float  #: of the blocks, those that hold nothing else
    #: Whether it is as even and as normal as noise is. If not, it may be the scene's texture.
    certain: bool


class _Flat(NamedTuple):
    """The flattest blocks."""

    power: Array  #: their mean spectrum
    blocks: float  #: about how many independent blocks that is the mean of
    share: float  #: of all blocks, those that hold nothing more
    kurtosis: float  #: of their pixels, once whitened
    skewness: float  #: of their pixels as they are


def find_correlation(pieces: Sequence[Array], line: Line, striped: bool) -> Finding | None:
    """None for white noise. The pieces are float32, with NaN for gaps."""
    used = (_RADIUS > 1) & ((_ORDERS.min(axis=0) > 0) | ((_RADIUS > 3) & (not striped)))
    for stride in _STRIDES:
        flat = _flattest(pieces, line, stride, used)
        if flat is None or _is_level(flat.power, used):
            return None
        shape, gained = _fit(flat, used)
        if max(shape.lengths) > _WIDEST and shape.ringing is not None:
            continue
        nearest = max(shape.profile(axis, np.array(1)) for axis in (0, 1))
        share = shape.shared / (shape.shared + shape.white)
        if gained < 1.5 or share < 0.5 or nearest * share < 0.12:
            return None
        # Any two will do: that much of the image holds it, that it is normal, that it is plain.
        widespread, plain = flat.share > 0.15, gained > 2.5
        normal = flat.kurtosis < (4 if widespread else 3.5)
        signs = sum((widespread, plain, normal))
        if signs < 2 and not (signs and share > 0.8 and flat.kurtosis < 6):
            return None
        lengths = shape.lengths[0] * stride, shape.lengths[1] * stride
        shape = shape._replace(lengths=lengths)
        certain = signs >= 2 and not _may_be_scene(shape, flat, pieces, line)
        return Finding(shape, flat.share, certain)
    return None


def _may_be_scene(shape: Shape, flat: _Flat, pieces: Sequence[Array], line: Line) -> bool:
    """Whether the grain could be a blurred texture that fills the frame.

    Resampling smooths all the noise, whereas a lens leaves the detector's white floor under it.
    Cracks and shadows skew a texture downwards; faint stars skew true noise upwards.
    """
    if shape.ringing is None:
        return False
    values = np.concatenate([piece[::5, ::5].ravel() for piece in pieces])
    low, middle, high = np.nanpercentile(values, (16, 50, 84))
    is_all = shape.shared * variance_at(middle, *line[:2]) > 0.3 * ((high - low) / 2) ** 2
    offsets, overlaps = np.arange(1 - _SIDE, _SIDE), basis_overlaps(_SIDE)
    spectrum = shape.shared * np.outer(*(overlaps @ shape.profile(at, offsets) for at in (0, 1)))
    has_floor = shape.white > 5e-4 * shape.shared and np.mean(spectrum < shape.white) > 0.2
    return bool(is_all and (has_floor or flat.skewness < -0.25))


def _blocks(pieces: Sequence[Array], stride: int) -> tuple[Array, float]:
    """Whole blocks of every ``stride``-th pixel, and how many times over they cover a pixel."""
    span = stride * (_SIDE - 1) + 1
    pieces = [piece for piece in pieces if min(piece.shape) >= span]
    area = sum(piece.size for piece in pieces)
    step = max(math.isqrt(area // _MOST_BLOCKS), 3 * stride)
    parts = [np.empty((0, _SIDE, _SIDE))]
    for piece in pieces:
        windows = sliding_window_view(piece, (span, span))[::step, ::step, ::stride, ::stride]
        parts.append(windows.reshape(-1, _SIDE, _SIDE))
    blocks = np.concatenate(parts)
    blocks = blocks[np.isfinite(blocks).all(axis=(1, 2))]
    # Clipping and masks leave too little noise, and would pass for the flattest.
    repeats = (blocks[:, 1:] == blocks[:, :-1]).mean(axis=(1, 2))
    if len(blocks):
        blocks = blocks[repeats <= min(np.quantile(repeats, 0.7) * 1.5 + 0.03, 0.9)]
    return blocks, max((span / step) ** 2 / 2, 1)


def _flattest(pieces: Sequence[Array], line: Line, stride: int, used: Array) -> _Flat | None:
    blocks, cover = _blocks(pieces, stride)
    if len(blocks) < _LEAST_BLOCKS:
        return None
    basis = cosine_basis(_SIDE)
    means = blocks.mean(axis=(1, 2), keepdims=True)
    spectra = basis @ ((blocks - means) / np.sqrt(variance_at(means, *line[:2]))) @ basis.T
    powers = spectra**2
    # The scene shows most at low frequencies.
    weights = used / (1 + (_RADIUS / 5) ** 2)
    weights /= weights.sum()
    scatter = math.sqrt(2 * np.sum(weights**2))
    least = max(len(blocks) // 12, _LEAST_BLOCKS // 2)
    power = np.quantile(powers, 0.4, axis=0)
    for turn in range(4):
        terms = powers * (weights / np.maximum(power, 1e-30))
        excess = terms.sum(axis=(1, 2))
        limit = max(np.partition(excess, least)[least], 1 + 0.5 * scatter if turn else 0)
        # A coefficient has no say in whether it counts, or the choice would bias it.
        kept = (excess[:, np.newaxis, np.newaxis] - terms) <= limit * (1 - weights)
        capped = np.minimum(powers, 12 * power) if turn else powers
        power = np.sum(capped, axis=0, where=kept) / np.maximum(kept.sum(axis=0), 1)
    if not power[used].min() > 0:
        return None
    plain = spectra[excess <= max(limit, 1 + 2 * scatter)]
    white = basis.T @ (plain * used / np.sqrt(np.maximum(power, 1e-30))) @ basis
    white /= white.std()
    raw = basis.T @ (plain * used) @ basis
    share = float(np.mean(excess <= 1 + 2 * scatter))
    moments = np.mean(np.square(white * white)), np.mean(raw * raw * raw) / raw.std() ** 3
    return _Flat(power, np.sum(excess <= limit) / cover, share, *moments)


def _is_level(power: Array, used: Array) -> bool:
    """Whether middle frequencies have about the power of high ones, along both axes."""
    middle = power[used & (_RADIUS > 3) & (_RADIUS < 8)].mean()
    return all(middle < 1.35 * power[used & (orders > 10)].mean() for orders in _ORDERS)


def _fit(flat: _Flat, used: Array) -> tuple[Shape, float]:
    """The best shape, and how many times worse white noise fits."""
    from scipy.optimize import least_squares

    offsets, overlaps = np.arange(1 - _SIDE, _SIDE), basis_overlaps(_SIDE)
    unit = float(flat.power[used].mean())
    observed = np.log(flat.power[used] / unit)
    error = math.sqrt(2 / flat.blocks + 0.05**2)
    falls = np.log(_RADIUS[used] / 2)

    def solve(
        make: Callable[[float, Array], Shape], start: list[float], bounds: list[tuple[float, float]]
    ) -> tuple[float, Shape]:
        def residuals(values: Array) -> Array:
            shape = make(math.exp(values[0]), values[3:])
            down, across = (overlaps @ shape.profile(axis, offsets) for axis in (0, 1))
            model = shape.white + shape.shared * np.outer(down, across)[used]
            scene = np.exp(values[1] - values[2] * falls)
            return np.asarray((np.log(model + scene) - observed) / error)

        limits = np.transpose([(-16, 3), (-12, 8), (2, 5), *bounds])
        first = [observed.min(), 0, 2.5, *start]
        found = least_squares(
            residuals,
            np.clip(first, *limits),
            bounds=limits,
            loss="soft_l1",
            ftol=1e-3,
            max_nfev=30,
        )
        shape = make(math.exp(found.x[0]), found.x[3:])
        return found.cost, shape._replace(white=shape.white * unit, shared=shape.shared * unit)

    none, size, length = 0.01, (-8.0, 5.0), (0.3, 8.0)
    white, _ = solve(lambda w, _: Shape(w, 0, (1, 1), None), [], [])
    fits = [
        solve(
            lambda w, x: Shape(w, math.exp(x[0]), (x[1], x[2]), x[3]),
            [0, 1.3, 1.3, 0.5],
            [size, length, length, (0, 1.4)],
        )
    ]
    down, across = (flat.power[used & (orders > 10)].mean() for orders in _ORDERS)
    if max(down / across, across / down) > 1.3:
        fits.append(
            solve(
                lambda w, x: Shape(
                    w, math.exp(x[0]), (none, x[1]) if across < down else (x[1], none), None
                ),
                [0, 1.3],
                [size, length],
            )
        )
    cost, shape = min(fits, key=lambda fit: fit[0])
    return shape, white / cost
