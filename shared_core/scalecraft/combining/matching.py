"""Bringing one channel of all frames to one brightness and sky, with a weight for each."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Array, InputError, Runner, check, middle
from ..denoising import Estimate, Noise, NoiseLike, fit_mapped, fit_noise_model
from .exposures import Exposure, Units
from .frames import Frame
from .photometry import Brightness, brightness_of, skies_of
from .placement import Layout
from .seeing import Stars, frame_blurs, width_of
from .survey import Look, look_at, thumbnail_step

# A frame is left out under this share of the light that its exposure should give, over this many
# times the usual width of the stars, or under this share of the usual contrast at fine scales.
_DIMMEST, _WIDEST, _SOFTEST = 0.1, 2.5, 0.5
# The scale from which light is compared: in the stars' widths, and without stars in pixels.
_STAR_SCALE, _PLAIN_SCALE = 1.2, 2.0
_NOISE_SIDE, _SAME_GAIN = 384, 0.01
# Beyond this logarithm of a ratio of variances, a block holds no noise, or something else.
_MOST_UNEVEN = 3.0


class _Grade(NamedTuple):
    #: The gain that its exposure should give, and the share of that which it has.
    expected: float
    transparency: float
    blur: Array | None
    keeps_sums: bool


class Matched(NamedTuple):
    exposures: list[Exposure]
    #: Why each of the other placed frames is not used.
    left_out: dict[int, str]
    #: Whether any frame goes under 0.
    has_negatives: bool
    warnings: list[str]
    #: The (row, column) of the brightest lone star, if there is one.
    star: Array | None = None
    #: Whether there are stars, and nothing has told how their noise grows with their light.
    lacks_photons: bool = False


def match_channel(
    frames: Sequence[Frame],
    channel: int,
    layout: Layout,
    noise: NoiseLike,
    reject: bool,
    runner: Runner,
) -> Matched:
    """The exposures are none if no frame has data in this channel."""
    placements = layout.placements
    for k in (layout.anchor, list(placements)[len(placements) // 2]):  # the first may be clouded
        if (stars := Stars(frames[k], channel, placements[k])).brightest is not None:
            break
    seen = runner.map(
        lambda k: look_at(frames[k], channel, placements[k], layout.area, stars), placements
    )
    looks = {k: look for k, look in zip(placements, seen, strict=True) if look}
    left_out = {k: "it holds no data" for k in placements if k not in looks}
    if not looks:
        return Matched([], left_out, False, [])
    grades, reasons = _graded(frames, layout, looks, reject)
    looks = {k: looks[k] for k in grades}
    estimate, noisiness = _noise_of(frames, channel, looks, noise)
    peers = _peers(frames, list(looks), layout.anchor)
    scale = np.median([grades[k].transparency for k in peers])
    gains = {k: float(own.transparency / scale * own.expected) for k, own in grades.items()}
    noises = [
        math.sqrt(noisiness[k]) * estimate.noise.sigma(looks[k].level) / gains[k] for k in looks
    ]
    zero = float(np.median([looks[k].level / gains[k] for k in peers]))
    height = max(float(np.nanmax(np.abs(looks[k].thumbnail), initial=0)) / gains[k] for k in looks)
    units = Units(zero, max(float(np.median(noises)), 1e-4 * height) or 1.0)
    exposures = [
        Exposure(
            *(k, frames[k], channel, placements[k], units, gains[k], np.zeros(3)),
            *(look.level, look.limit, estimate, noisiness[k], grades[k].blur, grades[k].keeps_sums),
        )
        for k, look in looks.items()
    ]
    if noise is None and exposures[0].blur is not None:
        exposures = [_with_unevenness(one, looks[one.number]) for one in exposures]
    exposures = _with_skies(_with_weights(exposures), looks, peers, layout)
    has_negatives = any(look.lowest < 0 for look in looks.values())
    warnings = [estimate.warning] if estimate.warning else []
    is_blind = noise is None and frames[layout.anchor].image.variance is None
    lacks = (
        is_blind and exposures[0].blur is not None and not estimate.noise.gain and len(looks) > 2
    )
    return Matched(exposures, left_out | reasons, has_negatives, warnings, stars.brightest, lacks)


def _graded(
    frames: Sequence[Frame], layout: Layout, looks: dict[int, Look], reject: bool
) -> tuple[dict[int, _Grade], dict[int, str]]:
    """The frames that are worth using, and why the others are not."""
    expected = np.array([_expected_gain(frames, layout, k) for k in looks])
    found, widths, blurs = Brightness(expected, np.ones(len(looks))), np.ones(len(looks)), None
    if not layout.is_changing:
        blurs, scale = frame_blurs(np.array([look.blurs for look in looks.values()])), _PLAIN_SCALE
        if blurs is not None:
            widths = np.array([width_of(blur) for blur in blurs])
            scale = _STAR_SCALE * float(np.quantile(widths, 0.8))
        pixels = max(scale / thumbnail_step(layout.area), 1.0)
        areas = functools.partial(_pixel_areas, layout, list(looks))
        found = brightness_of(list(looks.values()), areas, expected, pixels)
    gains, contrasts, keeps_sums = found
    grades, reasons = {}, {}
    for at, k in enumerate(looks):
        share, wider = gains[at] / expected[at], widths[at] / np.median(widths)
        if share < _DIMMEST:
            reasons[k] = f"it has only {max(share, 0):.0%} of the usual light"
        elif reject and wider > _WIDEST:
            reasons[k] = f"its stars are {wider:.1f} times as wide as usual"
        elif reject and blurs is None and contrasts[at] < _SOFTEST and len(looks) > 2:
            reasons[k] = f"it is blurred, to {max(contrasts[at], 0):.0%} of the usual fine contrast"
        else:
            grades[k] = _Grade(
                expected[at], share, None if blurs is None else blurs[at], keeps_sums
            )
    if not grades:
        raise InputError("No frame shows what the others do: check that they are of one scene.")
    return grades, reasons


def _pixel_areas(layout: Layout, numbers: list[int], peaks: Array) -> Array:
    """On the ground, at places of a thumbnail, over the area in each frame's middle."""
    places = (peaks + 0.5) * thumbnail_step(layout.area) - 0.5
    rows, columns = places + np.reshape(layout.area[::2], (2, 1))
    placements = (layout.placements[k] for k in numbers)
    areas = [one.onto.areas(rows, columns).diagonal() * one.back.zoom**2 for one in placements]
    return np.asarray(1 / np.maximum(areas, 0.1))


def _expected_gain(frames: Sequence[Frame], layout: Layout, number: int) -> float:
    """Over the anchor's, by exposure time and by the pixels' area."""
    image, anchor = frames[number].image, frames[layout.anchor].image
    area = layout.placements[number].back.zoom ** 2 if image.conserves == "sum" else 1.0
    own, first = image.shutter.counted_seconds, anchor.shutter.counted_seconds
    return area * (own / first if own and first else 1.0)


def _peers(frames: Sequence[Frame], numbers: list[int], anchor: int) -> list[int]:
    """The frames that the anchor's header is true of. The result is as bright as they are."""
    shutter = frames[anchor].image.shutter
    if shutter.has_zero_point and anchor in numbers:
        return [anchor]
    return [k for k in numbers if frames[k].image.shutter.seconds == shutter.seconds] or numbers


def _noise_of(
    frames: Sequence[Frame], channel: int, looks: dict[int, Look], stated: NoiseLike
) -> tuple[Estimate, dict[int, float]]:
    """One model, fitted on typical frames, and the factor on its variance in each frame."""
    by_grain = sorted(looks, key=lambda k: looks[k].grain)
    usual = looks[by_grain[len(by_grain) // 2]]
    typical = [k for k in by_grain if abs(looks[k].grain - usual.grain) <= 0.1 * usual.grain]
    typical = list(dict.fromkeys([typical[len(typical) // 2], typical[0], typical[-1]]))
    boxes = {k: middle(frames[k].shape, _NOISE_SIDE) for k in typical}
    pieces = [frames[k].read(channel, box) for k, box in boxes.items()]
    if not any(np.isfinite(piece).mean() > 0.2 for piece in pieces):
        boxes = {typical[0]: middle(frames[typical[0]].shape, 2**15)}
        pieces = [frames[typical[0]].read(channel)]
    planes = [frames[k].stated_variance(channel, box) for k, box in boxes.items()]
    errors = [np.sqrt(plane.clip(0)) for plane in planes if plane is not None]
    image, noisiness = frames[typical[0]].image, dict.fromkeys(looks, 1.0)
    if stated is not None:
        noise = (
            stated
            if isinstance(stated, Noise)
            else Noise(0.0, check.number("noise", stated, minimum=0) ** 2)
        )
        return fit_mapped(pieces, errors, noise, image) if errors else Estimate(noise), noisiness
    estimate = fit_noise_model(pieces, image, errors=errors or None)
    ratios = {k: look.grain / (estimate.noise.sigma(look.level) or 1) for k, look in looks.items()}
    if not errors and min(ratios.values()) > 0:
        scale = np.mean([ratios[k] for k in typical])
        noisiness = {k: float(ratio / scale) ** 2 for k, ratio in ratios.items()}
    return estimate, noisiness


def _with_unevenness(exposure: Exposure, look: Look) -> Exposure:
    """Between stars the finest detail is noise, so it shows how that changes over the field."""
    heights, grains = look.blocks
    sigma = exposure.estimate.noise.sigma
    modelled = (look.grain * sigma(look.level + heights) / (sigma(look.level) or 1)) ** 2
    logs = np.log(np.maximum(grains**2, 1e-300) / np.maximum(modelled, 1e-300))
    if not np.isfinite(logs).any() or not np.nanmax(np.abs(logs)) < _MOST_UNEVEN:
        return exposure
    return dataclasses.replace(exposure, unevenness=np.exp(np.nan_to_num(logs)))


def _with_weights(exposures: list[Exposure]) -> list[Exposure]:
    """Those that show faint stars best: by the inverse of the sky's variance, and of a star's area.

    Their sum is that of the inverse variances.
    """
    depths = np.array([1 / one.typical_variance for one in exposures])
    weights = depths / [1 if one.blur is None else width_of(one.blur) ** 2 for one in exposures]
    weights *= depths.sum() / weights.sum()
    return [
        dataclasses.replace(one, weight=float(weight))
        for one, weight in zip(exposures, weights, strict=True)
    ]


def _with_skies(
    exposures: list[Exposure], looks: dict[int, Look], peers: list[int], layout: Layout
) -> list[Exposure]:
    if layout.is_changing:
        return exposures
    # The sky is that of the frames which needed no scaling, since a cloud dims stars but not sky.
    trust = [(one.number in peers) / (1 + ((one.gain - 1) / _SAME_GAIN) ** 2) for one in exposures]
    planes = skies_of(
        [look.thumbnail for look in looks.values()],
        np.array([one.level for one in exposures]),
        np.array([one.gain for one in exposures]),
        np.divide(trust, [one.typical_variance for one in exposures]),
    )
    step, corner = thumbnail_step(layout.area), np.array([layout.area.top, layout.area.left])
    planes[:, 1:] /= step
    planes[:, 0] -= planes[:, 1:] @ (corner + (step - 1) / 2)
    return [dataclasses.replace(one, sky=sky) for one, sky in zip(exposures, planes, strict=True)]
