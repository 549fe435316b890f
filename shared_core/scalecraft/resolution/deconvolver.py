"""Taking one volume to the solver and back, a tile at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, Tile, check
from ..denoising import is_padded
from . import tiling
from .blur import Blur, halo_of, padding
from .detector import Detector
from .kernels import checked_psf, on_grid, psf_doubts
from .observations import SingleImage
from .options import DeconvolveOptions
from .prior import Tuning
from .solver import solve
from .surveying import plateau, survey

# How many float32 arrays the size of a tile's grid are held at once.
_COPIES = 16
_SAMPLE_SIDE, _SAMPLE_PLANES = 512, 8


class Volume(NamedTuple):
    """Three (plane, row, column) arrays, which may be lazy."""

    values: Any
    variance: Any = None
    mask: Any = None

    def read(self, *box: slice, values: Array | None = None) -> tuple[Array, Array | None]:
        """A box's values, with NaN for what is not to be used, and their variance."""
        values = np.asarray(self.values[box] if values is None else values)
        unused, variance = ~np.isfinite(values), None
        for plane, out in zip(values, unused, strict=True):
            out |= _padding(plane)
        if self.mask is not None:
            unused |= np.asarray(self.mask[box], bool)
        if self.variance is not None:
            variance = np.asarray(self.variance[box], np.float64)
            unused |= ~(np.isfinite(variance) & (variance > 0))
        return np.where(unused, np.nan, values.astype(check.float_type(values.dtype))), variance


def _padding(plane: Array) -> Array:
    """The whole areas of zeros that fill the frame round a footprint."""
    zeros: Array = plane == 0
    if not is_padded([zeros]):
        return np.zeros_like(zeros)
    cores = ndimage.minimum_filter(zeros, 5, mode="constant", cval=1)
    zeros &= ndimage.maximum_filter(cores, 21)
    return zeros


class Deconvolver:
    """All that follows from the PSF and the options, for images of one shape."""

    def __init__(
        self, psf: Any, scale: Any, shape: tuple[int, ...], options: DeconvolveOptions
    ) -> None:
        given, sizes = checked_psf(psf, shape, scale)
        self.options, self.tuning, self.doubts = options, Tuning(), psf_doubts(given)
        #: The PSF on the image's grid, and on the result's.
        self.psf, self.kernel = on_grid(given, sizes, 1), on_grid(given, sizes, options.factor)
        self.is_volume = len(given) > 1
        self.shape = (shape[-3] if self.is_volume else 1, shape[-2], shape[-1])
        self.halo = halo_of(self.kernel, options.factor)
        self.side = tiling.tile_side(self.halo, options.factor, self.is_volume)
        self.tiles = tiling.grid(self.shape[1:], self.side, self.halo)

    @property
    def tile_bytes(self) -> float:
        """The memory that one thread needs."""
        sides = np.minimum(self.shape[1:], 1.25 * self.side + 2 * self.halo) * self.options.factor
        return 4.0 * _COPIES * math.prod((self.shape[0], *sides) + 2 * padding(self.kernel))

    def survey(self, volume: Volume, noise: Any) -> Detector:
        """The detector, from a few megapixels at most."""
        planes, *sides = self.shape
        spans = []
        for size in sides:
            count = min(-(-size // _SAMPLE_SIDE), 3 if planes == 1 else 1)
            side = min(_SAMPLE_SIDE, size // count)
            starts = [(2 * k + 1) * size // (2 * count) - side // 2 for k in range(count)]
            spans.append([slice(start, start + side) for start in starts])
        # A small volume is read whole, since only a few of its planes may saturate.
        count = min(planes, max(_SAMPLE_PLANES, 2**21 // math.prod(sides)))
        pieces = [
            volume.read(slice(plane, plane + 1), rows, columns)[0][0]
            for plane in ((2 * k + 1) * planes // (2 * count) for k in range(count))
            for rows in spans[0]
            for columns in spans[1]
        ]
        return survey(pieces, self.psf, noise, self.options.saturation)

    def outer(self, tile: Tile) -> Tile:
        return tile.grown(self.halo, self.shape[1:])

    def solved(
        self, volume: Volume, detector: Detector, tile: Tile, runner: Runner, held: Any = None
    ) -> tuple[Array, Array]:
        """A tile's result and residual. ``held`` are the values of `outer`, if they are at hand."""
        options, factor, outer = self.options, self.options.factor, self.outer(tile)
        held = np.asarray(volume.values[:, *outer.slices]) if held is None else held
        values, variance = volume.read(slice(None), *outer.slices, values=held)
        own, dtype = (slice(None), *tile.within(outer)), values.dtype
        gaps, zeros = (
            flags.repeat(factor, axis=1).repeat(factor, axis=2)
            for flags in (np.isnan(values[own]), held[own] == 0)
        )
        if gaps.all():
            return np.where(zeros, 0, np.nan).astype(dtype), values[own].astype(np.float32)
        if detector.saturation == math.inf:  # the survey may have missed this plateau
            detector = detector._replace(saturation=plateau(values))
        data, units = detector.standardised(values)
        if variance is not None:
            variance = np.where(np.isnan(data), 1, variance / units.unit**2).astype(np.float32)
        is_positive = options.nonnegative
        if is_positive is None:
            is_positive = not (values < 0).any()
        blur = Blur(self.kernel, (len(data), *outer.scaled(factor).shape), factor)
        image = SingleImage(data, units, blur, factor, options.strength, variance)
        del values, data
        scene = solve(image, blur, units.of(0) if is_positive else -np.inf, self.tuning, runner)
        part = scene[blur.inner][:, *tile.scaled(factor).within(outer.scaled(factor))]
        result = (part.astype(np.float64) * units.unit + units.level).astype(dtype)
        if is_positive:
            np.maximum(result, 0, out=result)
        result[gaps] = np.where(zeros[gaps], 0, np.nan)
        return result, image.residual(blur(scene))[own]
