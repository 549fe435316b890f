"""How far frames depart from a scene that fits them, by how bright they are there."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..base import Array


class Misfit(NamedTuple):
    """The variance is a sum of the detector's own, and of powers of the height over a floor.

    The square stands for a PSF or a place that is slightly off. Without it, a fit follows such
    flaws in bright stars, and breaks them up.
    """

    floor: float = 0.0
    #: For the detector's variance, a constant, the height, and its square.
    factors: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)

    def variance(self, model: Array, noise: Array) -> Array:
        own, constant, linear, square = map(np.float32, self.factors)
        height = np.maximum(model - np.float32(self.floor), 0)
        return np.asarray(own * noise + constant + height * (linear + square * height))


def fit_misfit(data: Array, model: Array, noise: Array) -> Misfit:
    """The likeliest for data that the model was not fitted to."""
    floor = float(np.quantile(model, 0.05))
    height = np.maximum(model - floor, 0).astype(np.float64)
    terms, squares = (
        np.column_stack([noise, np.ones(len(noise)), height, height**2]),
        (data - model).astype(float) ** 2,
    )
    least = 0.1 * float(np.median(squares)) + 1e-12
    variance, factors = 20 * least + (0.1 * height) ** 2, np.zeros(4)
    for _ in range(6):
        rows = terms / variance[:, np.newaxis]
        sizes = np.linalg.norm(rows, axis=0) + 1e-300
        factors = optimize.nnls(rows / sizes, np.minimum(squares / variance, 16))[0] / sizes
        factors[1] = max(factors[1], least)
        variance = terms @ factors
    return Misfit(floor, tuple(factors.tolist()))
