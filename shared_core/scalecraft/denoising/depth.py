"""Averaging along depth or time, as far as the planes agree."""

import numpy as np
from scipy import ndimage

from ..base import Array, Runner
from .field import Field
from .flux import blurred, overlap

_RADIUS = 4
# Planes count as akin over this range of correlation. Detail of this variance has no say.
_AKIN = (0.45, 0.75)
_FAINT = 0.005
#: How far `averaged` and `kinship` together look in rows and columns.
DEPTH_HALO = 4 * _RADIUS
# Deviations in pixels of the Gaussians under which flashes are sought, and the heights in noise
# deviations over which one comes to count, and then is too plain to have been averaged.
_FLASHES = (4.0, 3.0)
_FLASHING = (3.8, 4.2, 7.0, 10.0)
#: How far `keep_flashes` looks in rows and columns.
FLASH_HALO = 28


def averaged(
    data: Array, pilot: Array, field: Field, neighbours: int, tolerance: float, runner: Runner
) -> tuple[Array, Field]:
    """The data with less noise, and that noise.

    It is the pilot's residual that is averaged, over the planes whose pilot differs by less than
    ``tolerance`` noise deviations. So what moves leaves no trail. The first and last planes look
    further inwards, and have as many others as the rest.
    """
    planes, depth = data.shape[1], 2 * neighbours + 1
    result, factor = np.empty_like(data), np.empty_like(data)

    def work(plane: int) -> None:
        def variance(at: int) -> Array:
            return field.at(pilot[:, at : at + 1], (slice(None), slice(at, at + 1)))[:, 0]

        own = variance(plane)
        sums, total, squares = data[:, plane] - pilot[:, plane], np.ones_like(own), own.copy()
        first = max(min(plane - neighbours, planes - depth), 0)
        for other in (*range(first, plane), *range(plane + 1, min(first + depth, planes))):
            apart = np.minimum((pilot[:, other] - pilot[:, plane]) ** 2 / own, 1e6)
            weight = 1 / (1 + (_nearby(apart) / np.float32(tolerance**2)) ** 2)
            sums += weight * (data[:, other] - pilot[:, other])
            total += weight
            squares += weight * weight * variance(other)
        result[:, plane] = pilot[:, plane] + sums / total
        factor[:, plane] = squares / (total * total * own)

    runner.map(work, range(planes))
    if field.factor is not None:
        factor *= field.factor
    return result, field._replace(factor=factor)


def kinship(estimate: Array, runner: Runner) -> Array:
    """From 0 to 1, whether each pixel's surroundings go on into the planes beside it.

    They do in a volume or a slow film, whose detail is correlated from plane to plane.
    """
    result, last = np.empty_like(estimate), estimate.shape[1] - 1

    def detail(plane: int) -> Array:
        values = np.clip(estimate[:, plane], -1e6, 1e6)
        return np.asarray(values - _nearby(values))

    def work(plane: int) -> None:
        own = detail(plane)
        apart, power = np.zeros_like(own), np.full_like(own, _FAINT)
        for other in map(detail, sorted({abs(plane - 1), last - abs(last - plane - 1)})):
            apart += (own - other) ** 2
            power += own**2 + other**2
        correlation = 1 - _nearby(_nearby(apart)) / _nearby(_nearby(power))
        result[:, plane] = np.clip((correlation - _AKIN[0]) / (_AKIN[1] - _AKIN[0]), 0, 1)

    runner.map(work, range(last + 1))
    return result


def keep_flashes(
    data: Array, estimate: Array, field: Field, neighbours: int, runner: Runner
) -> None:
    """Give what lights up in one plane alone its whole height, in place.

    Spread over several pixels, a flash is plain although each differs from the planes beside it by
    less than the noise, and so has been averaged with them.
    """
    planes, changes = data.shape[1], np.zeros_like(data)

    def work(plane: int) -> None:
        others = [plane + step for step in (-1, 1, -2, 2) if 0 <= plane + step < planes]
        where = (slice(None), slice(plane, plane + 1))
        variance = field.at(estimate[where], where)[:, 0]
        flashes = _flashes(data[:, plane], data[:, others], variance, field)
        if flashes.any():
            residual = data[:, plane] - estimate[:, plane]
            for width in _FLASHES:
                changes[:, plane] += flashes * blurred(residual - changes[:, plane], 0.7 * width)

    runner.map(work, range(planes if planes > 2 else 0))
    # The light that a flash had lost went to the planes around it.
    taps = np.full(4 * neighbours + 1, -1 / (4 * neighbours))
    taps[2 * neighbours] = 1
    estimate += ndimage.correlate1d(changes, taps, axis=1, mode="constant")


def _flashes(own: Array, others: Array, variance: Array, field: Field) -> Array:
    """From 0 to 1, whether each pixel of a plane is near where that outshines some others."""
    found = np.zeros_like(own)
    for width in _FLASHES:
        passed = np.array([overlap(each, 2 * width**2) for each in field.correlations], "f4")
        noise = blurred(variance, width) * passed[:, np.newaxis, np.newaxis]
        beside = _within(others, width)
        # Where the others differ among themselves, the scene moves.
        unrest = np.maximum(beside.var(axis=1, ddof=1) - 2 * noise, 0)
        # A peak in a volume goes on into the nearest planes, which come first.
        height = _within(own, width) - np.maximum(beside.mean(axis=1), beside[:, :2].mean(axis=1))
        scores = height / np.sqrt(noise * (1 + 1 / others.shape[1]) + 4 * unrest)
        found = np.maximum(found, ndimage.maximum_filter(scores, round(2 * width) | 1, axes=(1, 2)))
    return np.asarray(np.interp(found, _FLASHING, (0, 1, 1, 0)), np.float32)


def _within(planes: Array, width: float) -> Array:
    """Blurred, with nothing beyond the edges: a mirror there would double the noise."""
    return np.asarray(
        ndimage.gaussian_filter(planes, width, mode="constant", truncate=3.0, axes=(-2, -1))
    )


def _nearby(planes: Array) -> Array:
    taps = np.full(2 * _RADIUS + 1, 1 / (2 * _RADIUS + 1))
    return np.asarray(ndimage.correlate1d(ndimage.correlate1d(planes, taps, -2), taps, -1))
