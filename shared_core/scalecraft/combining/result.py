"""From the channels' planes to what the caller gets."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, DescribedImage, Stacking, Tile, check, rearranged
from ..resolution import Psf
from .frames import Frame
from .matching import Matched
from .options import CombineOptions
from .placement import Layout
from .stacking import Planes


class Channel(NamedTuple):
    match: Matched
    #: None if it has no data.
    planes: Planes | None
    psf: Psf | None
    warnings: list[str]
    is_positive: bool = False
    resolutions: tuple[float, float] = (np.nan, np.nan)
    #: The PSF on the result's grid.
    kernel: Array | None = None


def result_of(
    frames: Sequence[Frame],
    names: Sequence[str] | None,
    layout: Layout,
    channels: Sequence[Channel],
    options: CombineOptions,
    note: str,
) -> tuple[Any, Array, Array | None]:
    """The image, its weights and perhaps its variance, with the anchor's axes and units."""
    anchor, factor = frames[layout.anchor].original, options.factor
    conserve = anchor.conserving(options.conserve, factor)
    scale = factor**-2 if conserve == "sum" else 1
    shape = (len(channels), *layout.area.scaled(factor).shape)
    values = np.full(shape, np.nan, check.float_type(anchor.data.dtype))
    weights, variance = np.zeros(shape, values.dtype), None
    for k, (match, planes, _, _, is_positive, *_) in enumerate(channels):
        if planes is None:
            continue
        zero, unit = match.exposures[0].units
        values[k], weights[k] = planes.values, planes.weights
        values[k] *= unit * scale
        values[k] += zero * scale
        weights[k] /= (unit * scale) ** 2
        if is_positive:
            np.maximum(values[k], 0, out=values[k])
        if planes.variance is not None:
            variance = np.full_like(values, np.nan) if variance is None else variance
            variance[k] = planes.variance
            variance[k] *= (unit * scale) ** 2
    axes = [{"Y": 1, "X": 2}.get(letter, 0) for letter in anchor.axes]
    values, bare = rearranged(values, axes), dataclasses.replace(anchor, file=None)
    alpha = _opacity(anchor, values, layout.area, factor)
    weights = np.asarray(bare.result(rearranged(weights, axes), "", alpha=alpha))
    if variance is not None:
        variance = np.asarray(bare.result(rearranged(variance, axes), "", alpha=alpha))
    if anchor.file is None:
        return bare.result(values, note, alpha=alpha), weights, variance
    record = _record(frames, names, layout, channels, scale * factor**2)
    anchor = dataclasses.replace(anchor, file=anchor.file.__stacked__(record))
    is_blurred = all(channel.psf is None for channel in channels)
    image: Any = anchor.result(values, note, conserve=conserve, beam=is_blurred, alpha=alpha)
    return (
        image.with_errors(variance, weights) if image.has_fits_header else image,
        weights,
        variance,
    )


def _opacity(anchor: DescribedImage, values: Array, area: Tile, factor: int) -> Array | None:
    """The anchor's own, and full wherever other frames fill in for it."""
    if anchor.alpha is None:
        return None
    alpha, pads = np.asarray(anchor.alpha), [(0, 0)] * values.ndim
    for letter, start, stop in (("Y", *area[:2]), ("X", *area[2:])):
        pads[anchor.axes.index(letter)] = (-start, stop - anchor.size_along(letter))
    alpha = np.pad(alpha, pads)
    for letter in "YX":
        alpha = alpha.repeat(factor, anchor.axes.index(letter))
    is_seen = np.isfinite(values).all(axis=anchor.axes.index("S"), keepdims=True)
    return np.where(is_seen, np.where(alpha > 0, alpha, alpha.max()), 0)


def _record(
    frames: Sequence[Frame],
    names: Sequence[str] | None,
    layout: Layout,
    channels: Sequence[Channel],
    oversampling: float,
) -> Stacking:
    exposures = max((channel.match.exposures for channel in channels), key=len)
    weights = np.array([one.weight for one in exposures])
    limits = np.array([one.limit / one.gain - one.sky[0] for one in exposures])
    return Stacking(
        layout.area,
        [frames[one.number].original.file for one in exposures],
        [names[one.number] if names else f"frame {one.number}" for one in exposures],
        weights / weights.sum(),
        np.array([one.gain for one in exposures]),
        oversampling,
        # Short exposures fill in where long ones are clipped.
        float(limits[limits >= min(limits.max() / 1.5, limits.max())].min()),
    )
