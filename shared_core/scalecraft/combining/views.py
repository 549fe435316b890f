"""How frames see a scene: each through its own blur, and each pixel at its own place."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, ndimage, optimize, signal

from ..base import Array, Tile, fast_kernel, inlined
from ..resolution import hidden_blocks
from .exposures import Cut, Exposure
from .misfit import Misfit
from .seeing import width_of

# The variance of the quadratic B-spline, in squared pixels of the scene.
_SPLINE = 0.25
# The share of a frame's kernel that the basis may miss.
_TOLERANCE, _LARGEST_BASIS = 0.04, 5
_HIDDEN_SIDE = 2
# How far a star stands over the glow, in deviations of one frame's noise.
_STANDING = 4.0


class Blurs:
    """Each exposure's kernel on the result's grid, as a mix of a few that all share.

    A kernel turns the scene into the coefficients of the quadratic B-spline whose values are the
    frame's pixels. With a ``psf`` on that grid, the frame's optics are that PSF, stretched from
    the usual stars to the frame's own. Without one, the scene has the round stars of the best
    seeing, and the optics are the Gaussian that widens them to the frame's.
    """

    def __init__(self, exposures: Sequence[Exposure], psf: Array | None, factor: int) -> None:
        blurs = np.array([np.eye(2) if one.blur is None else one.blur for one in exposures])
        if psf is None:
            extra = (blurs - np.linalg.eigvalsh(blurs).min() * np.eye(2)) * factor**2
            optics = [np.ones((1, 1))] * len(blurs)
        else:
            extra, optics = np.zeros_like(blurs), _stretched(psf, blurs)
        # A frame's pixel is wider than the scene's. The spline stands for some of that.
        sides = np.array([factor * one.placement.back.zoom for one in exposures])
        pixels = (sides**2 - 1) / 12 - _SPLINE
        #: Where it stands for more, the scene is too sharp by this variance.
        self.excess = max(-float(pixels.min()), 0.0)
        extra = extra + (pixels + self.excess)[:, np.newaxis, np.newaxis] * np.eye(2)
        reach = int(3 * np.sqrt(extra.max())) + 1
        kernels = np.array(
            [
                signal.fftconvolve(own, _gaussian(covariance, reach))
                for own, covariance in zip(optics, extra, strict=True)
            ]
        )
        chosen, mixes = _basis_of(kernels.reshape(len(kernels), -1))
        self.basis: Array = kernels[chosen]
        self.mixes = {
            one.number: mix.astype("f4") for one, mix in zip(exposures, mixes, strict=True)
        }
        #: The mean kernel.
        self.usual: Array = kernels.mean(axis=0)


def _basis_of(kernels: Array) -> tuple[list[int], Array]:
    """A few of the rows, and for each row the shares of those that make it. None is negative."""
    chosen = [int(np.argmax(kernels.max(axis=1)))]
    while True:
        fits = [optimize.nnls(kernels[chosen].T, kernel) for kernel in kernels]
        errors = np.array([error for _, error in fits]) / np.linalg.norm(kernels, axis=1)
        if errors.max() < _TOLERANCE or len(chosen) == _LARGEST_BASIS:
            return chosen, np.array([mix / mix.sum() for mix, _ in fits])
        chosen.append(int(np.argmax(errors)))


def _gaussian(covariance: Array, reach: int) -> Array:
    """Lindeberg's discrete one, which has that covariance however small it is."""
    turns = 2 * np.pi * fft.fftfreq(2 * reach + 1)
    (down, both), (_, across) = covariance
    exponent = np.add.outer(down * (1 - np.cos(turns)), across * (1 - np.cos(turns)))
    exponent += both * np.outer(np.sin(turns), np.sin(turns))
    kernel = fft.fftshift(fft.ifft2(np.exp(-exponent)).real).clip(0)
    return np.asarray(kernel / kernel.sum())


def _stretched(psf: Array, blurs: Array) -> list[Array]:
    """For each covariance, the PSF drawn out as that is from the median one."""

    def root(matrix: Array) -> Array:
        sizes, axes = np.linalg.eigh(matrix)
        return np.asarray(axes * np.sqrt(sizes) @ axes.T)

    usual, found = root(sorted(blurs, key=np.linalg.det)[len(blurs) // 2]), []
    middle = np.array(psf.shape) // 2
    for blur in blurs:
        matrix = usual @ np.linalg.inv(root(blur))
        own = ndimage.affine_transform(psf, matrix, middle - matrix @ middle, mode="grid-constant")
        found.append(own.clip(0) / own.clip(0).sum())
    return found


class Views:
    """A `resolution.DataTerm` for the pixels of some cuts that lie on an area of the ground."""

    def __init__(
        self, cuts: Sequence[Cut], area: Tile, blurs: Blurs, factor: int, misfit: Misfit
    ) -> None:
        margin = max(blurs.basis.shape[1:]) // 4 + 4
        sizes = np.array(area.scaled(factor).shape)
        self.shape = (1, *(fft.next_fast_len(int(n) + 2 * margin, real=True) for n in sizes))
        widths = [width_of(cut.exposure.blur) for cut in cuts if cut.exposure.blur is not None]
        self._width = factor * float(np.median(widths)) if widths else 0.0
        self._excess, self.misfit = blurs.excess, misfit
        self._inner = Tile(margin, margin + sizes[0], margin, margin + sizes[1]).slices
        kernels = np.zeros((len(blurs.basis), *self.shape[1:]))
        rows, columns = (
            (np.arange(n) - n // 2) % size
            for n, size in zip(blurs.basis.shape[1:], self.shape[1:], strict=True)
        )
        wrapped: Any = (slice(None), rows[:, np.newaxis], columns)
        np.add.at(kernels, wrapped, blurs.basis)
        self._conjugates = fft.rfft2(kernels).conj()
        self._transfers = self._conjugates.conj().astype(np.complex64)
        self._is_sharp = len(kernels) == 1 and kernels[0, 0, 0] > 0.999
        corner = np.array([[area.top], [area.left]], np.float32) - np.float32(0.5)
        #: For each cut, which of its pixels are data.
        self.used = [np.isfinite(cut.values) & lie_on(cut, area) for cut in cuts]
        self._cuts, pairs = cuts, list(zip(cuts, self.used, strict=True))
        self._mixes = np.array([blurs.mixes[cut.exposure.number] for cut in cuts])
        self._places = [
            np.ascontiguousarray((cut.places[:, used] - corner) * factor + np.float32(margin - 0.5))
            for cut, used in pairs
        ]
        self._extras = [None if cut.extra is None else cut.extra[used] for cut, used in pairs]
        self._ends = np.cumsum([used.sum() for used in self.used])[:-1]
        self.data: Array = np.concatenate([cut.values[used] for cut, used in pairs])
        clipped = np.concatenate([cut.clipped[used] for cut, used in pairs])
        self.clipped: Array | None = clipped if clipped.any() else None

    def rendered(self, scene: Array) -> Array:
        """The area's part of a scene, as the result shows it."""
        taps = (self._excess / 2, 1 - self._excess, self._excess / 2)
        plane = ndimage.correlate1d(ndimage.correlate1d(scene[0], taps, 0), taps, 1)
        return np.asarray(plane[self._inner])

    def floor(self, lowest: float) -> "float | Array":
        """The least that the scene may be. Beside a star that is the glow on which it stands, or
        the fit would dig a ring to make it sharper."""
        if not self._width or not self.data.size:
            return lowest
        cover = self.adjoint(np.ones_like(self.data))[0]
        seen = cover > 0.05 * cover.max()
        mean = np.where(seen, self.adjoint(self.data)[0] / cover.clip(1e-9), self.data.max())
        side = 2 * round(2 * self._width) + 1
        glow = ndimage.grey_opening(mean, side)
        is_near = ndimage.maximum_filter(seen & (mean - glow > _STANDING), side) & seen
        return np.where(is_near, np.maximum(glow, lowest), lowest).astype(np.float32)[np.newaxis]

    def split(self, values: Array) -> list[Array]:
        """Each cut's part of something that is like the data."""
        return np.split(values, self._ends)

    def predict(self, scene: Array) -> Array:
        planes = np.ascontiguousarray(scene, np.float32)
        if not self._is_sharp:
            planes = fft.irfft2(
                fft.rfft2(planes) * self._transfers, self.shape[1:], overwrite_x=True
            )
        out, flat = np.empty_like(self.data), planes.reshape(len(planes), -1)
        for mix, places, part in zip(self._mixes, self._places, self.split(out), strict=True):
            if len(mix) > 1:
                _sample((mix @ flat).reshape(self.shape[1:]), places, 1.0, part)
            else:
                _sample(planes[0], places, float(mix[0]), part)
        return out

    def adjoint(self, values: Array) -> Array:
        planes = np.zeros((len(self._transfers), *self.shape[1:]), np.float32)
        parts = self.split(np.ascontiguousarray(values, np.float32))
        for mix, places, part in zip(self._mixes, self._places, parts, strict=True):
            if len(mix) > 1:
                own = np.zeros(self.shape[1:], np.float32)
                _spread(part, places, 1.0, own)
                for k in np.flatnonzero(mix):
                    planes[k] += mix[k] * own
            else:
                _spread(part, places, float(mix[0]), planes[0])
        if self._is_sharp:
            return planes
        # A bright star's weight may be less than float32's error on that of the sky.
        spectrum = (fft.rfft2(planes.astype(float)) * self._conjugates).sum(axis=0)
        return np.asarray(fft.irfft2(spectrum, self.shape[1:]), np.float32)[np.newaxis]

    def variance(self, model: Array) -> Array:
        return self.misfit.variance(model, self.noise(model))

    def noise(self, model: Array) -> Array:
        """The variance by the detector's model alone."""
        parts = zip(self._cuts, self.split(model), self._extras, strict=True)
        return np.concatenate([cut.exposure.variance(part, extra) for cut, part, extra in parts])

    def hidden(self) -> Array:
        """Small blocks, which lie elsewhere in each frame."""
        parts = []
        for k, used in enumerate(self.used):
            shape = (used.shape[0], used.shape[1] + k * _HIDDEN_SIDE)
            parts.append(hidden_blocks(shape, (_HIDDEN_SIDE,) * 2)[:, k * _HIDDEN_SIDE :][used])
        return np.concatenate(parts)


def lie_on(cut: Cut, area: Tile) -> Array:
    """True at the pixels whose centres lie on an area of the ground."""
    rows, columns = cut.places
    down = (rows >= area.top - 0.5) & (rows < area.bottom - 0.5)
    return np.asarray(down & (columns >= area.left - 0.5) & (columns < area.right - 0.5))


@inlined
def _taps(place: float, size: int) -> tuple[int, tuple[float, float, float]]:
    """The first of the three coefficients around a place, and their weights."""
    nearest = min(max(int(place + 0.5), 1), size - 2)
    away = place - nearest
    return nearest - 1, ((0.5 - away) ** 2 / 2, 0.75 - away * away, (0.5 + away) ** 2 / 2)


@fast_kernel
def _sample(grid: Array, places: Array, scale: float, out: Array) -> None:
    for k in range(out.size):
        top, down = _taps(places[0, k], grid.shape[0])
        left, across = _taps(places[1, k], grid.shape[1])
        total = 0.0
        for i in range(3):
            line = 0.0
            for j in range(3):
                line += across[j] * grid[np.uint64(top + i), np.uint64(left + j)]
            total += down[i] * line
        out[k] = scale * total


@fast_kernel
def _spread(values: Array, places: Array, scale: float, grid: Array) -> None:
    """The transpose of `_sample`."""
    for k in range(values.size):
        top, down = _taps(places[0, k], grid.shape[0])
        left, across = _taps(places[1, k], grid.shape[1])
        for i in range(3):
            line = scale * values[k] * down[i]
            for j in range(3):
                grid[np.uint64(top + i), np.uint64(left + j)] += np.float32(line * across[j])
