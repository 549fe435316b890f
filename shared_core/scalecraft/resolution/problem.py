"""Deconvolving one channel with one PSF: its volumes, in memory or lazily, and the evidence."""

from typing import Any

import numpy as np

from ..base import (
    Array,
    DescribedImage,
    InputError,
    Runner,
    Tile,
    check,
    is_lazy,
    memory,
    restored,
)
from .deconvolver import Calibration, Deconvolver, Volume
from .evidence import Reconstruction, flux_warnings, misfit, noise_warnings, validation_warnings
from .halves import Resolution, measured_resolution
from .lazy import Index, lazily, volume_at
from .options import DeconvolveOptions
from .psf_choice import Psf
from .ringing import ring_warnings
from .tiling import run_tiles, touching

# The result is checked this many pixels around the sample that its strength was chosen on.
_AROUND_SAMPLE = 112


class Problem:
    """``stack`` holds the image with its ``axes`` as (stack..., plane, row, column)."""

    def __init__(
        self, image: DescribedImage, psf: Psf, noise: Any, options: DeconvolveOptions
    ) -> None:
        depth = image.depth_axis
        if psf.values.ndim == 3 and depth is None and len(image.axes.replace("S", "")) > 2:
            raise InputError(
                f"The PSF is 3D, and the image has no depth: its axes are {image.axes}."
            )
        shape = (*([] if depth is None else [image.data.shape[depth]]), *image.plane_shape)
        self.method = Deconvolver(psf, shape, options)
        last = [depth if self.method.is_volume else None, *map(image.axes.index, "YX")]
        self.axes = [*(at for at in range(len(image.axes)) if at not in last), *last]
        self.stack, self.is_lazy = Volume.of(image, self.axes), is_lazy(image.data)
        self.indices: list[Index] = list(np.ndindex(*self.stack.values.shape[:-3]))
        self.image, self._noise = image, noise

    def calibrations(self, runner: Runner) -> dict[Index, Calibration]:
        found = {}

        def calibrate(index: Index, own: Runner) -> None:
            volume = volume_at(self.stack, index)
            found[index] = self.method.calibrated(self.image, volume, self._noise, own)

        run_tiles(calibrate, self.indices, runner)
        return {index: found[index] for index in self.indices}

    def solved(self, runner: Runner, with_resolution: bool = True) -> Reconstruction:
        """The evidence is from the middle volume."""
        method, factor = self.method, self.method.options.factor
        # Choosing the strength takes about as long as one tile.
        first = 0.9 / (1 + len(method.tiles))
        calibrations, index = (
            self.calibrations(runner.part(0, first)),
            self.indices[len(self.indices) // 2],
        )
        volume, calibration = volume_at(self.stack, index), calibrations[index]
        planes, rows, columns = calibration.sample
        sample = Tile(rows.start, rows.stop, columns.start, columns.stop)
        area = sample.grown(0 if method.is_volume else _AROUND_SAMPLE, method.shape[1:])
        if self.is_lazy:
            both = lazily(method, self.stack, calibrations)
            result, residual = self._solved_area(volume, calibration, area, runner.part(first, 0.9))
        else:
            both = self.in_memory(self.stack, calibrations, runner.part(first, 0.9))
            result = both[0][index][:, *area.scaled(factor).slices]
            residual = both[1][index][:, *area.slices]
        data, detector = volume.read(slice(None), *area.slices)[0], calibration.detector
        warnings = validation_warnings([each.validation for each in calibrations.values()])
        warnings += misfit(data, residual, method.psf, detector, method.options.strength)
        warnings += ring_warnings(data, result, method.psf, detector)
        warnings += flux_warnings(data, result, method.psf, detector, method.options.nonnegative)
        is_stated = self._noise is not None or not (volume.variance is None or detector.typical)
        if is_stated and detector.excess == 1:
            warnings += noise_warnings(calibration.validation)
        found = Resolution()
        if with_resolution:
            own, stage = residual[planes, *sample.within(area)], runner.part(0.9, 1)
            found = measured_resolution(method, volume, calibration, own, stage)
        runner.report(1.0)
        whole, residuals = (restored(array, self.axes) for array in both)
        return Reconstruction(
            whole,
            residuals,
            found.before,
            found.after,
            (*method.warnings, *warnings),
            axial_resolution_before=found.axial_before,
            axial_resolution_after=found.axial_after,
            output_fwhm=float(method.output_widths[1]),
        )

    def require_memory(self, results: int, runner: Runner) -> None:
        """Refuse unless the work and this many results fit."""
        values, method = self.stack.values, self.method
        each = values.size * (
            method.options.factor**2 * check.float_type(values.dtype).itemsize + 4
        )
        threads = min(runner.workers, len(method.tiles) * len(self.indices))
        memory.require(
            results * float(each) + threads * method.tile_bytes,
            f"Deconvolving {values.size:,} values",
            "Pass a dask array, crop the image or the PSF, or use fewer workers.",
        )

    def in_memory(
        self, stack: Volume, calibrations: dict[Index, Calibration], runner: Runner
    ) -> list[Array]:
        """The result and the residual of values like the image's."""
        method, factor, shape = self.method, self.method.options.factor, stack.values.shape
        sides = (size * factor for size in shape[-2:])
        result = np.empty((*shape[:-2], *sides), check.float_type(stack.values.dtype))
        residual = np.empty(shape, np.float32)

        def work(job: tuple[Index, Tile], own: Runner) -> None:
            index, tile = job
            both = method.solved(volume_at(stack, index), calibrations[index], tile, own)
            result[index][:, *tile.scaled(factor).slices], residual[index][:, *tile.slices] = both

        run_tiles(work, [(index, tile) for index in calibrations for tile in method.tiles], runner)
        return [result, residual]

    def _solved_area(
        self, volume: Volume, calibration: Calibration, area: Tile, runner: Runner
    ) -> list[Array]:
        """The result and the residual in an area, from the tiles that touch it."""
        method, factor = self.method, self.method.options.factor
        tiles = touching(method.tiles, area)
        whole = Tile(tiles[0].top, tiles[-1].bottom, tiles[0].left, tiles[-1].right)
        dtype = check.float_type(volume.values.dtype)
        result = np.empty((method.shape[0], *whole.scaled(factor).shape), dtype)
        residual = np.empty((method.shape[0], *whole.shape), np.float32)

        def place(tile: Tile) -> tuple[slice, slice]:
            return tile.scaled(factor).within(whole.scaled(factor))

        def work(tile: Tile, own: Runner) -> None:
            both = method.solved(volume, calibration, tile, own)
            result[:, *place(tile)], residual[:, *tile.within(whole)] = both

        run_tiles(work, tiles, runner)
        return [result[:, *place(area)], residual[:, *area.within(whole)]]
