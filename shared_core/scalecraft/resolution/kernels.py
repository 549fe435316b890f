"""A user's PSF as a kernel: checked, centred, and on the grid of the result."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, ndimage

from ..base import Array, InputError, check

#: A Gaussian's full width at half maximum, in deviations.
FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
# The deepest value that passes for the noise of a measured PSF, as a share of its peak.
_NOISE_DEPTH = 0.05


def spelled_shape(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))


def checked_psf(psf: Any, shape: Sequence[int], scale: Any = 1.0) -> tuple[Array, Array]:
    """The PSF as (plane, row, column) with the sum 1, and its pixel's size along those axes.

    ``shape`` is that of the image, and sizes are in its pixels.
    """
    array = np.asarray(check.real_array("The PSF", psf), np.float64)
    if array.ndim not in (2, 3) or array.ndim > len(shape):
        raise InputError(
            f"The PSF is {array.ndim}D and the image {len(shape)}D: give a 2D PSF for planes, "
            "or a 3D one for a volume."
        )
    if not np.isfinite(array).all():
        raise InputError("The PSF holds NaN or infinite values: replace them, with 0 if in doubt.")
    if not array.any():
        raise InputError("The PSF is empty: all of its values are 0.")
    if array.sum() <= 0 or array.min() < -_NOISE_DEPTH * array.max():
        raise InputError(
            f"The PSF is negative, down to {array.min():.3g} beside a peak of {array.max():.3g}: "
            "it must be the image of a point of light, on a background of 0."
        )
    sizes = np.array([check.number("psf_scale", size, above=0) for size in np.ravel(scale)])
    if len(sizes) not in (1, array.ndim):
        raise InputError(f"psf_scale must be one number or {array.ndim}, not {len(sizes)}.")
    sizes = np.broadcast_to(sizes, array.ndim)
    covered = np.floor((np.array(array.shape) - 1) * sizes + 1 + 1e-6).astype(int)
    # Its wings are cut off, but not its core.
    is_larger = covered > shape[-array.ndim :]
    if is_larger.any() and (is_larger & (widths(array) * sizes > shape[-array.ndim :]))[-2:].any():
        raise InputError(
            f"The PSF ({spelled_shape(covered.tolist())} pixels) is larger than the image "
            f"({spelled_shape(shape[-array.ndim :])}): crop it, or see if the two are swapped."
        )
    if array.min() < 0:  # cutting off only the noise's dips would leave a false halo
        faint = np.abs(array) <= -array.min()
        array = np.maximum(np.where(faint, ndimage.uniform_filter(array * faint, 5), array), 0)
    if array.ndim == 2:
        array, sizes = array[np.newaxis], np.array([1.0, *sizes])
    array = cropped(array, sizes, shape)
    if not array.any():
        raise InputError("The PSF has no light at its middle: centre it.")
    return array / array.sum(), sizes


def cropped(psf: Array, sizes: Array, shape: Sequence[int]) -> Array:
    """The middle of a (plane, row, column) PSF with pixels of these sizes, to fit in an image."""
    most = np.floor((np.array([1, *shape][-3:]) - 1) / sizes + 1 + 1e-6).astype(int)
    cuts = np.clip((psf.shape - most + 1) // 2, 0, (np.array(psf.shape) - 1) // 2)
    return psf[*map(slice, cuts, psf.shape - cuts)]


def widths(psf: Array, peak: tuple[Any, ...] | None = None) -> Array:
    """The full width at half maximum along each axis, through the greatest value or a peak."""
    peak = peak or np.unravel_index(np.argmax(psf), psf.shape)
    found = []
    for axis in range(psf.ndim):
        line = np.pad(psf[(*peak[:axis], slice(None), *peak[axis + 1 :])], 1)
        fine = ndimage.map_coordinates(line, [np.arange(0, len(line) - 1, 0.02)], order=3)
        top = 50 * peak[axis] + int(np.argmax(fine[50 * peak[axis] :][:100]))
        low = np.flatnonzero(fine < fine[top] / 2)
        after, before = low[low > top].min(initial=len(fine)), low[low < top].max(initial=-1)
        found.append(0.02 * (after - before - 1))
    return np.array(found)


def core_centre(psf: Array) -> Array:
    """The centroid of what is above a third of the peak."""
    return np.array(ndimage.center_of_mass(np.maximum(psf - psf.max() / 3, 0)))


def _origin(psf: Array) -> Array:
    """The array's middle. An even side has three conventions for it, and the core tells which."""
    sizes = np.array(psf.shape)
    middle = (sizes - 1) / 2
    nudge = np.clip(np.round(2 * (core_centre(psf) - middle)) / 2, -0.5, 0.5)
    return np.where(sizes % 2, middle, middle + nudge)


def psf_warnings(psf: Array) -> list[str]:
    """What is odd about a checked PSF by itself."""
    warnings, sizes = [], widths(psf)
    away = np.abs(core_centre(psf) - _origin(psf))
    if (away > np.maximum(0.75, sizes / 4)).any():
        warnings.append(
            f"The PSF's core lies {away.max():.1f} of its pixels from its middle, so the result "
            "is shifted by as much: centre the PSF."
        )
    return warnings


def on_grid(psf: Array, sizes: Array, factor: int) -> Array:
    """A checked PSF with odd sides around its origin, for ``factor`` times the rows and columns."""
    return with_changes_on_grid(psf, (), sizes, factor)[0]


def with_changes_on_grid(
    psf: Array, changes: Sequence[Array], sizes: Array, factor: int
) -> list[Array]:
    """`on_grid`, and then some images of the PSF's shape that may be added to it."""
    origin, found, stack = _origin(psf), widths(psf), np.array([psf, *changes])
    for axis, step in enumerate(1 / (sizes * (1, factor, factor))):
        count = psf.shape[axis]
        reach = math.floor(max(origin[axis], count - 1 - origin[axis]) / step + 0.5)
        places = origin[axis] + step * np.arange(-reach, reach + 1)
        if count > 1:
            matrix = _interpolation(count, places, 5 if found[axis] > 2.2 else 3)
            stack = np.moveaxis(np.tensordot(matrix, stack, (1, axis + 1)), 0, axis + 1)
    psf = stack[0] = np.maximum(stack[0], 0)
    if not psf.any():
        raise InputError("The PSF has no light at its middle: centre it.")
    return list(stack / psf.sum())


def _interpolation(count: int, places: Array, order: int) -> Array:
    """The matrix that takes ``count`` samples to a spline's values at some places."""
    units = np.eye(count)
    columns = [
        ndimage.map_coordinates(unit, [places], order=order, mode="grid-constant") for unit in units
    ]
    return np.array(columns).T


def transfer(kernel: Array, shape: Sequence[int]) -> Array:
    """The real FFT of a kernel with odd sides, wrapped around the corner of a grid."""
    grid = np.zeros(shape, np.float32)
    places = [(np.arange(n) - n // 2) % size for n, size in zip(kernel.shape, shape, strict=True)]
    np.add.at(grid, np.ix_(*places), kernel.astype(np.float32))
    result: Array = fft.rfftn(grid, axes=long_axes(shape))
    return result


def long_axes(shape: Sequence[int]) -> tuple[int, ...]:
    """The axes of a (plane, row, column) grid that are transformed."""
    return (0, 1, 2) if shape[0] > 1 else (1, 2)


def reach_of(kernel: Array, share: float) -> Array:
    """Along each axis, the distance from the middle within which this share of the light lies."""
    found = []
    for axis, count in enumerate(kernel.shape):
        line = np.abs(np.moveaxis(kernel, axis, 0)).sum(axis=(1, 2))
        within = np.bincount(np.abs(np.arange(count) - count // 2), line).cumsum()
        found.append(np.searchsorted(within, share * within[-1]))
    return np.array(found)
