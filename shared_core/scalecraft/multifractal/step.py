"""One step of magnification: a window of pixels to twice as many rows and columns.

A step is a pure function of the window, `HALO` pixels around it, and its place in the image.
Each filter uses up some of that halo. All widths are in pixels of the input.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base import Array, Tile, kernel
from . import bounds, peaks
from .filters import NOISE_GAIN, TINY, blurred, doubled, finest_octave, halved, inner, spread
from .grain import REACH, combed, gradient_products, white_noise

# What a filter takes from each side: a 5 x 5 blur or octave, `doubled`, and `spread` or any 3 x 3.
_BLUR, _DOUBLING, _STENCIL = 2, 2, 1
# The halo that each stage needs, from the last back: new pixels before they are conserved, planes
# that are doubled to give those, weights that are spread over them, and what is blurred to weights.
_FINE = _DOUBLING
_COARSE = _FINE + _DOUBLING
_WEIGHTS = _FINE + _STENCIL
_DETAIL = _WEIGHTS + _BLUR
# How far the filters of one plane reach, and those that hand its detail to colour channels.
_FILTERS = _COARSE + _BLUR + _STENCIL + _BLUR
_COLOUR = _FINE
# Gaps are filled as far as the filters reach, from pixels as far again.
_REACH = _FILTERS + _COLOUR
HALO = 2 * _REACH
# The part of some new pixels that `doubled` gives back from their means.
_DOUBLED = (slice(2 * _DOUBLING, -2 * _DOUBLING),) * 2
#: The side of a tile whose work fits in a core's cache.
TILE = 128

# These were fitted together, on thirty images of many kinds, so that a step which is told an
# image's true decay restores its power, with gradients that do not show the old pixels.
# benchmarks/_fit_magnify.py fits them anew, and checks them on other images.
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
        fine = _refined(_around(planes[0], tile, _FILTERS), tile, step, single)[np.newaxis]
    else:
        fine = _refined_together(planes, tile, step, single)
    if not whole:
        parents = own.repeat(2, axis=1).repeat(2, axis=2)
        np.copyto(fine, parents, where=~np.isfinite(parents))
    return fine


def _around(plane: Array, tile: Tile, halo: int) -> Array:
    """A plane that is centred on a tile, cut down to this halo."""
    return inner(plane, (len(plane) - tile.shape[0]) // 2 - halo)


def _refined_together(planes: list[Array], tile: Tile, step: Step, single: bool) -> Array:
    """Colour: refine the channels' mean, and give each the share of that detail that it has now."""
    planes = [_around(plane, tile, _REACH) for plane in planes]
    mean = sum(planes[1:], planes[0]) / len(planes)
    wider = Tile(
        tile.top - _COLOUR, tile.bottom + _COLOUR, tile.left - _COLOUR, tile.right + _COLOUR
    )
    detail = _refined(mean, wider, step, False) - doubled(_around(mean, tile, _COARSE), *_SLOPES)
    guide = finest_octave(_around(mean, tile, _DETAIL + _BLUR))
    power = blurred(guide * guide, 0.2, 0.2) + TINY
    results = []
    for plane in planes:
        octave = finest_octave(_around(plane, tile, _DETAIL + _BLUR))
        share = blurred(octave * guide, 0.2, 0.2) / power
        fine = doubled(_around(plane, tile, _COARSE), *_SLOPES)
        fine += detail * spread(np.clip(share, -len(planes), len(planes)))
        orders = bounds.order_statistics(_around(plane, tile, _DETAIL + _STENCIL))
        own = _around(plane, tile, _FINE)
        results.append(
            _conserved(fine, own, *bounds.local_bounds(own, orders, step.maximum), single)
        )
    return np.stack(results)


def _combed_grain(plane: Array, tile: Tile, step: Step) -> tuple[Array, Array]:
    """Noise with no 2 x 2 means, and its wanted power for each unit of the last octave's."""
    rows, columns = tile.shape
    products = gradient_products(
        plane[_BLUR:-_BLUR, _BLUR:-_BLUR] - 0.8 * blurred(plane, 0.25, 0.0625)
    )
    power, cosine, sine = (blurred(product, 0.21, 0.18) for product in products)
    margin = 2 * _COARSE + REACH
    noise = white_noise(
        step.seed,
        2 * step.octave,
        2 * tile.top - margin,
        2 * tile.left - margin,
        2 * (rows + margin),
        2 * (columns + margin),
    )
    steeper = min(step.decay, 9.0) - 3
    grain = combed(noise, power, cosine, sine, 1.25 + 0.05 * steeper)
    grain = grain[_DOUBLED] - doubled(halved(grain), *_SLOPES)

    # A long, straight edge is not texture: it gets little grain, or it would fray.
    power, cosine, sine = (_around(part, tile, _WEIGHTS) for part in (power, cosine, sine))
    scale = 1 / (power + TINY)
    coherence = (cosine * scale) ** 2 + (sine * scale) ** 2
    gain = _GAIN * math.exp(0.035 * steeper) * 10 ** (-step.decay / 10) * step.detail**2
    weight = gain * (1 - _CALM_EDGES * coherence**2)
    if step.intermittency:
        weight *= _multipliers(tile, step) ** 2
    return grain, weight


def _multipliers(tile: Tile, step: Step) -> Array:
    """The cascade's new octave: smooth and log-normal, with mean square 1."""
    rows, columns = tile.shape
    place = (tile.top - _DETAIL, tile.left - _DETAIL, rows + 2 * _DETAIL, columns + 2 * _DETAIL)
    noise = white_noise(step.seed, 2 * step.octave + 1, *place).astype(np.float64)
    field = blurred(noise, 0.2, 0.2) * 5 * math.sqrt(step.intermittency)
    return np.asarray(np.exp(field - step.intermittency))


def _refined(plane: Array, tile: Tile, step: Step, single: bool) -> Array:
    """Interpolate a plane, add grain where it has structure, and conserve."""
    grain, weight = _combed_grain(plane, tile, step)
    octave = finest_octave(_around(plane, tile, _DETAIL + _BLUR))
    power = blurred(octave * octave, 0.19, 0.03)
    fine = doubled(_around(plane, tile, _COARSE), *_SLOPES)
    if step.noise:
        noisy = np.minimum(_NOISE_MARGIN * NOISE_GAIN * step.noise / (power + TINY), 1)
        power *= 1 - (1 - _NOISE_KEPT) * noisy
        if step.octave == 0:
            # Noise with so little grain would look like a mosaic, unless its pixels slope more.
            rough = _around(octave, tile, _COARSE)
            fine += (
                _NOISE_SLOPES
                * spread(noisy)
                * (doubled(rough, *_SLOPES) - doubled(rough, 0.0, 0.0))
            )
    calm = peaks.calm(np.ascontiguousarray(plane))
    size = spread(np.sqrt(power * weight) * calm)
    orders = bounds.order_statistics(_around(plane, tile, _DETAIL + _STENCIL))
    own = _around(plane, tile, _FINE)
    floor, ceiling = bounds.local_bounds(own, orders, step.maximum)
    least, median, most = (spread(_around(order, tile, _WEIGHTS)) for order in orders[:3])
    bounds.sharpen(fine, least, median, most, _SHARPENING * min(step.detail, 1.0))
    bounds.add_within(fine, grain, size, floor, ceiling)
    return _conserved(fine, own, floor, ceiling, single)


def _conserved(fine: Array, plane: Array, floor: Array, ceiling: Array, single: bool) -> Array:
    """Give ``fine`` the plane's means: first smoothly, so that the exact mend leaves no blocks."""
    result = doubled(plane - halved(fine), *_SLOPES)
    result += fine[_DOUBLED]
    floor, ceiling = inner(floor, 2 * _FINE), inner(ceiling, 2 * _FINE)
    bounds.conserve(result, inner(plane, _FINE), floor, ceiling, single)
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
