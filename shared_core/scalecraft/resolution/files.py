"""Deconvolving and combining what files describe, for the commands and the widgets.

An ``image`` here is an `ImageFile`.
"""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base import Array, Box, InputError, LazyArray, Runner, is_dask, is_lazy, rearranged, restored
from .combination import reconstruct_frames
from .deconvolution import reconstruct
from .described import Psf, depth_axis
from .evidence import Reconstruction

# Lengths and angles that are too small to read, with the unit to show them in.
_SHOWN = {"deg": (3600, "arcsec")}


def split(image: Any, letters: str) -> list[Any]:
    """The image for each index along the first of these axes that it has. The axis stays."""
    axis = next((at for at, letter in enumerate(image.axes) if letter in letters), None)
    if axis is None or image.data.shape[axis] == 1:
        return [image]
    before = [slice(None)] * axis
    return [image.cut([*before, slice(k, k + 1)]) for k in range(image.data.shape[axis])]


def joined(parts: Sequence[Any], axis: int) -> Any:
    """Undo `split` for arrays, which may be lazy."""
    if len(parts) == 1:
        return parts[0]
    return (
        _Joined(parts, axis)
        if is_lazy(parts[0]) and not is_dask(parts[0])
        else np.concatenate(parts, axis)
    )


class _Joined(LazyArray):
    def __init__(self, parts: Sequence[Any], axis: int) -> None:
        shape = parts[0].shape
        super().__init__((*shape[:axis], len(parts), *shape[axis + 1 :]), parts[0].dtype)
        self._parts, self._axis, self.margin = list(parts), axis, parts[0].margin

    def window(self, box: Box) -> Array:
        own = (*box[: self._axis], slice(0, 1), *box[self._axis + 1 :])
        return np.concatenate([part[own] for part in self._parts[box[self._axis]]], self._axis)


def arguments_for(
    image: Any, psf: Psf, options: dict[str, Any]
) -> tuple[list[int | None], dict[str, Any]]:
    """An order of the image's axes for `deconvolve`, and all of its arguments in that order."""
    depth = depth_axis(image) if psf.values.ndim == 3 else None
    if psf.values.ndim == 3 and depth is None:
        raise InputError(f"The PSF is 3D, and the image has no depth: its axes are {image.axes}.")
    if psf.values.ndim == 2 and len(image.voxel_size or ()) == 3 and depth_axis(image) is not None:
        warnings.warn(
            "The PSF is 2D, so each plane of the volume is deconvolved alone, and keeps the light "
            "that is out of focus.",
            stacklevel=2,
        )
    last = [*([] if depth is None else [depth]), *map(image.axes.index, "YX")]
    order: list[int | None] = [*(at for at in range(len(image.axes)) if at not in last), *last]
    variance = None if image.variance_is_relative else image.variance
    planes = {"image": image.data, "variance_map": variance, "mask": image.mask}
    arguments = {
        key: rearranged(plane, order) for key, plane in planes.items() if plane is not None
    }
    arguments |= {"psf": psf.values, "psf_scale": psf.scale} | options
    if arguments.get("saturation") is None:
        arguments["saturation"] = image.saturation
    return order, arguments


def deconvolved(image: Any, psf: Psf, **options: Any) -> Reconstruction:
    """`reconstruct`, with the file's axes, errors, mask and saturation."""
    _refuse_mosaic(image)
    order, arguments = arguments_for(image, psf, options)
    found = reconstruct(**arguments)
    arrays = {name: restored(getattr(found, name), order) for name in ("image", "residual")}
    return dataclasses.replace(found, **arrays)


def _refuse_mosaic(image: Any) -> None:
    if image.bayer:
        raise InputError(
            f"The image is a colour mosaic ({image.bayer}), whose pattern would be taken for "
            "detail: demosaic it first."
        )


def frames_of(images: Sequence[Any]) -> list[Any]:
    """Each plane of each image, with its channels or colours."""
    frames = []
    for image in images:
        sides = zip(image.axes, image.data.shape, strict=True)
        counts = [1 if letter in "CYXS" else size for letter, size in sides]
        if sum(count > 1 for count in counts) > 1:
            raise InputError(
                f"Frames lie along one axis, and this image has the axes {image.axes}."
            )
        for index in np.ndindex(*counts):
            places = zip(image.axes, index, strict=True)
            frames.append(image.cut([slice(None) if a in "CYXS" else k for a, k in places]))
    return frames


def combined(
    frames: Sequence[Any], psf_of: Callable[[int], Psf | None], runner: Runner, **options: Any
) -> list[Reconstruction]:
    """`reconstruct_frames` for each channel or colour. Each result has the frames' axes."""
    _refuse_mosaic(frames[0])
    results, channels = [], [split(frame, "CS") for frame in frames]
    if len({len(own) for own in channels}) > 1:
        raise InputError("The frames differ in their number of channels.")
    for number, stage in runner.stages(range(len(channels[0]))):
        own, psf = [each[number] for each in channels], psf_of(number)
        plane = list(map(own[0].axes.index, "YX"))
        values = [np.asarray(rearranged(frame.data, plane)) for frame in own]
        for at, frame in enumerate(own):
            if (mask := frame.mask) is not None:
                values[at] = np.where(np.asarray(rearranged(mask, plane)), np.nan, values[at])
        arguments: dict[str, Any] = options | (
            {} if psf is None else {"psf": psf.values, "psf_scale": psf.scale}
        )
        variances = [None if frame.variance_is_relative else frame.variance for frame in own]
        if all(variance is not None for variance in variances):
            arguments["variance_map"] = [np.asarray(rearranged(one, plane)) for one in variances]
        if arguments.get("saturation") is None:
            arguments["saturation"] = own[0].saturation
        found = reconstruct_frames(
            values, workers=runner.workers, progress=stage.report, **arguments
        )
        axes = [{"Y": 0, "X": 1}.get(letter) for letter in own[0].axes]
        results.append(dataclasses.replace(found, image=rearranged(found.image, axes)))
    return results


def anchor_of(found: Reconstruction) -> int:
    """The frame on whose grid a combination lies."""
    return 0 if found.shifts is None else int(np.argmax(np.isfinite(found.shifts[:, 0])))


def summary_for(image: Any, found: Reconstruction) -> str:
    """The resolution before and after, in the file's units."""
    at = image.axes.index("X")
    times, unit = _SHOWN.get(image.units[at], (1, image.units[at]))
    return found.summary() if unit == "pixel" else found.summary(abs(image.scale[at]) * times, unit)


def conserved(result: Any, factor: int, conserve: str) -> Any:
    """A result of means, as sums if those are to be kept."""
    if conserve != "sum" or factor == 1:
        return result
    return _Divided(result, factor**2) if isinstance(result, LazyArray) else result / factor**2


class _Divided(LazyArray):
    def __init__(self, source: LazyArray, divisor: int) -> None:
        super().__init__(source.shape, source.dtype)
        self._source, self._divisor, self.margin = source, divisor, source.margin

    def window(self, box: Box) -> Array:
        return self._source[box] / self._divisor


def residual_image(image: Any, sigmas: Any) -> Any:
    """A residual in the image's place, without the unit of its values."""
    note = "The data less the reconstruction blurred again, in deviations of the noise."
    result = dataclasses.replace(image.with_data(sigmas, note), white=None, saturation=None)
    if result.has_fits_header:
        result = dataclasses.replace(result, header=result.header.copy())
        result.header["BUNIT"] = ""
    return result
