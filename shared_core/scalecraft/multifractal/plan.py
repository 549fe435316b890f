"""From an image's scaling to what each step of its magnification adds."""

import dataclasses
import math
import warnings
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    ImageLike,
    Part,
    ScalingWarning,
    View,
    describe,
    plane_axes,
)
from .estimation import fitted
from .octaves import measure
from .options import MagnifyOptions
from .scaling import Scaling
from .step import Step
from .zones import CELL, Zones, local_trends

# For an image too small or too flat to measure.
_FALLBACK = Scaling(0.5)
# Optics and sensors steepen nearly every real spectrum towards its fine end: dB an octave.
_STEEPENING = 0.5
# The share of the last bend that the next octave repeats.
_BEND_KEPT = 0.4
_STEEPEST = 15.0
# The share of the noise's power that a step carries into the new octave.
_NOISE_LEFT = 0.35
# A zone follows its own decay in part from the first of these differences in dB, and wholly from
# the second. Less is chance.
_OWN_DECAY = (1.0, 2.0)
# A plane of more pixels than these windows hold is measured on them.
_WINDOWS, _WINDOW = 4, 512


class Plan(MagnifyOptions):
    """The steps that the options of a magnification come to."""

    @property
    def steps(self) -> int:
        return self.factor.bit_length() - 1

    def for_alpha(self) -> "Plan":
        """Opacity is only interpolated, since invented holes in an outline are wrong."""
        return dataclasses.replace(self, scaling=_FALLBACK, detail=0.0, conserve="mean")

    def steps_for(self, channels: Any) -> list[Step]:
        """The steps for a (channel, row, column) image, which may be lazy."""
        stated = cast(Scaling | None, self.scaling)
        is_zoned = max(channels.shape[1:]) <= _WINDOWS * _WINDOW and (not stated or stated.trend)
        planes = list(_sampled(channels)) if is_zoned else _sampled(channels)
        scaling = stated or fitted(measure(planes)) or _FALLBACK
        trends = None
        if is_zoned and scaling.trend and self.detail:
            trends = local_trends(next(iter(planes)), scaling.noise)
        # Following the local power already makes the detail somewhat intermittent, and the next
        # step's blur of that power undoes about half of what the multipliers add.
        intermittency = 2 * float(np.clip(-scaling.tau(2) - 0.05, 0, 0.2)) * math.log(2)
        return [
            Step(
                self.seed,
                octave,
                _decay(scaling, octave),
                intermittency,
                scaling.noise * _NOISE_LEFT**octave,
                self.detail,
                math.inf if self.maximum is None else self.maximum,
                None if trends is None else _zones(trends, _decay(scaling, octave), octave),
            )
            for octave in range(self.steps)
        ]


def invented_note(factor: int) -> str:
    """What a file or layer says about its magnified pixels."""
    return f"Magnified {factor}x: detail finer than {factor} pixels is invented, not observed."


def prepare(image: ImageLike, plan: Plan, channel_axis: int | None) -> tuple[DescribedImage, Plan]:
    """The image, and the plan with what the image leaves open filled in."""
    image = describe(image, channel_axis=channel_axis).without_variance("Magnifying")
    image.refuse_mosaic()
    plan = dataclasses.replace(plan, conserve=image.conserving(plan.conserve, plan.factor))
    if plan.maximum is None and "S" in image.axes:
        plan = dataclasses.replace(plan, maximum=image.white)
    if plan.scaling is None and image.file is not None:
        plan = dataclasses.replace(plan, scaling=_judged_scaling(image))
    return image, plan


def _judged_scaling(image: DescribedImage) -> Scaling | None:
    """The scaling of a single plane, with a warning if it is not scale-invariant.

    A stack is judged by its middle plane, and gets None: each of its planes is measured anew.
    """
    view = View(image.values, plane_axes(image.data, image.channel_axis))
    stack = view.shape[:-3]
    scaling = fitted(measure(_sampled(Part(view, tuple(size // 2 for size in stack)))))
    if scaling is not None and scaling.warning:
        text = f"{scaling.warning} The new detail follows the trend of its finest scales."
        warnings.warn(text, ScalingWarning, stacklevel=4)
    return scaling if math.prod(stack) == 1 else None


def _decay(scaling: Scaling, octave: int) -> float:
    """How much less power a new octave has than the one before, in dB."""
    if not scaling.trend:
        return float(np.clip(10 * math.log10(2) * (-scaling.slope - 2), 0, _STEEPEST))
    return float(_continued(np.array(scaling.trend), octave))


def _continued(trend: Array, octave: int) -> Array:
    """The decay that follows on a trend, which runs along the first axis."""
    finest, coarser = trend[0], trend[1:]
    before = np.average(coarser, 0, [2, 1][: len(coarser)]) if len(coarser) else finest
    bend = np.maximum(finest - before, 0.0)
    decay = finest + _BEND_KEPT * bend * (2 - 0.5**octave) + _STEEPENING * min(octave + 1, 2)
    return np.asarray(np.clip(decay, 0, _STEEPEST))


def _zones(trends: Array, decay: float, octave: int) -> Zones | None:
    """None if all of the image has about this decay."""
    change = np.nan_to_num(_continued(trends, octave) - decay)
    change *= np.interp(np.abs(change), _OWN_DECAY, (0, 1))
    if not change.any():
        return None
    return Zones(decay + change, CELL << octave)


def _sampled(channels: Any) -> Iterator[Array]:
    """The channels' mean: whole, or in evenly spread windows where it is large."""
    spans = [
        [slice(None)]
        if size <= _WINDOWS * _WINDOW
        else [slice(at, at + _WINDOW) for at in np.linspace(0, size - _WINDOW, _WINDOWS, dtype=int)]
        for size in channels.shape[1:]
    ]
    for rows in spans[0]:
        for columns in spans[1]:
            window = np.asarray(channels[:, rows, columns], np.float64)
            yield np.where(np.isfinite(window), window, np.nan).mean(axis=0)
