"""One step of magnification: a window of pixels to twice as many rows and columns.

A step is a pure function of the window, `HALO` pixels around it, and its place in the image.
Each filter uses up some of that halo. All widths are in pixels of the input.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..base import Array, Tile, kernel
from . import bounds, grain, peaks
from .filters import NOISE_GAIN, TINY, blurred, doubled, finest_octave, spread
from .frames import Frame
from .zones import Zones

# The margin from which each stage is valid: the finest octave, the grain, the weights that are
# spread over new pixels, those pixels, and the same when they have been conserved.
_OCTAVE, _GRAIN, _WEIGHTS, _FINE, _CONSERVED = 4, 5, peaks.REACH, 7, 9
# Colour channels get their detail from their mean, and are conserved once more.
_REACH = _CONSERVED + 2
#: Gaps are filled as far as the filters reach, from pixels as far again.
HALO = 2 * _REACH
#: The side of a tile, whose work takes about 25 MB. With smaller ones, threads queue for the GIL.
TILE = 256

# These were fitted together, on thirty images of many kinds, so that a step which is told an
# image's true decay restores its power, with gradients that do not show the old pixels.
# benchmarks/_fit_magnify.py fits them anew, and checks them on other images.
_GAIN = 12.5
_SHARPENING = 2.5
_CALM_EDGES = 0.9
_NOISE_MARGIN = 1.5
_NOISE_KEPT = 0.1
_NOISE_SLOPES = 0.6


class Step(NamedTuple):
    """What one step adds."""

    seed: int
    octave: int  # 0 for the first step
    decay: float  # how much less power the new octave has than the last, in dB
    intermittency: float  # the variance of the logarithm of the multipliers
    noise: float  # the variance of the input's white noise, which is not continued
    detail: float  # the user's gain
    maximum: float
    zones: Zones | None = None  # the decay from place to place, if it varies


def magnify_tile(
    source: Array, held: Tile, shape: tuple[int, int], tile: Tile, step: Step, out: Array
) -> None:
    """Write the (channel, row, column) pixels that a tile becomes, as float32 or float64.

    ``source`` holds the part ``held`` of an input whose planes have ``shape``.
    """
    window = source[:, *tile.grown(HALO, shape).within(held)]
    if window.shape[1:] != (tile.shape[0] + 2 * HALO, tile.shape[1] + 2 * HALO):
        before = (max(HALO - tile.top, 0), max(HALO - tile.left, 0))
        after = (max(tile.bottom + HALO - shape[0], 0), max(tile.right + HALO - shape[1], 0))
        window = np.pad(window, [(0, 0), *zip(before, after, strict=True)], "symmetric")
    whole = np.isfinite(window).all()
    reach = _CONSERVED if len(window) == 1 else _REACH
    frame = _frame(tile.shape[0] + 2 * reach, tile.shape[1] + 2 * reach)
    near = (slice(HALO - reach, reach - HALO),) * 2
    planes = [
        frame.holding((plane if whole else _filled(np.array(plane, np.float64, order="C")))[near])
        for plane in window
    ]
    corner, single = (tile.top - reach, tile.left - reach), out.dtype == np.float32
    with np.errstate(all="ignore"):  # for what lies outside the margins
        if len(planes) == 1:
            results = [_refined(frame, planes[0], corner, step, single)]
        else:
            results = _refined_together(frame, planes, corner, step, single)
    for result, plane in zip(results, out, strict=True):
        frame.interleave(result, reach, plane)
    if not whole:
        parents = window[:, HALO:-HALO, HALO:-HALO].repeat(2, axis=1).repeat(2, axis=2)
        np.copyto(out, parents, where=~np.isfinite(parents))


_frame = functools.lru_cache(16)(Frame)


def _refined_together(
    frame: Frame, planes: list[Array], corner: tuple[int, int], step: Step, single: bool
) -> list[Array]:
    """Colour: refine the channels' mean, and give each the share of that detail that it has now."""
    mean = sum(planes[1:], planes[0]) / len(planes)
    detail = _refined(frame, mean, corner, step, False)
    detail -= doubled(frame, mean, _CONSERVED)
    guide = finest_octave(frame, mean, _CONSERVED - 3)
    power = blurred(frame, guide * guide, _CONSERVED - 1, 0.2, 0.2) + TINY
    results = []
    for plane in planes:
        octave = finest_octave(frame, plane, _CONSERVED - 3)
        share = blurred(frame, octave * guide, _CONSERVED - 1, 0.2, 0.2) / power
        fine = spread(frame, np.clip(share, -len(planes), len(planes)), _CONSERVED)
        fine *= detail
        fine += doubled(frame, plane, _CONSERVED)
        limits = bounds.local_bounds(frame, plane, _REACH - 1, step.maximum)
        bounds.conserve(frame, fine, plane, limits, _REACH, single)
        results.append(fine)
    return results


def _grain_width(decay: "float | Array") -> Array:
    """Where power falls off faster, so does the grain's own."""
    return np.asarray(1.25 + 0.05 * (np.minimum(decay, 9.0) - 3))


def _new_power(decay: "float | Array") -> Array:
    """The grain's share of the finest octave's power, up to a factor, for a decay in dB."""
    return np.asarray(np.exp(0.035 * (np.minimum(decay, 9.0) - 3)) * 10 ** (-decay / 10))


def _combed_grain(
    frame: Frame, plane: Array, corner: tuple[int, int], step: Step, power: Array
) -> tuple[Array, Array, Array]:
    """Noise, its 2 x 2 means and its size. It turns ``power`` into its share of noise."""
    width = float(_grain_width(step.decay))
    comb = grain.comb(frame, plane, _GRAIN, width)
    gain = _GAIN * float(_new_power(step.decay)) * step.detail**2
    size, multipliers = peaks.calm(frame, plane), _cascade(frame, corner, step)
    if step.zones is not None:
        decays, window = step.zones.values, (*corner, multipliers.shape)
        multipliers *= step.zones.at(_new_power(decays) / _new_power(step.decay), *window)
        narrowing = step.zones.at((width / _grain_width(decays)) ** 2, *window).astype(np.float32)
        for part in comb[:3]:
            part *= narrowing
    grain.set_sizes(
        size,
        power,
        comb.agreement,
        multipliers,
        frame.starts(_WEIGHTS),
        gain * math.exp(-2 * step.intermittency),
        _CALM_EDGES,
        _NOISE_MARGIN * NOISE_GAIN * step.noise,
        _NOISE_KEPT,
    )
    noise = grain.white_noise(frame, step.seed, 2 * step.octave, *corner, 2)
    return *grain.combed(frame, noise, comb, _GRAIN), size


def _cascade(frame: Frame, corner: tuple[int, int], step: Step) -> Array:
    """The squared multipliers of the new octave: smooth and log-normal, with median 1."""
    if not step.intermittency:
        return frame.ones()
    (noise,) = grain.white_noise(frame, step.seed, 2 * step.octave + 1, *corner, 1)
    gain = 10 * math.sqrt(step.intermittency)
    field = blurred(frame, noise.astype(np.float64), _WEIGHTS, 0.2, 0.2, gain)
    valid = frame.inside(field, _WEIGHTS)
    np.exp(valid, out=valid)
    return field


def _refined(
    frame: Frame, plane: Array, corner: tuple[int, int], step: Step, single: bool
) -> Array:
    """Interpolate a plane, add grain where it has structure, and conserve."""
    octave = finest_octave(frame, plane, _OCTAVE)
    noisy = blurred(frame, octave * octave, _WEIGHTS, 0.19, 0.03)
    noise, means, size = _combed_grain(frame, plane, corner, step, noisy)
    fine = doubled(frame, plane, _FINE)
    if step.noise and step.octave == 0:
        # Noise with so little grain would look like a mosaic, unless its pixels slope more.
        slopes = doubled(frame, octave, _FINE)
        slopes -= octave
        slopes *= spread(frame, _NOISE_SLOPES * noisy, _FINE)
        fine += slopes
        del slopes
    limits = bounds.local_bounds(frame, plane, _WEIGHTS, step.maximum)
    strength = _SHARPENING * min(step.detail, 1.0)
    bounds.add_detail(fine, plane, limits, strength, noise, means, size, frame.starts(_FINE))
    bounds.conserve(frame, fine, plane, limits, _CONSERVED, single)
    return fine


@kernel
def _filled(plane: Array) -> Array:
    """A copy whose gaps are grown over from their rims, ring by ring, with zeros far inside."""
    out = plane.copy()
    for _ in range(_REACH):
        before = out.copy()
        for r in range(1, out.shape[0] - 1):
            for c in range(1, out.shape[1] - 1):
                if math.isfinite(before[r, c]):
                    continue
                first, total, count = 0.0, 0.0, 0
                for i in range(r - 1, r + 2):
                    for j in range(c - 1, c + 2):
                        if math.isfinite(before[i, j]):
                            first = first if count else before[i, j]
                            total += before[i, j] - first
                            count += 1
                if count:
                    out[r, c] = first + total / count
    for r in range(out.shape[0]):
        for c in range(out.shape[1]):
            if not math.isfinite(out[r, c]):
                out[r, c] = 0.0
    return out
