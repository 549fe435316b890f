"""One step of magnification: a window of pixels to twice as many rows and columns.

A step is a pure function of the window, `HALO` pixels around it, and its place in the image.
Below, the comment on a line is the halo that is left, in pixels of the input.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array, Tile, kernel
from . import bounds
from .filters import NOISE_GAIN, TINY, blurred, doubled, finest_octave, halved, inner, spread
from .grain import REACH, combed, gradient_products, white_noise

# How far the filters of one plane reach, and those that hand its detail to colour channels.
_FILTERS = 9
_COLOUR = 2
# Gaps are filled as far as the filters reach, from pixels as far again.
_REACH = _FILTERS + _COLOUR
HALO = 2 * _REACH
#: The side of a tile whose work fits in a core's cache.
TILE = 128

# These were fitted together, on thirty images of many kinds, so that a step which is told an
# image's true decay restores its power, with gradients that do not show the old pixels.
_SLOPES = (0.23, -0.0525)  # near + 2 far = 1/8 keeps a ramp straight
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


def magnified_tile(
    source: Array, held: Tile, shape: tuple[int, int], tile: Tile, step: Step, single: bool
) -> Array:
    """The (channel, row, column) pixels that a tile becomes.

    ``source`` holds the part ``held`` of an input whose planes have ``shape``. With ``single`` the
    values are exact in float32.
    """
    outer = tile.grown(HALO, shape)
    known = np.asarray(source[:, *outer.within(held)], np.float64)
    missing = (
        (0, 0),
        (HALO - tile.top + outer.top, HALO + tile.bottom - outer.bottom),
        (HALO - tile.left + outer.left, HALO + tile.right - outer.right),
    )
    window = np.pad(known, missing, "symmetric")
    own = known[:, *tile.within(outer)]
    whole = np.isfinite(window).all()
    planes = [plane if whole else _filled(plane) for plane in window]
    if len(planes) == 1:
        fine = _refined(inner(planes[0], HALO - _FILTERS), tile, step, single)[np.newaxis]
    else:
        fine = _refined_together([inner(plane, _REACH) for plane in planes], tile, step, single)
    if not whole:
        parents = own.repeat(2, axis=1).repeat(2, axis=2)
        np.copyto(fine, parents, where=~np.isfinite(parents))
    return fine


def _refined_together(planes: list[Array], tile: Tile, step: Step, single: bool) -> Array:
    """Colour: refine the channels' mean, and give each the share of that detail that it has now."""
    mean = sum(planes[1:], planes[0]) / len(planes)
    wider = Tile(
        tile.top - _COLOUR, tile.bottom + _COLOUR, tile.left - _COLOUR, tile.right + _COLOUR
    )
    detail = _refined(mean, wider, step, False) - doubled(inner(mean, 7), *_SLOPES)  # 2
    guide = finest_octave(inner(mean, 4))  # 5
    power = blurred(guide * guide, 0.2, 0.2) + TINY  # 3
    results = []
    for plane in planes:
        share = blurred(finest_octave(inner(plane, 4)) * guide, 0.2, 0.2) / power  # 3
        fine = doubled(inner(plane, 7), *_SLOPES)  # 2
        fine += detail * spread(np.clip(share, -len(planes), len(planes)))
        orders = bounds.order_statistics(inner(plane, 5))  # 5
        own = inner(plane, 9)  # 2
        results.append(
            _conserved(fine, own, *bounds.local_bounds(own, orders, step.maximum), single)
        )
    return np.stack(results)


def _combed_grain(plane: Array, tile: Tile, step: Step) -> tuple[Array, Array]:
    """Noise with no 2 x 2 means, and its wanted power for each unit of the last octave's."""
    rows, columns = tile.shape
    products = gradient_products(plane[2:-2, 2:-2] - 0.8 * blurred(plane, 0.25, 0.0625))  # 6
    power, cosine, sine = (blurred(product, 0.21, 0.18) for product in products)  # 4
    margin = 8 + REACH
    noise = white_noise(
        step.seed,
        2 * step.octave,
        2 * tile.top - margin,
        2 * tile.left - margin,
        2 * (rows + margin),
        2 * (columns + margin),
    )
    steeper = min(step.decay, 9.0) - 3
    grain = combed(noise, power, cosine, sine, 1.25 + 0.05 * steeper)  # 4
    grain = grain[4:-4, 4:-4] - doubled(halved(grain), *_SLOPES)  # 2

    # A long, straight edge is not texture: it gets little grain, or it would fray.
    scale = 1 / (inner(power, 1) + TINY)  # 3
    coherence = (inner(cosine, 1) * scale) ** 2 + (inner(sine, 1) * scale) ** 2
    gain = _GAIN * math.exp(0.035 * steeper) * 10 ** (-step.decay / 10) * step.detail**2
    weight = gain * (1 - _CALM_EDGES * coherence**2)
    if step.intermittency:
        weight *= _multipliers(tile, step) ** 2
    return grain, weight


def _multipliers(tile: Tile, step: Step) -> Array:
    """The cascade's new octave: smooth and log-normal, with mean square 1. Its halo is 3."""
    rows, columns = tile.shape
    place = (tile.top - 5, tile.left - 5, rows + 10, columns + 10)
    noise = white_noise(step.seed, 2 * step.octave + 1, *place).astype(np.float64)
    field = blurred(noise, 0.2, 0.2) * 5 * math.sqrt(step.intermittency)
    return np.asarray(np.exp(field - step.intermittency))


def _refined(plane: Array, tile: Tile, step: Step, single: bool) -> Array:
    """Interpolate a plane, add grain where it has structure, and conserve."""
    grain, weight = _combed_grain(plane, tile, step)
    octave = finest_octave(inner(plane, 2))  # 5
    power = blurred(octave * octave, 0.19, 0.03)  # 3
    fine = doubled(inner(plane, 5), *_SLOPES)  # 2
    if step.noise:
        noisy = np.minimum(_NOISE_MARGIN * NOISE_GAIN * step.noise / (power + TINY), 1)  # 3
        power *= 1 - (1 - _NOISE_KEPT) * noisy
        if step.octave == 0:
            # Noise with so little grain would look like a mosaic, unless its pixels slope more.
            rough = inner(octave, 1)
            fine += (
                _NOISE_SLOPES
                * spread(noisy)
                * (doubled(rough, *_SLOPES) - doubled(rough, 0.0, 0.0))
            )
    size = spread(np.sqrt(power * weight))  # 2
    orders = bounds.order_statistics(inner(plane, 3))  # 5
    own = inner(plane, 7)  # 2
    floor, ceiling = bounds.local_bounds(own, orders, step.maximum)  # 2
    least, median, most = (spread(inner(order, 2)) for order in orders[:3])  # 2
    bounds.sharpen(fine, least, median, most, _SHARPENING * min(step.detail, 1.0))
    bounds.add_within(fine, grain, size, floor, ceiling)
    return _conserved(fine, own, floor, ceiling, single)


def _conserved(fine: Array, plane: Array, floor: Array, ceiling: Array, single: bool) -> Array:
    """Give ``fine`` the plane's means: first smoothly, so that the exact mend leaves no blocks."""
    result = doubled(plane - halved(fine), *_SLOPES)  # 0
    result += fine[4:-4, 4:-4]
    bounds.conserve(result, inner(plane, 2), inner(floor, 4), inner(ceiling, 4), single)
    return result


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
