"""Statistics of texture images, worked out without the package."""

import numpy as np
from scipy import integrate

LAGS = (2, 4, 8, 16, 32, 64)


def equation_19(distance, least, most):
    """Lee and Mumford's covariance, by their equations 16, 19 and 20."""

    def overlap(log_u):
        half = min(np.exp(-log_u) / 2, 1)
        return 2 / np.pi * (np.arccos(half) - half * np.sqrt(1 - half**2))

    b = integrate.quad(overlap, np.log(max(least / distance, 0.5)), np.log(most / distance))[0]
    return b / (2 * np.log(most / least) - b)


def same_leaf(image, lag):
    """How often two pixels of a row, ``lag`` apart, have one value."""
    return np.mean(image[:, lag:] == image[:, :-lag])


def covariance(image, lag):
    """Along the rows, for values of mean 0."""
    return np.mean(image[:, lag:] * image[:, :-lag], dtype=float)


def tau_2(image, sides=(4, 8, 16, 32)):
    """The slope of the box means' second moment against the box's side."""
    moments = [
        np.mean(image.reshape(-1, side, image.shape[1] // side, side).mean(axis=(1, 3)) ** 2)
        for side in sides
    ]
    return np.polyfit(np.log(sides), np.log(moments), 1)[0]


def seam_ratio(image):
    """The squared step across the wrapped edges, over that between other neighbours."""
    across = np.mean((image[0] - image[-1]) ** 2) + np.mean((image[:, 0] - image[:, -1]) ** 2)
    return across / sum(np.mean(np.diff(image, axis=axis) ** 2) for axis in (0, 1))
