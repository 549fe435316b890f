"""Undoing a known blur."""

import math
from typing import Any, cast

import numpy as np

from ..base import (
    Array,
    InputError,
    Progress,
    Runner,
    Tile,
    check,
    is_lazy,
    memory,
    plane_axes,
    rearranged,
    refuse_mosaic,
    restored,
)
from ..denoising import Noise
from .deconvolver import Deconvolver, Volume
from .detector import Detector
from .evidence import Reconstruction, announced, misfit, resolutions
from .lazy import Index, lazily, volume_at
from .options import DeconvolveOptions
from .ringing import ring_doubts
from .tiling import middle, run_tiles


def deconvolve(
    image: Any,
    psf: Any,
    factor: int = DeconvolveOptions.factor,
    *,
    strength: float = DeconvolveOptions.strength,
    psf_scale: Any = 1.0,
    noise: Noise | float | None = None,
    variance_map: Any = None,
    mask: Any = None,
    nonnegative: bool | None = None,
    saturation: float | None = None,
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """Undo a known blur, as far as the data support.

    There is no count of iterations: how much detail each place gets follows from its signal and
    noise. Flux is kept. A `ReconstructionWarning` says when the PSF does not fit, and `reconstruct`
    gives the rest of the evidence.

    Parameters
    ----------
    image
        Leading axes are a stack. NaN and infinities are gaps, which stay NaN and do not ring.
        Nor do zeros that only fill the frame, which stay 0.
    psf
        The image of a point, centred in its array, with any sum. A 2D one applies to each plane,
        and a 3D one to the last three axes. See `model_psf` and `estimate_psf`.
    factor
        The result has this many times the rows and columns. 2 helps with stars and beads, and with
        a PSF under 3 pixels wide.
    strength
        Multiplies the noise's deviation. Above 1 is smoother, below 1 sharper and noisier.
    psf_scale
        The size of the PSF's pixels in those of the image: one number, or one for each axis.
    noise
        A `Noise`, or a standard deviation. By default it is estimated for each plane or volume.
    variance_map, mask
        Arrays of the image's shape: the variance of each pixel, and True for those not to be used.
    nonnegative
        Whether to keep the result from falling below 0. By default it is kept from that wherever
        the data around are not negative, so that a sky-subtracted image keeps its mean.
    saturation
        The value at which the detector clips. A plateau at the greatest value counts as well.
        Such pixels are taken as lower limits.
    channel_axis
        The axis of colours, each of which is deconvolved with the same PSF.
    workers, progress
        The number of threads, and a function that is called with the fraction done.

    Returns
    -------
    ndarray
        Floats in the image's units; on a finer grid, means and not sums. A dask array gives a dask
        array with the same values, whatever its chunks.

    Examples
    --------
    >>> psf = sc.model_psf("gaussian", 3)
    >>> star = np.random.default_rng(0).poisson(20 + 1e4 * np.pad(psf, 18))
    >>> bool(deconvolve(star, psf).max() > 5 * star.max())
    True
    """
    return cast(Array, reconstruct(**locals()).image)


def reconstruct(image: Any, psf: Any, factor: int = 1, **options: Any) -> Reconstruction:
    """`deconvolve`, with the evidence: the resolution before and after, and the residual.

    Parameters
    ----------
    image, psf, factor, **options
        As for `deconvolve`. Of a lazy image, one tile is solved now for the evidence, and its
        residual is a second pass.

    Returns
    -------
    Reconstruction

    Examples
    --------
    >>> psf = sc.model_psf("gaussian", 3)
    >>> star = np.random.default_rng(0).poisson(20 + 1e4 * np.pad(psf, 18))
    >>> round(float(reconstruct(star, psf).residual.std()))
    1
    """
    return announced(Problem(image, psf, factor=factor, **options).solved())


class Problem:
    """The checked arguments of `deconvolve`, with the image as (stack..., plane, row, column)."""

    def __init__(
        self,
        image: Any,
        psf: Any,
        *,
        psf_scale: Any = 1.0,
        noise: Noise | float | None = None,
        variance_map: Any = None,
        mask: Any = None,
        channel_axis: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> None:
        image = check.real_or_lazy("image", image)
        *stack, channel, row, column = plane_axes(image, channel_axis)
        if channel is None:
            refuse_mosaic(image[*[slice(None)] * len(stack), *middle(image.shape[-2:], 256).slices])
        shape = tuple(image.shape[axis] for axis in (*stack, row, column))
        self.method = Deconvolver(psf, psf_scale, shape, DeconvolveOptions(**options))
        plane = stack.pop() if self.method.is_volume else None
        self.axes = [*stack, *([] if channel is None else [channel]), plane, row, column]
        arrays = image, like("variance_map", variance_map, image), like("mask", mask, image)
        self.stack = Volume(*(None if a is None else rearranged(a, self.axes) for a in arrays))
        self.indices: list[Index] = list(np.ndindex(*self.stack.values.shape[:-3]))
        self.runner, self._noise = Runner(workers, progress), noise

    def detectors(self, runner: Runner) -> dict[Index, Detector]:
        def surveyed(index: Index) -> Detector:
            return self.method.survey(volume_at(self.stack, index), self._noise)

        return dict(zip(self.indices, runner.map(surveyed, self.indices), strict=True))

    def solved(self) -> Reconstruction:
        method, runner, factor = self.method, self.runner, self.method.options.factor
        self.require_memory(0 if is_lazy(self.stack.values) else 1)
        detectors, index = (
            self.detectors(runner.part(0, 0.05)),
            self.indices[len(self.indices) // 2],
        )
        volume, detector = volume_at(self.stack, index), detectors[index]
        if is_lazy(self.stack.values):
            both = lazily(method, self.stack, detectors)
            area = min(method.tiles, key=self._off_centre)
            result, residual = method.solved(volume, detector, area, runner.part(0.05, 0.98))
        else:
            both = self.in_memory(self.stack, detectors, runner.part(0.05, 0.98))
            area = middle(method.shape[1:], 256 if method.is_volume else 512)
            result = both[0][index][:, *area.scaled(factor).slices]
            residual = both[1][index][:, *area.slices]
        data = volume.read(slice(None), *area.slices)[0]
        doubts = method.doubts + misfit(
            data, residual, method.psf, detector, method.options.strength
        )
        doubts += ring_doubts(data, result, method.psf, detector)
        figures = resolutions(data, result)
        runner.report(1.0)
        whole, residuals = (restored(array, self.axes) for array in both)
        return Reconstruction(whole, residuals, *figures, tuple(doubts))

    def require_memory(self, results: int) -> None:
        """Refuse unless the work and this many results fit."""
        values, method = self.stack.values, self.method
        each = values.size * (
            method.options.factor**2 * check.float_type(values.dtype).itemsize + 4
        )
        threads = min(self.runner.workers, len(method.tiles) * len(self.indices))
        memory.require(
            results * float(each) + threads * method.tile_bytes,
            f"Deconvolving {values.size:,} values",
            "Pass a dask array, crop the image or the PSF, or use fewer workers.",
        )

    def in_memory(
        self, stack: Volume, detectors: dict[Index, Detector], runner: Runner
    ) -> list[Array]:
        """The result and the residual of values like the image's."""
        method, factor, shape = self.method, self.method.options.factor, stack.values.shape
        sides = (size * factor for size in shape[-2:])
        result = np.empty((*shape[:-2], *sides), check.float_type(stack.values.dtype))
        residual = np.empty(shape, np.float32)

        def work(job: tuple[Index, Tile], own: Runner) -> None:
            index, tile = job
            both = method.solved(volume_at(stack, index), detectors[index], tile, own)
            result[index][:, *tile.scaled(factor).slices], residual[index][:, *tile.slices] = both

        run_tiles(work, [(index, tile) for index in self.indices for tile in method.tiles], runner)
        return [result, residual]

    def _off_centre(self, tile: Tile) -> float:
        return math.dist((tile.top + tile.bottom, tile.left + tile.right), self.method.shape[1:])


def like(name: str, value: Any, image: Any) -> Any:
    """None, or an array of the image's shape. One that broadcasts to it will do."""
    if value is None:
        return None
    array = check.real_or_lazy(name, value)
    try:
        return array if array.shape == image.shape else np.broadcast_to(array, image.shape)
    except ValueError:
        raise InputError(
            f"{name} has the shape {array.shape}, and the image {image.shape}."
        ) from None
