"""The emitters and the background of one frame, by Poisson maximum likelihood on a fine grid.

    sum (model - photons log model)  +  sum cost emitters,    model = PSF * emitters + background

Both parts are at least 0, and the background is bilinear between knots. The cost leaves to the
background all light that either could explain. The steps are Richardson-Lucy's, with momentum.

A film needs millions of such steps, so they are one kernel for a separable PSF. It works on a
canvas whose width is a multiple of `WIDTH`, and which has no data within the PSF's reach of its
edges. Emitters lie as (fine row, place within a pixel, column), so that all sums run along rows.
"""

from typing import Any

import numpy as np

from ..base import (
    WIDTH,
    Array,
    bare_inlined,
    bare_step,
    float32,
    greatest,
    if_below,
    kernel,
    load,
    repeat,
    splat,
    store,
)

# In photons. It keeps what has died away from becoming subnormal, which is slow.
_LEAST = 1e-9
# Momentum may take a value down to this share of itself in one step.
_STEEPEST = 0.3


@kernel
def fit_frame(
    photons: Array,
    down: Array,
    across: Array,
    emitters: Array,
    knots: Array,
    spacing: int,
    kept: Array,
    steps: int,
) -> Array:
    """Improve ``emitters`` and the background's ``knots``, which are ``spacing`` pixels apart.

    ``photons`` are negative where there are no data. ``down`` and ``across`` are the shares of an
    emitter's light that a pixel gets, by (the emitter's pixel from that one, place within it).
    ``kept`` is 1 / (1 + cost) for each emitter. The result is the model of the frame.
    """
    rows, width = photons.shape
    ahead, knots_ahead = emitters.copy(), knots.copy()
    excess, fitted = np.zeros_like(photons), np.zeros_like(photons)
    spread = np.zeros(emitters.shape[1] * width * rows, np.float32)
    line = np.zeros((emitters.shape[1] + 2) * width, np.float32)
    levels = np.zeros((len(knots), width), np.float32)
    pulls, weights = np.zeros_like(knots), np.full_like(knots, 1e-3)
    for row in range(rows):
        for column in range(width):
            excess[row, column] = photons[row, column] >= 0
    _gather_knots(excess, spacing, levels, weights)
    for step in range(steps):
        momentum = float32(step / (step + 3))
        _interpolate_knots(knots_ahead, spacing, levels)
        _compare(photons, down, across, ahead, levels, spacing, line, excess, fitted)
        _spread_across(excess, across, spread)
        _advance(spread, down, emitters, ahead, kept, momentum)
        pulls[:] = 0
        _gather_knots(excess, spacing, levels, pulls)
        for i in range(knots.shape[0]):
            for j in range(knots.shape[1]):
                new = max(knots_ahead[i, j] * (1 + pulls[i, j] / weights[i, j]), 1e-3)
                knots_ahead[i, j] = max(new + momentum * (new - knots[i, j]), _STEEPEST * new)
                knots[i, j] = new
    _interpolate_knots(knots, spacing, levels)
    _compare(photons, down, across, emitters, levels, spacing, line, excess, fitted)
    return fitted


@bare_step
def _interpolate_knots(knots: Array, spacing: int, levels: Array) -> None:
    """The background along each row of knots."""
    for i in range(len(knots)):
        for j in range(knots.shape[1] - 1):
            slope = (knots[i, j + 1] - knots[i, j]) / float32(spacing)
            for k in range(min(spacing, levels.shape[1] - j * spacing)):
                levels[i, j * spacing + k] = knots[i, j] + slope * float32(k)


@bare_step
def _gather_knots(values: Array, spacing: int, lines: Array, sums: Array) -> None:
    """Add the transpose of the background's interpolation to ``sums``. ``lines`` are scratch."""
    rows, width = values.shape
    for at in range(0, lines.size, WIDTH):
        store(lines, at, splat(float32(0)))
    for row in range(rows):
        first, share = row // spacing * width, float32(row % spacing / spacing)
        for at in range(0, width, WIDTH):
            value = load(values, row * width + at)
            store(lines, first + at, load(lines, first + at) + value * (float32(1) - share))
            store(lines, first + width + at, load(lines, first + width + at) + value * share)
    for i in range(len(sums)):
        for j in range(sums.shape[1] - 1):
            total = moment = float32(0)
            for k in range(min(spacing, width - j * spacing)):
                total += lines[i, j * spacing + k]
                moment += lines[i, j * spacing + k] * float32(k)
            sums[i, j] += total - moment / float32(spacing)
            sums[i, j + 1] += moment / float32(spacing)


@bare_inlined
def _weighted(
    values: Array, at: int, stride: int, taps: Array, tap: int, step: int, count: int
) -> Any:
    """The sum of ``count`` vectors that are ``stride`` apart, times taps ``step`` apart."""
    even = odd = splat(float32(0))
    for k in range(0, count - 1, 2):
        even = even + load(values, at + k * stride) * repeat(taps, tap + k * step)
        odd = odd + load(values, at + (k + 1) * stride) * repeat(taps, tap + (k + 1) * step)
    if count % 2:
        last = count - 1
        even = even + load(values, at + last * stride) * repeat(taps, tap + last * step)
    return even + odd


@bare_step
def _compare(
    photons: Array,
    down: Array,
    across: Array,
    emitters: Array,
    levels: Array,
    spacing: int,
    line: Array,
    excess: Array,
    fitted: Array,
) -> None:
    """``fitted`` becomes the model, and ``excess`` photons / model - 1, or 0 without data."""
    rows, width = photons.shape
    span, fine = across.shape
    reach, length = span // 2, fine * width
    for row in range(reach, rows - reach):
        top = (row - reach) * fine * length
        for at in range(0, length, WIDTH):
            store(line, width + at, _weighted(emitters, top + at, length, down, 0, 1, down.size))
        first, share = row // spacing * width, float32(row % spacing / spacing)
        for at in range(0, width, WIDTH):
            model = load(levels, first + at) * (float32(1) - share)
            model = model + load(levels, first + width + at) * share
            for place in range(fine):
                start = (place + 1) * width + at - reach
                model = model + _weighted(line, start, 1, across, place, fine, span)
            store(fitted, row * width + at, model)
            seen, zero = load(photons, row * width + at), float32(0)
            store(excess, row * width + at, if_below(seen, zero, zero, seen / model - float32(1)))


@bare_step
def _spread_across(excess: Array, across: Array, spread: Array) -> None:
    rows, width = excess.shape
    span, fine = across.shape
    for row in range(span // 2, rows - span // 2):
        for place in range(fine):
            for at in range(0, width, WIDTH):
                total = _weighted(
                    excess, row * width + at + span // 2, -1, across, place, fine, span
                )
                store(spread, (row * fine + place) * width + at, total)


@bare_step
def _advance(
    spread: Array, down: Array, emitters: Array, ahead: Array, kept: Array, momentum: float
) -> None:
    """One step from ``ahead``, which then runs on past the new emitters."""
    span, fine = down.shape
    reach, rows, length = span // 2, len(emitters) // fine, fine * emitters.shape[2]
    for row in range(rows):
        last = min(row + reach, rows - 1)
        count, first_tap = last - max(row - reach, 0) + 1, (row + reach - last) * fine
        for place in range(fine):
            start, tap = (row * fine + place) * length, first_tap + place
            for at in range(0, length, WIDTH):
                pull = _weighted(spread, last * length + at, -length, down, tap, fine, count)
                new = load(ahead, start + at) * (pull + float32(1)) * load(kept, start + at)
                new = greatest(new, float32(_LEAST))
                further = new + (new - load(emitters, start + at)) * momentum
                store(ahead, start + at, greatest(further, new * float32(_STEEPEST)))
                store(emitters, start + at, new)
