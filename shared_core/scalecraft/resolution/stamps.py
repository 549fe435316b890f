"""The images of points of light, at any place between pixels."""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..base import Array
from .kernels import FWHM_PER_SIGMA, widths

#: How many times finer than the data's rows and columns the kernels of `Stamps` are.
FINE = 3
_BATCH_VALUES = 2**22

Shares = Callable[[Array, Array], Array]


class Points(NamedTuple):
    #: Rows of (plane, row, column), in the data's pixels.
    places: Array
    fluxes: Array


class Stamps:
    """What a detector records of a point, by cubic splines through a finely sampled PSF.

    The first kernel is the PSF, and any others say how it varies.
    """

    def __init__(self, kernels: Sequence[Array]) -> None:
        self.widths = widths(kernels[0]) / (1, FINE, FINE)
        self._shares: Shares | None = None
        self._steps = np.array([1, FINE, FINE])
        self.is_volume = len(kernels[0]) > 1
        tables = np.pad(kernels, [(0, 0), (2 * self.is_volume,) * 2, (3, 3), (3, 3)])
        for axis in (2, 3):  # the sum over a pixel, of a kernel that is smooth between samples
            tables = ndimage.correlate1d(tables, np.array([1, 23, 24, 23, 1]) / 24, axis)
        for axis in range(2 - self.is_volume, 4):
            tables = ndimage.spline_filter1d(tables, 3, axis)
        self._tables = tables.astype(np.float32)
        self.reach = np.array(tables.shape[1:]) // 2 // self._steps

    def varying(self, shares: Shares) -> "Stamps":
        """With the shares that the other kernels have at some rows and columns."""
        stamps = copy.copy(self)
        stamps._shares = shares
        return stamps

    def around(self, places: Array, centres: Array, reach: Array, slopes: bool = False) -> Array:
        """(kind, point, plane, row, column): boxes about whole ``centres``, for a flux of 1.

        The first kind is the image. With ``slopes``, its derivatives by the place follow.
        """
        middle = np.array(self._tables.shape[1:]) // 2
        span = np.ceil(reach + np.abs(places - centres).max(axis=0)).astype(int) * self._steps + 2
        span = np.minimum(span, middle)
        tables = self._tables[:, *map(slice, middle - span, middle + span + 1)]
        if self._shares is None:
            tables = tables[:1]
        else:
            shares = self._shares(places[:, 1], places[:, 2]).T.astype(np.float32)
            tables = tables[0] + np.tensordot(shares, tables[1:], 1)
        kinds = [tables]
        for axis in range(1 - self.is_volume, 3):
            pixels = np.arange(-reach[axis], reach[axis] + 1) + (centres - places)[:, axis, None]
            at = pixels * self._steps[axis] + span[axis]
            values, derivatives = _spline_matrices(at, 2 * span[axis] + 1)
            moved = [_along(kinds[0], -self._steps[axis] * derivatives, axis)] if slopes else []
            kinds = [*(_along(kind, values, axis) for kind in kinds), *moved]
        return np.array(kinds, np.float32)

    def image(self, points: Points, shape: tuple[int, ...]) -> Array:
        """The light of all the points."""
        out, centres = np.zeros(shape, np.float32), np.rint(points.places).astype(int)
        count = max(_BATCH_VALUES // self._tables[0].size, 1)
        reach = np.minimum(self.reach, np.array(shape) - 1)
        for start in range(0, len(centres), count):
            part = slice(start, start + count)
            boxes = self.around(points.places[part], centres[part], reach)[0]
            for box, centre, flux in zip(boxes, centres[part], points.fluxes[part], strict=True):
                add_box(out, flux * box, centre)
        return out


def _spline_matrices(at: Array, count: int) -> tuple[Array, Array]:
    """What takes ``count`` coefficients of a cubic spline to its values at places, and slopes."""
    whole = np.floor(at)
    t = (at - whole)[..., np.newaxis].astype(np.float32)
    powers = np.concatenate([t**0, t, t * t, t**3], axis=-1)
    basis = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]], np.float32) / 6
    columns = np.clip(whole.astype(int)[..., np.newaxis] + np.arange(4), 0, count + 1)
    both = np.zeros((2, *at.shape, count + 2), np.float32)
    np.put_along_axis(both[0], columns, powers @ basis, -1)
    np.put_along_axis(both[1], columns, (powers[..., :3] * (1, 2, 3)) @ basis[1:], -1)
    return both[0, ..., 1:-1], both[1, ..., 1:-1]


def _along(boxes: Array, matrices: Array, axis: int) -> Array:
    """Each point's matrix, applied along one of the three axes of its box."""
    moved = np.moveaxis(boxes, axis + 1, 1)
    product = matrices.astype(np.float32) @ moved.reshape(*moved.shape[:2], -1)
    return np.moveaxis(product.reshape(*product.shape[:2], *moved.shape[2:]), 1, axis + 1)


def add_box(image: Array, box: Array, centre: Sequence[int]) -> None:
    """Add what lies within an image of a box with odd sides."""
    target, source = [], []
    for at, side, size in zip(map(int, centre), box.shape, image.shape, strict=True):
        first = at - side // 2
        start = min(max(first, 0), size)
        stop = max(min(first + side, size), start)
        target.append(slice(start, stop))
        source.append(slice(start - first, stop - first))
    image[*target] += box[*source]


def add_gaussians(image: Array, points: Points, fwhm: Array, factor: int) -> None:
    """Draw points on a grid ``factor`` times as fine, as means. ``fwhm`` is in its pixels.

    A pixel holds the Gaussian's value at its centre, so that a fit finds the stated width.
    """
    places = (points.places + 0.5) * (1, factor, factor) - 0.5
    centres, lines = np.rint(places).astype(int), []
    for axis, sigma in enumerate(fwhm / FWHM_PER_SIGMA):
        reach = int(np.ceil(4.5 * sigma)) if image.shape[axis] > 1 else 0
        pixels = centres[:, axis, np.newaxis] + np.arange(-reach, reach + 1)
        exponents = -0.5 * ((pixels - places[:, axis, np.newaxis]) / sigma) ** 2
        lines.append(special.softmax(exponents, axis=1))
    for centre, flux, z, y, x in zip(centres, points.fluxes, *lines, strict=True):
        add_box(image, factor**2 * flux * z[:, None, None] * y[:, None] * x, centre)
