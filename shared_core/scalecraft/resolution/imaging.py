"""How one image sees a scene: the data term of `deconvolve`."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, ndimage

from ..base import Array
from .kernels import long_axes, transfer, widths
from .margins import padding
from .validation import hidden_blocks

# The scene has at least this many knots across the PSF's width. More only slow the fit down.
_KNOTS = 3.0
_STOPPED = 5e-4


class Optics:
    """The pixel means of a blurred scene, for a window of ``shape`` (plane, row, column).

    ``kernels`` lie on the result's grid, which is ``factor`` times as fine as the data's. The
    first is the PSF. Any others say how it varies: each is weighted by one of ``fields``, which
    have the rows and columns of the data (Nagy and O'Leary 1998). Under a wide PSF the scene is
    the coefficients of splines, whose knots are ``steps`` pixels apart.
    """

    def __init__(
        self,
        kernels: Sequence[Array],
        shape: tuple[int, ...],
        factor: int,
        fields: Sequence[Array] = (),
    ) -> None:
        self.factor, self.widths = factor, widths(kernels[0]) / (1, factor, factor)
        self.steps = [max(int(width / _KNOTS), 1) for width in self.widths]
        sizes = (shape[0], shape[1] * factor, shape[2] * factor)
        margins = padding(kernels[0])
        self.shape = tuple(
            fft.next_fast_len(math.ceil((size + 2 * margin) / step), real=True)
            for size, margin, step in zip(sizes, margins, self.steps, strict=True)
        )
        self._grid = tuple(n * step for n, step in zip(self.shape, self.steps, strict=True))
        pads = [((n - m) // 2, (n - m + 1) // 2) for n, m in zip(self._grid, sizes, strict=True)]
        #: Where the data lie on the result's grid.
        self.inner = tuple(slice(a, a + n) for (a, _), n in zip(pads, sizes, strict=True))
        self._knots = tuple(slice(None, None, step) for step in self.steps)
        self._axes = long_axes(self._grid)
        self._transfers = [transfer(kernel, self._grid) for kernel in kernels]
        if self.shape != self._grid:
            down, along, across = map(_spline, self.steps)
            spline = transfer(down[:, None, None] * along[:, None] * across, self._grid)
            self._transfers = [each * spline for each in self._transfers]
        # Frequencies along a row that the PSF stops are not transformed along the other axes.
        passed = np.max([np.abs(each).max(axis=(0, 1)) for each in self._transfers], axis=0)
        self._band = int(np.flatnonzero(passed >= _STOPPED * passed[0])[-1]) + 1
        self._transfers = [np.ascontiguousarray(t[..., : self._band]) for t in self._transfers]
        self._conjugates = [each.conj() / np.float32(factor**2) for each in self._transfers]
        self._fields = [
            np.pad(self._spread(field[None]), [(0, 0), *pads[1:]], "edge") for field in fields
        ]

    def predict(self, scene: Array) -> Array:
        scene, factor = self._stuffed(scene), self.factor
        spectrum = self._forward(scene)
        spectrum *= self._transfers[0]
        for field, own in zip(self._fields, self._transfers[1:], strict=True):
            spectrum += own * self._forward(field * scene)
        # Planes and rows without data are dropped before the next axis is transformed.
        for axis in self._axes[:-1]:
            spectrum = fft.ifft(spectrum, axis=axis, overwrite_x=True)
            spectrum = spectrum[*[slice(None)] * axis, self.inner[axis]]
        inner: Array = fft.irfft(spectrum, self._grid[2])[..., self.inner[2]]
        if factor == 1:
            return inner
        rows = inner.reshape(len(inner), -1, factor, inner.shape[2]).sum(axis=2)
        return np.asarray(sum(rows[..., first::factor] for first in range(factor)) / factor**2)

    def adjoint(self, values: Array) -> Array:
        spectrum = fft.rfft(self._padded(self._spread(values), 2))[..., : self._band]
        for axis in self._axes[-2::-1]:
            spectrum = fft.fft(self._padded(spectrum, axis), axis=axis, overwrite_x=True)
        pairs = zip(self._fields, self._conjugates[1:], strict=True)
        varying = [field * self._inverse(spectrum * own) for field, own in pairs]
        spectrum *= self._conjugates[0]
        return np.ascontiguousarray(sum(varying, self._inverse(spectrum))[self._knots])

    def rendered(self, scene: Array) -> Array:
        """The scene on the result's whole grid, in whose part ``inner`` the data lie."""
        scene = self._stuffed(scene)
        for axis, step in enumerate(self.steps):
            if step > 1:
                scene = ndimage.correlate1d(scene, _spline(step), axis, mode="wrap")
        return scene

    def on_knots(self, values: Array) -> Array:
        """Values like the data, continued over the scene's grid."""
        pads = [
            (part.start, size - part.stop)
            for part, size in zip(self.inner, self._grid, strict=True)
        ]
        return np.ascontiguousarray(np.pad(self._spread(values), pads, "edge")[self._knots])

    def _forward(self, values: Array) -> Array:
        spectrum = fft.rfft(values)[..., : self._band]
        return np.asarray(fft.fftn(spectrum, axes=self._axes[:-1], overwrite_x=True))

    def _inverse(self, spectrum: Array) -> Array:
        spectrum = fft.ifftn(spectrum, axes=self._axes[:-1], overwrite_x=True)
        return np.asarray(fft.irfft(spectrum, self._grid[2]))

    def _padded(self, values: Array, axis: int) -> Array:
        shape = (*values.shape[:axis], self._grid[axis], *values.shape[axis + 1 :])
        out = np.zeros(shape, values.dtype)
        out[*[slice(None)] * axis, self.inner[axis]] = values
        return out

    def _stuffed(self, scene: Array) -> Array:
        if self.shape == self._grid:
            return scene
        out = np.zeros(self._grid, np.float32)
        out[self._knots] = scene
        return out

    def _spread(self, values: Array) -> Array:
        factor = self.factor
        return values if factor == 1 else values.repeat(factor, axis=2).repeat(factor, axis=1)


def _spline(step: int) -> Array:
    """The samples of a quadratic B-spline with knots ``step`` apart. For a step of 1, one pixel."""
    if step == 1:
        return np.ones(1)
    away = np.abs(np.arange(-2 * step, 2 * step + 1) / step)
    return np.where(away < 0.5, 0.75 - away**2, np.maximum(1.5 - away, 0) ** 2 / 2)


class ImageTerm:
    """An `objective.DataTerm` for one plane or volume."""

    def __init__(
        self,
        optics: Optics,
        data: Array,
        variance: Callable[[Array], Array],
        clipped: Array | None = None,
    ) -> None:
        self.optics, self.shape, self.data, self.clipped = optics, optics.shape, data, clipped
        self._variance = variance

    def predict(self, scene: Array) -> Array:
        return self.optics.predict(scene)

    def adjoint(self, values: Array) -> Array:
        return self.optics.adjoint(values)

    def variance(self, model: Array) -> Array:
        return self._variance(model)

    def hidden(self) -> Array:
        """Blocks nearly as wide as the PSF, since the noise of neighbours is often correlated."""
        sides = np.maximum(np.rint(0.7 * self.optics.widths), (1, 2, 2)).astype(int)
        return hidden_blocks(self.data.shape, tuple(sides))
