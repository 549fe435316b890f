"""A PSF that varies over the field: a few images, with shares that are polynomials of the place."""

from typing import NamedTuple

import numpy as np

from ..base import Array
from .stars import FEWEST_VARYING, Stars, field_terms, without_pixel_area

_MOST_IMAGES = 2
# A way of varying counts if it is this much stronger than chance, and this share of the PSF.
_OVER_CHANCE, _LEAST_SHARE = 1.6, 0.02


class Variation(NamedTuple):
    """At a place, the PSF is its mean plus a share of each of ``changes``, whose sums are 0."""

    changes: tuple[Array, ...]
    #: A row for each of them, with the weights of `field_terms`.
    polynomials: Array
    #: The least and greatest (row, column) of the stars. Beyond them the PSF changes no further.
    low: Array
    high: Array

    def moved(self, top: int, left: int) -> "Variation":
        """For places that are counted from this row and column."""
        return self._replace(low=self.low - (top, left), high=self.high - (top, left))

    def shares(self, rows: Array, columns: Array) -> Array:
        """An array like the places for each of ``changes``."""
        terms = field_terms(rows, columns, self.low, self.high)[: self.polynomials.shape[1]]
        return np.tensordot(self.polynomials, terms, 1)

    def fields(self, shape: tuple[int, ...]) -> list[Array]:
        return list(self.shares(*np.indices(shape)).astype(np.float32))


def fitted_variation(stars: Stars) -> Variation | None:
    """The main ways in which stars differ by their place, or None if they hardly do."""
    count, mean = len(stars.cuts), stars.mean()
    if count < FEWEST_VARYING:
        return None
    # The wings are too faint to be measured place by place, and have little weight in the flux.
    offsets = np.moveaxis(np.indices(mean.shape), 0, -1) - np.array(mean.shape) // 2
    near = np.clip(3.5 - np.linalg.norm(offsets / stars.width, axis=-1), 0, 1).ravel()
    cuts = stars.cuts.reshape(count, -1)
    cuts = np.where(
        np.isnan(cuts), np.nanmax(cuts, axis=1)[:, None] / mean.max() * mean.ravel(), cuts
    )
    fluxes = np.maximum(cuts @ near, 1e-30)
    shapes = cuts / fluxes[:, None] * (mean.ravel() @ near)
    weights = np.sqrt(np.minimum(fluxes / np.percentile(fluxes, 70), 1))[:, None]
    middle = np.average(shapes, axis=0, weights=weights[:, 0] ** 2)
    departures = (shapes - middle) * near * weights
    low, high = stars.places.min(axis=0), stars.places.max(axis=0)
    terms = field_terms(stars.places[:, 0], stars.places[:, 1], low, high)[
        : 3 if count < 3 * FEWEST_VARYING else 6
    ].T
    basis = np.linalg.qr(terms * weights)[0]
    _, strengths, images = np.linalg.svd(basis.T @ departures, full_matrices=False)
    generator = np.random.default_rng(0)
    shuffled = [np.linalg.norm(basis.T @ generator.permutation(departures), 2) for _ in range(9)]
    left = np.linalg.norm(departures - basis @ (basis.T @ departures)) / np.linalg.norm(departures)
    least = _LEAST_SHARE * np.linalg.norm(mean) * np.linalg.norm(weights)
    images = images[strengths > max(_OVER_CHANCE * np.median(shuffled) * left, least)]
    if not len(images := images[:_MOST_IMAGES]):
        return None
    polynomials = np.linalg.lstsq(terms * weights, departures @ images.T, rcond=None)[0].T
    kept = (without_pixel_area(image.reshape(mean.shape)) for image in images)
    return Variation(tuple(one - one.sum() * mean for one in kept), polynomials, low, high)
