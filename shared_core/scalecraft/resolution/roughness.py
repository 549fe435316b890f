"""The roughness of a (plane, row, column) volume: squared steps, and squared curvature."""

import numpy as np

from ..base import Array, fast_kernel


@fast_kernel
def add_pull(out: Array, values: Array, weights: Array, gain: float) -> None:
    """Add ``gain`` times the gradient of half the weighted squared steps between neighbours."""
    planes, rows, columns = values.shape
    half = np.float32(gain / 2)
    for z in range(planes):
        for y in range(rows):
            line, own, weight = out[z, y], values[z, y], weights[z, y]
            for k, j in ((z, y - 1), (z, y + 1), (z - 1, y), (z + 1, y)):
                if 0 <= k < planes and 0 <= j < rows:
                    other, theirs = values[k, j], weights[k, j]
                    for x in range(columns):
                        line[x] += half * (weight[x] + theirs[x]) * (own[x] - other[x])
            ahead, beyond, further = own[1:], weight[1:], line[1:]
            for x in range(columns - 1):
                line[x] += half * (weight[x] + beyond[x]) * (own[x] - ahead[x])
            for x in range(columns - 1):
                further[x] += half * (weight[x] + beyond[x]) * (ahead[x] - own[x])


@fast_kernel
def add_curvature(out: Array, values: Array, gain: float) -> None:
    """`add_pull` for weights of 1: the negative Laplacian, with mirrored borders."""
    planes, rows, columns = values.shape
    times = np.float32(gain)
    for z in range(planes):
        for y in range(rows):
            line, own = out[z, y], values[z, y]
            above, below = values[z, max(y - 1, 0)], values[z, min(y + 1, rows - 1)]
            before, after = values[max(z - 1, 0), y], values[min(z + 1, planes - 1), y]
            for x in range(columns):
                steps = (own[x] - above[x]) + (own[x] - below[x])
                line[x] += times * (steps + (own[x] - before[x]) + (own[x] - after[x]))
            ahead, further = own[1:], line[1:]
            for x in range(columns - 1):
                line[x] += times * (own[x] - ahead[x])
            for x in range(columns - 1):
                further[x] += times * (ahead[x] - own[x])


def curvature(values: Array) -> Array:
    out = np.zeros_like(values)
    add_curvature(out, values, 1.0)
    return out


def add_gradient(out: Array, values: Array, weights: Array, stiffness: float, gain: float) -> None:
    """Add ``gain`` times the gradient of half the weighted `energy`."""
    add_pull(out, values, weights, gain)
    bent = curvature(values)
    bent *= weights
    add_curvature(out, bent, gain * stiffness)


def energy(values: Array, stiffness: float) -> Array:
    """At each pixel, its share of the squared steps, and ``stiffness`` times curvature squared."""
    total: Array = stiffness * curvature(values) ** 2
    for axis in range(3):
        steps, target = (
            np.moveaxis(np.diff(values, axis=axis), axis, 0),
            np.moveaxis(total, axis, 0),
        )
        steps *= steps / 2
        target[1:] += steps
        target[:-1] += steps
    return total
