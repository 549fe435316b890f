"""Taking one volume to the solver and back, a tile at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    Runner,
    Tile,
    check,
    is_padded,
    rearranged,
    saturation_level,
    zero_padding,
)
from . import tiling
from .blur import Blur, halo_of, padding
from .detector import Detector
from .kernels import checked_psf, on_grid, psf_warnings
from .observations import SingleImage
from .options import DeconvolveOptions
from .prior import Tuning
from .solver import solve
from .surveying import survey

# How many float32 arrays the size of a tile's grid are held at once.
_COPIES = 16
_SAMPLE_SIDE, _SAMPLE_PLANES = 512, 8


class Volume(NamedTuple):
    """Three (plane, row, column) arrays, which may be lazy."""

    values: Any
    variance: Any = None
    mask: Any = None

    @classmethod
    def of(cls, image: DescribedImage, axes: Sequence[int | None]) -> "Volume":
        """An image's arrays with these of its axes."""
        arrays = image.data, image.variance and image.variance.values, image.mask
        return cls(*(None if array is None else rearranged(array, axes) for array in arrays))

    def read(self, *box: slice, values: Array | None = None) -> tuple[Array, Array | None]:
        """A box's values, with NaN for what is not to be used, and their variance."""
        values = np.asarray(self.values[box] if values is None else values)
        unused, variance = ~np.isfinite(values), None
        for plane, out in zip(values, unused, strict=True):
            if is_padded([plane == 0]):
                out |= zero_padding(plane[np.newaxis])
        if self.mask is not None:
            unused |= np.asarray(self.mask[box], bool)
        if self.variance is not None:
            variance = np.asarray(self.variance[box], np.float64)
        return np.where(unused, np.nan, values.astype(check.float_type(values.dtype))), variance

    def plane(self, number: int, rows: slice, columns: slice) -> tuple[Array, Array | None]:
        """`read` for a part of one plane."""
        values, variance = self.read(slice(number, number + 1), rows, columns)
        return values[0], None if variance is None else variance[0]


class Deconvolver:
    """All that follows from the PSF and the options, for images of one shape."""

    def __init__(
        self, psf: Any, scale: Any, shape: tuple[int, ...], options: DeconvolveOptions
    ) -> None:
        given, sizes = checked_psf(psf, shape, scale)
        self.options, self.tuning, self.warnings = options, Tuning(), psf_warnings(given)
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

    def survey(self, image: DescribedImage, volume: Volume, noise: Any) -> Detector:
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
            volume.plane(plane, rows, columns)
            for plane in ((2 * k + 1) * planes // (2 * count) for k in range(count))
            for rows in spans[0]
            for columns in spans[1]
        ]
        return survey(image, pieces, self.psf, noise)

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
        # The survey may have missed a plateau that lies here.
        detector = detector._replace(saturation=saturation_level(values, detector.saturation))
        data, units = detector.standardised(values)
        is_positive = options.nonnegative
        if is_positive is None:
            is_positive = not (values < 0).any()
        blur = Blur(self.kernel, (len(data), *outer.scaled(factor).shape), factor)
        image = SingleImage(data, units, blur, factor, options.strength, units.stated(variance))
        del values, data
        scene = solve(image, blur, units.of(0) if is_positive else -np.inf, self.tuning, runner)
        part = scene[blur.inner][:, *tile.scaled(factor).within(outer.scaled(factor))]
        result = (part.astype(np.float64) * units.unit + units.level).astype(dtype)
        if is_positive:
            np.maximum(result, 0, out=result)
        result[gaps] = np.where(zeros[gaps], 0, np.nan)
        return result, image.residual(blur(scene))[own]
