"""The grid that a scene is solved on, and blurring on it."""

import numpy as np
from scipy import fft, ndimage

from ..base import Array
from .kernels import long_axes, reach_of, transfer, widths

# The width, in pixels of the result, of the PSF for which the constants are stated.
_USUAL_WIDTH = 3.5
# The most pixels that a grid is padded by for the light out of focus.
_CONE = 12


def padding(kernel: Array) -> Array:
    """How far a grid reaches beyond the data, so that light from outside can be explained.

    The grid is periodic, so the far wings of the PSF find room beyond the opposite side.
    """
    half = np.array(kernel.shape) // 2
    core = np.minimum(reach_of(kernel, 0.95), np.ceil(3 * widths(kernel)))
    wanted: Array = np.maximum(core, (reach_of(kernel, 0.998) + 1) // 2).astype(int) + 2
    if len(kernel) > 1:  # a cone of light is faint where it wraps around
        wanted[1:] = np.minimum(wanted[1:], np.maximum(core[1:] + 2, _CONE))
        wanted[0] = max((reach_of(kernel, 0.99)[0] + 1) // 2, 2) + 1
    return np.where(half > 0, wanted, (0, 2, 2))


def halo_of(kernel: Array, factor: int) -> int:
    """How many of the image's pixels a tile needs around it."""
    wings = reach_of(kernel, 0.9)[1:].max()
    wanted = max(6 * widths(kernel)[1:].max(), min(wings, 2 * _CONE) if len(kernel) > 1 else wings)
    return int(np.clip(np.ceil(wanted / factor), 12, 512 // factor))


class Blur:
    """Convolution on a (plane, row, column) grid, in whose part ``inner`` the data lie."""

    def __init__(self, kernel: Array, shape: tuple[int, ...], factor: int) -> None:
        least_width = max(1.5 * factor, 2.5)
        margins = padding(kernel)
        self.shape = tuple(
            fft.next_fast_len(int(size + 2 * margin), real=True)
            for size, margin in zip(shape, margins, strict=True)
        )
        self._pads = [
            ((whole - size) // 2, (whole - size + 1) // 2)
            for whole, size in zip(self.shape, shape, strict=True)
        ]
        self.inner = tuple(
            slice(pad[0], pad[0] + n) for pad, n in zip(self._pads, shape, strict=True)
        )
        self.transfer = transfer(kernel, self.shape)
        has_dips = kernel.min() < -1e-3 * kernel.max()
        self._unsigned = transfer(np.abs(kernel), self.shape) if has_dips else self.transfer
        #: The sum of the kernel's squares.
        self.peakedness = float(np.square(kernel).sum())
        #: The PSF's width along each axis, over the usual one. 0 across a single plane.
        self.scales = np.maximum(widths(kernel), (2.5, least_width, least_width)) / _USUAL_WIDTH
        self.scales[0] *= self.shape[0] > 1
        self.scale = float(self.scales[1:].mean())

    def __call__(self, values: Array, back: bool = False, unsigned: bool = False) -> Array:
        """Blur. ``back`` is the adjoint, and ``unsigned`` takes the kernel's magnitude."""
        axes = long_axes(self.shape)
        spectrum = fft.rfftn(values, axes=axes)
        if back:  # conjugating twice in place saves a copy of the transfer function
            np.conjugate(spectrum, out=spectrum)
        spectrum *= self._unsigned if unsigned else self.transfer
        if back:
            np.conjugate(spectrum, out=spectrum)
        spectrum = fft.ifftn(spectrum, axes=axes[:-1], overwrite_x=True)
        result: Array = fft.irfft(spectrum, self.shape[-1])
        return result

    def extended(self, inner: Array) -> Array:
        """Values of the inner part, continued over the whole grid."""
        return np.pad(inner.astype(np.float32, copy=False), self._pads, "edge")

    def smoothed(self, values: Array, width: float) -> Array:
        """A Gaussian mean whose deviation is ``width`` pixels for the usual PSF."""
        out = values
        for axis, sigma in enumerate(width * self.scales):
            if sigma > 2.5:  # three boxes, whose time does not grow with their width
                for _ in range(3):
                    out = ndimage.uniform_filter1d(out, 2 * round(sigma - 0.5) + 1, axis)
            elif sigma > 0:
                out = ndimage.gaussian_filter1d(out, sigma, axis, truncate=3.0)
        return out
