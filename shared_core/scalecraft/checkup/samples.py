"""Tiny images for the trials and exercises."""

import numpy as np

from ..base import Array


def cone(side: int) -> Array:
    """The distance from the middle."""
    rows, columns = np.indices((side, side), np.float32) - side // 2
    return np.asarray(np.hypot(rows, columns))


def rough() -> Array:
    steps = np.random.default_rng(0).normal(size=(64, 64))
    return np.asarray(100 + steps.cumsum(0) + steps.cumsum(1), np.float32)


def stars(seed: int = 0, shift: float = 0) -> Array:
    """Nine stars of 20,000 photons, with a deviation of 1.5 pixels, on a sky of 20."""
    rows, columns = (np.indices((63, 63)) + shift) % 21 - 10
    light = 20_000 / (2 * np.pi * 1.5**2) * np.exp(-(rows**2 + columns**2) / (2 * 1.5**2))
    return np.asarray(np.random.default_rng(seed).poisson(20 + light), np.float32)
