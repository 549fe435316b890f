"""Choosing the kind of noise that an image has: white, clipped, enlarged, correlated or JPEG's."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from ..base import Array, InputError
from .enlargement import Interpolation, interpolations, repeat_correlation, without_repeats
from .evidence import BLOCK, ORDERS, Blocks
from .fitting import LEAST_BLOCKS, Evidence, Model
from .grain import Grain, block_powers, first_guesses, measured_slant
from .jpeg import compression_noise
from .noise import Noise

# Where the slope is under this, the finest detail is white and no other spectrum is tried.
_LEVEL = 0.14
# A grain that reaches further than this many pixels is measured again on every other one.
_WIDEST = 2.2
# So is one whose power falls this many times over the last few frequencies.
_STEEPEST = 10
# It takes this many independent blocks to tell that a grain is as even as noise.
_FEWEST = 12


def best_model(evidence: Evidence) -> tuple[Noise, bool]:
    """The noise, and whether a grain that may be noise was taken as texture."""
    pieces, repeats = without_repeats(evidence.pieces)
    evidence = evidence._replace(pieces=pieces, psf=evidence.psf if repeats == (1, 1) else None)
    blocks = evidence.blocks()
    if blocks is None:
        raise InputError(
            f"The noise cannot be estimated: the image has no {BLOCK} x {BLOCK} pixels without "
            "a gap. Give the noise yourself."
        )
    if len(blocks.level) == 0 or _is_drawing(blocks):
        return Noise(), False
    noise, grainy = _likeliest(evidence.fitted(blocks), blocks, may_correlate=repeats == (1, 1))
    if repeats != (1, 1):
        noise = dataclasses.replace(noise, correlation=cast(Any, repeat_correlation(repeats)))
    return noise, grainy


def _likeliest(white: Model, blocks: Blocks, may_correlate: bool) -> tuple[Noise, bool]:
    if (counted := _counted_photons(white)) is not None:
        return counted, False
    white, model, grainy = _clipped_model(white, blocks) or white, None, False
    if may_correlate and white.slope > _LEVEL and len(blocks.level) >= LEAST_BLOCKS:
        compressed = compression_noise(white.evidence.plane)
        if compressed is not None and compressed.variance > white.variance:
            return compressed, False
        model = _interpolated_model(white, blocks)
        if model is None:
            model, grainy = _grain_model(white, blocks)
    return (model or white.with_unevenness()).without_idle_gain().noise(), grainy


def _is_drawing(blocks: Blocks) -> bool:
    """Whether the blocks hold edges between flat areas. Single photons would look white."""
    middle, fine = (blocks.power[:, band].mean(1) for band in (abs(ORDERS - 4) < 3, ORDERS > 6))
    return bool(np.median(blocks.repeats) > 0.5 and np.median(middle / fine) > 2)


def _counted_photons(white: Model) -> Noise | None:
    """If the least value is a count of none and each step a photon, which settles the noise."""
    evidence, blocks = white.evidence, white.likelihood.blocks
    black, step, dark = evidence.limits[0], evidence.step, blocks.select(blocks.floored > 0.06)
    if evidence.pieces[0].stated is not None or len(dark.level) <= 0.01 * len(blocks.level):
        return None
    # The variance of a count is its mean, both there and in the whole image.
    gains = dark.power[:, ORDERS > 6].mean(axis=1) / np.maximum(dark.level - black, 1e-30)
    low, middle = np.quantile(gains, (0.15, 0.5))
    is_counted = low < 1.1 * step and middle > 0.75 * step and white.noise().gain > 0.6 * step
    return Noise(step, 0 - step * black) if is_counted else None


def _clipped_model(white: Model, blocks: Blocks) -> Model | None:
    """If the least value is black that was cut off, the model of the noise before that."""
    if np.mean(blocks.floored > 0.06) <= 0.01 or np.quantile(blocks.floored, 0.05) > 0.6:
        return None
    model = white.evidence._replace(clipped=True).fitted(blocks)
    sigma, black = model.noise().sigma, white.evidence.limits[0]
    # Amplified photons look clipped too, but a little above black have 2.4 times the variance.
    return model if sigma(black + 2.5 * sigma(black)) ** 2 < 1.7 * sigma(black) ** 2 else None


def _interpolated_model(white: Model, blocks: Blocks) -> Model | None:
    """If the image was enlarged by interpolation, a model that is fitted to its old pixels."""
    evidence = white.evidence
    quiet = float(np.quantile(blocks.power[:, white.likelihood.used].mean(axis=1), 0.2))
    options = interpolations(evidence.plane, min(evidence.rounding / quiet, 0.5) + 1e-6)
    if not options:
        return None
    linear = [each for each in options if each.kernel == "linear"]
    sharp, soft = (
        _with_interpolation(white, blocks, some)
        for some in ([each for each in options if each not in linear], linear)
    )
    # A busy scene behind a cubic kernel looks just like more noise behind a linear one.
    is_soft = soft is not None and soft.flat > (0.1 if sharp is None else max(sharp.flat, 0.3))
    model = soft if is_soft else sharp
    return None if model is None else model.with_unevenness()


def _with_interpolation(white: Model, blocks: Blocks, options: list[Interpolation]) -> Model | None:
    evidence = white.evidence
    best = options[_likest(white, blocks, np.array(list(map(block_powers, options))))[0]]
    model, stride = evidence.fitted(blocks, best), int(best.factor + 0.1)
    if white.fit.cost - model.fit.cost < white.size:
        return None
    coarse = evidence.blocks(stride) if stride > 1 else None
    if coarse is not None and len(coarse.level) >= LEAST_BLOCKS:
        model = evidence.fitted(coarse, best._replace(factor=best.factor / stride), None, stride)
    return model if abs(model.slope) < 0.7 else None


def _grain_model(white: Model, blocks: Blocks) -> tuple[Model | None, bool]:
    """A model of correlated noise if that is what the blocks show, and else whether it may be."""
    evidence, slant = white.evidence, measured_slant(white.evidence.plane)
    model, advantage, was_wide = None, math.inf, False
    for stride, spaced in _spacings(evidence, blocks):
        wider = _with_grain(white, spaced, slant, stride)
        if stride == 1:
            advantage = (white.fit.cost - wider.fit.cost) / white.size
            if advantage < 0.12:
                return None, False
        # A map of the sky shows how much noise there is, which may lie at still larger scales.
        if wider.variance > (0.88 * evidence.sky) ** 2 > 0 and wider.even > 0.4:
            return wider.with_unevenness(), False
        if model is None or _is_wide(model):
            model = wider
        was_wide |= stride > 1 or _is_wide(model)
        if not (_is_wide(model) or (was_wide and evidence.sky)):
            break
    if model is None or _is_wide(model) or model.size < _FEWEST:
        return None, False
    # A scene's texture is never as even as noise. It takes more flat blocks to believe in a grain
    # that is most of the image, or that a texture over white noise would also give.
    grain, uneven = cast(Grain, model.fit.grain), model.with_unevenness()
    has_floor = white.lift < 0.1 and white.variance > 2 * evidence.rounding
    is_steep = grain.form > 0.85 or advantage > 1
    is_distinct = advantage > 0.4 and (grain.is_scanned or (is_steep and not has_floor))
    share = min(model.variance**0.5 / _spread(evidence), 1)
    flat = max(model.flat, uneven.flat)
    needed = 0.05 + 0.65 * share**2 if is_distinct else 0.3 + 0.4 * share
    needed += 0.6 / math.sqrt(model.size)  # for chance
    if flat > needed or (is_distinct and flat + uneven.even > 1.35):
        return uneven, False
    return None, is_distinct and flat > needed / 2


def _spacings(evidence: Evidence, blocks: Blocks) -> Iterator[tuple[int, Blocks]]:
    """Blocks of pixels ever further apart, unless their spectrum falls too steeply to fit."""
    for stride in 1, 2, 4, 8:
        spaced = blocks if stride == 1 else evidence.blocks(stride)
        if spaced is None or len(spaced.level) < LEAST_BLOCKS:
            return
        fine, finest = (spaced.power[:, band].mean(1) for band in (abs(ORDERS - 8) < 2, ORDERS > 9))
        if np.median(fine / (finest + 1e-60)) < _STEEPEST:
            yield stride, spaced


def _is_wide(model: Model) -> bool:
    grain = cast(Grain, model.fit.grain)
    return grain.length > _WIDEST and not grain.is_scanned


def _with_grain(white: Model, blocks: Blocks, slant: float, stride: int) -> Model:
    evidence, (grains, spectra) = white.evidence, first_guesses(slant)
    best, variance = _likest(white, blocks, spectra)
    # A map's detector may add white noise to what the beam has smoothed.
    bounds = grains[best].bounds(1.0 if evidence.sky else evidence.rounding / variance)
    return evidence.fitted(blocks, grains[best], bounds, stride)


def _likest(white: Model, blocks: Blocks, spectra: Array) -> tuple[int, float]:
    """Which spectrum is most like that of the quieter blocks, and the variance that it implies."""
    used = white.likelihood.used
    power, spectra = blocks.power[:, used] + 1e-30, spectra[:, used]
    order = np.argsort(power.sum(axis=1), kind="stable")
    quiet = power[order[len(order) // 20 : len(order) // 3 + 1]]
    ratios = np.mean(quiet / np.exp(np.log(quiet).mean(axis=1, keepdims=True)), axis=0) / spectra
    best = int(np.argmin(np.log(ratios.mean(axis=1)) - np.log(ratios).mean(axis=1)))
    return best, float(np.mean(quiet / spectra[best]))


def _spread(evidence: Evidence) -> float:
    """The deviation of all the values, but for a few wild ones."""
    values = np.concatenate([piece.values[::3, ::3].ravel() for piece in evidence.pieces])
    values = values[np.isfinite(values)].astype(np.float64)
    return float(np.clip(values, *np.percentile(values, (0.5, 99.5))).std()) + 1e-30
