"""A first guess at a volume's scene, from a fit with half as many rows and columns.

Sorting light into its planes takes most of the steps, and needs no fine detail across them.
"""

import dataclasses

import numpy as np
from scipy import ndimage

from ..base import Array, Runner
from .imaging import ImageTerm, Optics
from .objective import minimise
from .penalty import Tuning

_SMALLEST, _ROUNDS = 32, 3


def coarse_start(
    term: ImageTerm, psf: Array, strength: float, lowest: float, runner: Runner
) -> Array | None:
    """On the term's grid, or None for a small volume. ``psf`` is on the grid of its data."""
    if min(term.data.shape[1:]) < _SMALLEST:
        return None
    # Pixels twice as wide blur a little more, and only every other value of the PSF is needed.
    kernel = ndimage.correlate(
        np.pad(psf, [(0, 0), (1, 1), (1, 1)]), np.outer([1, 2, 1], [1, 2, 1])[None]
    )
    kernel = kernel[:, kernel.shape[1] // 2 % 2 :: 2, kernel.shape[2] // 2 % 2 :: 2]
    data, (_, rows, columns) = _halved(term.data), term.data.shape

    def variance(model: Array) -> Array:
        fine = model.repeat(2, axis=1).repeat(2, axis=2)[:, :rows, :columns]
        return _halved(term.variance(fine)) / np.float32(4)

    optics = Optics([kernel / kernel.sum()], data.shape, 1)
    clipped = None if term.clipped is None else _halved(term.clipped.astype(np.float32)) > 0
    if np.isnan(data).all():
        return None
    coarse = ImageTerm(optics, data, variance, clipped)
    tuning = dataclasses.replace(Tuning.for_shape(optics.shape), rounds=_ROUNDS)
    scene = optics.rendered(minimise(coarse, strength, lowest, runner, tuning=tuning))
    fine = term.optics
    for axis, ratio in enumerate((1, 2 * fine.factor, 2 * fine.factor)):
        knots = fine.steps[axis] * np.arange(fine.shape[axis]) - fine.inner[axis].start
        places = (knots + 0.5) / ratio - 0.5 + optics.inner[axis].start
        first = np.floor(places).astype(int)
        share = (places - first).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        before, after = (scene.take(first + k, axis, mode="clip") for k in (0, 1))
        scene = before + share * (after - before)
    return np.ascontiguousarray(scene)


def _halved(volume: Array) -> Array:
    even = np.pad(volume, [(0, 0), *((0, size % 2) for size in volume.shape[1:])], "edge")
    rows = even[:, ::2] + even[:, 1::2]
    return np.asarray((rows[..., ::2] + rows[..., 1::2]) / np.float32(4))
