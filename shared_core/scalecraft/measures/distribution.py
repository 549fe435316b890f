"""The measure of one pixel, and the measures along a path."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, InputError, check
from . import statistics


class Origins(NamedTuple):
    """Where each atom comes from: the top left (row, column) of a square of ``size`` pixels."""

    corners: Array
    size: int


@dataclass(frozen=True, eq=False)
class Distribution:
    """The values that one pixel may take, with their weights.

    Attributes
    ----------
    values, weights
        The weights sum to one. A pixel without data has no values, and its statistics are NaN.
    observed
        NaN where the measure has no single observed image.
    origins
        The block that each value comes from, which only similarity measures have.
    """

    values: Array
    weights: Array
    observed: float = math.nan
    origins: Origins | None = None

    def mean(self) -> float:
        """The expected value."""
        return self._single(statistics.expectation)

    def variance(self) -> float:
        """The expected squared distance from the mean."""
        return self._single(lambda *atoms: statistics.mean_and_variance(*atoms)[:, 1])

    def mode(self) -> float:
        """The value about which the weight is densest."""
        return self._single(statistics.mode)

    def quantile(self, p: float) -> float:
        """The least value whose cumulative weight reaches ``p``.

        Parameters
        ----------
        p
            From 0 to 1.

        Returns
        -------
        float
        """
        chance = np.array([check.number("p", p, minimum=0, maximum=1)])
        return self._single(
            lambda values, weights: statistics.quantiles(values, weights, chance)[0]
        )

    def interval(self, probability: float = 0.9) -> tuple[float, float]:
        """The central interval that holds this much of the weight.

        Parameters
        ----------
        probability
            From 0 to 1.

        Returns
        -------
        Its low and high ends.
        """
        tail = (1 - check.number("probability", probability, minimum=0, maximum=1)) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def histogram(self, bins: int, limits: tuple[float, float]) -> Array:
        """The weight in each of some equal bins.

        Parameters
        ----------
        bins, limits
            How many bins, and their (low, high). The end bins take what lies beyond.

        Returns
        -------
        An array of ``bins`` weights.
        """
        values, weights = self._atoms()
        return statistics.histogram(values, weights, *binning(bins, limits)).ravel()

    def _atoms(self) -> tuple[Array, Array]:
        return self.values[np.newaxis], self.weights[np.newaxis]

    def _single(self, statistic: Any) -> float:
        return float(statistic(*self._atoms())[0]) if self.values.size else math.nan


class Profile(NamedTuple):
    """The measures at a list of pixels. ``density`` is (bins, points), each column summing to 1."""

    points: Array
    edges: Array
    density: Array
    mean: Array
    observed: Array


def binning(bins: int, limits: object) -> tuple[float, float, int]:
    """Checked (low, high, bins)."""
    low, high = (check.number("limits", end) for end in check.pair("limits", limits))
    bins = check.integer("bins", bins, minimum=1, maximum=65536)
    if not (low < high and 0 < bins / (high - low) < math.inf):
        raise InputError(
            f"limits must be (low, high) with low below high, not ({low:g}, {high:g})."
        )
    return low, high, bins
