"""Sums, means and centres of regions, with their errors."""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ..base import Array, InputError, Progress, Runner
from ..denoising import NoiseLike
from .calibration import Calibration
from .linear import Values, values_of
from .outlines import Region, regions_of
from .region_units import flux_scale, lengths

# The background's ring lies between these distances from a region, in pixels.
_GAP, _RING = 2, 8
_CLIP = 3.0
_NAMES = {"C": "channel", "S": "channel", "T": "time", "Z": "plane"}


def measure_regions(
    image_or_measure: Any,
    labels: Any,
    *,
    noise: NoiseLike = None,
    background: bool = True,
    progress: Progress | None = None,
) -> dict[str, Array]:
    """The size, centre, sum, mean and background of regions, with their standard errors.

    Parameters
    ----------
    image_or_measure
        A measure from `denoise_ensemble`, `deconvolve_ensemble` or `combine_ensemble`, whose
        members give the errors. Or an image as it was recorded, whose errors follow from its
        variance or its estimated noise.
        For a measure of a stack, they are those of the stack's mean.
    labels
        Whole numbers with 0 for the background, for a plane, a volume or the whole image; they may
        have the coarser pixels of the data. Or a list of polygons of (row, column), or `Isolines`,
        which may overlap and cut pixels. A plane's regions are measured in every plane.
    noise
        For an image: as for `denoise`. By default it is estimated.
    background
        Whether to measure the ring from 2 to 8 pixels around each region. Other regions, and pixels
        over 3 deviations from the rest, are left out of it.
    progress
        A function that is called with the fraction done.

    Returns
    -------
    dict of arrays
        A row for each region, channel and time. The columns are ``label``; ``channel``, ``time``
        and ``plane`` where they vary; ``area``, or in 3D ``volume``; ``pixels``, and ``missing``
        for those without data; ``row`` and ``column``, and in 3D ``plane``, of the centre of the
        light; ``sum`` and ``mean``; and ``background`` and ``net``, which is the sum over that.
        Those from the centre on each have a twin such as ``sum_error``. Sizes and values are in
        the file's units, and the sum of a map in Jy/beam is in Jy.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(10, 2, (64, 64))
    >>> table = measure_regions(image, np.pad(np.ones((10, 10), int), 27))
    >>> int(table["area"][0]), round(float(table["sum_error"][0]), -1)
    (100, 20.0)
    """
    values = values_of(image_or_measure, noise)
    known, shape = values.calibration, values.mean.shape
    if (
        not isinstance(labels, Sequence)
        and np.shape(getattr(labels, "data", labels)) == values.shape
    ):
        labels = np.transpose(
            getattr(labels, "data", labels) if hasattr(labels, "axes") else labels, values.order
        )
    regions = regions_of(labels, shape, 3 if known.axes[-3:-2] in ("Z", "Q") else 2)
    if not regions:
        raise InputError("There are no regions: the labels are all 0, or no outline is closed.")
    spanned, rows, saturated = len(regions[0].box), [], set()
    planes = list(np.ndindex(*shape[:-spanned]))
    for plane, stage in Runner(1, progress).stages(planes):
        own = [region for region in regions if region.plane in (None, plane)]
        is_taken = np.zeros(shape[-spanned:], bool)
        for region in own:
            is_taken[region.box] |= region.weights > 0
        for number, region in enumerate(own):
            stage.report(number / len(own))
            figures = _figures(values, plane, region, is_taken if background else None)
            if values.clipped[*plane, *region.box][region.weights > 0].any():
                saturated.add(region.label)
            rows.append((region.label, *plane, *figures))
    table = _table(
        np.array(sorted(rows, key=lambda row: row[: 1 + len(shape) - spanned])).T,
        known,
        shape,
        spanned,
    )
    if saturated:
        listed = ", ".join(map(str, sorted(saturated)[:12])) + " and more" * (len(saturated) > 12)
        warnings.warn(
            f"Saturated pixels make the light of these regions too low: {listed}.", stacklevel=2
        )
    if lacking := np.count_nonzero(table["missing"]):
        warnings.warn(
            f"In {lacking} of {len(rows)} rows, some pixels have no data or lie off the image, and "
            "the sum lacks their light: see the column missing.",
            stacklevel=2,
        )
    return (
        table
        if background
        else {k: v for k, v in table.items() if not k.startswith(("back", "net"))}
    )


def _figures(
    values: Values, plane: tuple[int, ...], region: Region, is_taken: Array | None
) -> list[float]:
    """The pixels and those missing; then value and error of the centre, sum, background and net."""
    shape, reach = values.mean.shape[len(plane) :], 0 if is_taken is None else _RING
    reaches = [0] * (len(shape) - 2) + [reach] * 2
    box = tuple(
        slice(max(s.start - n, 0), min(s.stop + n, size))
        for s, n, size in zip(region.box, reaches, shape, strict=True)
    )
    weights = np.pad(
        region.weights,
        [(s.start - b.start, b.stop - s.stop) for s, b in zip(region.box, box, strict=True)],
    )
    mean = values.mean[*plane, *box].astype(float)
    size, known = float(weights.sum(dtype=float)) + region.outside, np.isfinite(mean)
    weights, mean = weights * known, np.where(known, mean, 0)
    count, ring = float(weights.sum(dtype=float)), np.zeros(mean.shape)
    if not count:
        return [size, size, *[math.nan] * (2 * len(shape) + 6)]
    if is_taken is not None:
        # Apertures that lie in one another leave no ring, unless each sees only itself.
        for taken in (is_taken[box], weights > 0):
            near = ndimage.maximum_filter(taken, [1] * (len(shape) - 2) + [2 * _GAP + 1] * 2)
            if (ring := _ring(mean, weights > 0, known & ~near)).any():
                break
    level = float((ring * mean).sum())
    # Without a background, the darkest pixel stands for it.
    light = weights * np.maximum(mean - (level if ring.any() else mean[weights > 0].min()), 0)
    places, total = np.indices(mean.shape, sparse=True), float(light.sum())
    centre = [float(((light if total else weights) * at).sum()) / (total or count) for at in places]
    levers = [
        (light > 0) * weights * (at - c) / (total or 1)
        for at, c in zip(places, centre, strict=True)
    ]
    errors = values.errors(
        (*plane, *box), np.array([*levers, weights, ring, weights - count * ring])
    )
    whole = float((weights * mean).sum())
    figures = [*np.add(centre, [s.start for s in box]), whole, level, whole - count * level]
    if not ring.any():
        figures[-2:] = errors[-2:] = math.nan, math.nan
    return [size, size - count, *np.ravel([figures, errors], "F")]


def _ring(mean: Array, inside: Array, is_free: Array) -> Array:
    """Weights that add up to 1, or are all 0."""
    flat = inside.reshape(-1, *inside.shape[-2:])
    away = [
        ndimage.distance_transform_edt(~one) if one.any() else np.full(one.shape, np.inf)
        for one in flat
    ]
    ring = is_free & (np.reshape(away, inside.shape) <= _RING)
    for _ in range(3):
        if np.count_nonzero(ring) < 5:
            return np.zeros(mean.shape)
        ring &= np.abs(mean - np.median(mean[ring])) <= _CLIP * mean[ring].std()
    return np.asarray(ring / ring.sum())


def _table(
    columns: Array, known: Calibration, shape: tuple[int, ...], spanned: int
) -> dict[str, Array]:
    """From the rows of `_figures`, in the file's units."""
    take: Callable[[], Array] = iter(columns).__next__
    table: dict[str, Array] = {"label": take().astype(np.int64)}
    for at, letter in enumerate(known.axes[:-spanned]):
        name, index = _NAMES.get(letter, "plane"), take().astype(np.int64)
        if shape[at] > 1:
            name = f"axis_{at}" if name in table or (name == "plane" and spanned > 2) else name
            table[name] = index * known.scale[at] if letter == "T" else index
    pixels, missing = take(), take().round(3)
    table["area" if spanned == 2 else "volume"] = pixels * math.prod(lengths(known, spanned)[0])
    table |= {"pixels": pixels, "missing": missing}
    for name in ("plane", "row", "column")[-spanned:]:
        table[name], table[f"{name}_error"] = take(), take()
    (gain, offset), flux = known.value_scale, flux_scale(known)[0]
    count = np.where(pixels > missing, pixels - missing, np.nan)
    total, error = gain * take() + offset * count, abs(gain) * take()
    table |= {
        "sum": flux * total,
        "sum_error": flux * error,
        "mean": total / count,
        "mean_error": error / count,
    }
    table |= {"background": gain * take() + offset, "background_error": abs(gain) * take()}
    return table | {"net": flux * gain * take(), "net_error": flux * abs(gain) * take()}
