"""Averaging along depth or time, as far as the planes agree."""

import numpy as np
from scipy import ndimage

from ..base import Array, Runner
from .field import Field

_RADIUS = 4
# Planes count as akin over this range of correlation. Detail of this variance has no say.
_AKIN = (0.45, 0.75)
_FAINT = 0.005
#: How far `averaged` and `kinship` together look in rows and columns.
DEPTH_HALO = 4 * _RADIUS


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


def _nearby(planes: Array) -> Array:
    taps = np.full(2 * _RADIUS + 1, 1 / (2 * _RADIUS + 1))
    return np.asarray(ndimage.correlate1d(ndimage.correlate1d(planes, taps, -2), taps, -1))
