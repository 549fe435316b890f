"""What a caller or a file knows of the noise: each pixel's variance, bad pixels, the detector."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, Box, InputError, LazyArray, box_shape, check, is_dask, is_lazy, rearranged


class Known(NamedTuple):
    variance_map: Any = None
    #: Not zero where a pixel is no data.
    mask: Any = None
    #: Whether the map is right only up to a factor, as the inverse of a weight is.
    relative: bool = False
    #: The greatest FWHM of the beam, in pixels.
    beam: float | None = None
    saturation: float | None = None
    mosaic: bool | None = None

    @classmethod
    def of(cls, image: Any, method: str, is_stated: bool) -> "Known":
        """All that an `io.ImageFile` says, and this method can use.

        If the noise ``is_stated``, that takes the place of the file's error planes.
        """
        return cls(
            image.variance if method == "ridge" and not is_stated else None,
            image.mask,
            image.variance_is_relative,
            image.beam and image.beam[0],
            image.saturation,
            True if image.bayer else None,
        )

    def errors(self, image: Any, axes: Sequence[int | None]) -> Any:
        """Each pixel's deviation, NaN where masked and 0 with no map; or None with neither.

        It has these ``axes`` of the image, and is lazy if the image is.
        """
        if self.variance_map is None and self.mask is None:
            return None
        variance = _arranged("variance_map", self.variance_map, image, axes)
        mask = _arranged("mask", self.mask, image, axes)
        source = rearranged(image, axes)
        dtype = check.float_type(image.dtype)
        if is_dask(image):
            import dask.array as da

            both = (_in_chunks(array, source) for array in (variance, mask))
            meta = np.empty((0,) * source.ndim, dtype)
            return da.map_blocks(functools.partial(_deviations, dtype), *both, meta=meta)
        errors = _Errors(variance, mask, source.shape, dtype)
        return errors if is_lazy(image) else np.asarray(errors)


def _arranged(name: str, values: Any, image: Any, axes: Sequence[int | None]) -> Any:
    """A map or a mask with the image's ``axes``, of size 1 along those that it lacks."""
    if values is None:
        return np.zeros((1,) * len(axes), bool)
    if not is_lazy(values):
        values = check.real_array(name, values)
        if name == "variance_map":
            _check_variance(values)
    plane = tuple(image.shape[axis] for axis in axes[-2:])
    if tuple(values.shape) == tuple(image.shape):
        return rearranged(values, axes)
    if tuple(values.shape) == plane:
        return rearranged(values, [*[None] * (len(axes) - 2), 0, 1])
    planes = "" if image.ndim == 2 else f" or that of one plane, {plane}"
    raise InputError(
        f"{name} has the shape {tuple(values.shape)}, and needs the image's, "
        f"{tuple(image.shape)}{planes}."
    )


def _check_variance(variance: Array) -> None:
    if (variance < 0).any():
        raise InputError(
            f"variance_map must not be negative, and goes down to {np.nanmin(variance):g}. It "
            "holds squared deviations: put pixels that have none into the mask."
        )


def _deviations(dtype: Any, variance: Array, mask: Array) -> Array:
    _check_variance(variance)
    deviations = np.sqrt(variance, dtype=np.result_type(variance, dtype)).astype(dtype, copy=False)
    return np.where(np.isfinite(deviations) & (mask == 0), deviations, np.nan)


def _in_chunks(array: Any, source: Any) -> Any:
    import dask.array as da

    sizes = zip(array.shape, source.chunks, strict=True)
    chunks = tuple((1,) if size == 1 else chunk for size, chunk in sizes)
    array = array.rechunk(chunks) if is_dask(array) else da.from_array(array, chunks, fancy=False)
    return da.broadcast_to(array, source.shape, source.chunks)


class _Errors(LazyArray):
    def __init__(self, variance: Any, mask: Any, shape: Sequence[int], dtype: Any) -> None:
        super().__init__(shape, dtype)
        self._arrays = variance, mask

    def window(self, box: Box) -> Array:
        def cut(array: Any) -> Array:
            sizes = zip(box, array.shape, strict=True)
            return np.asarray(array[tuple(slice(0, 1) if n == 1 else part for part, n in sizes)])

        return np.broadcast_to(_deviations(self.dtype, *map(cut, self._arrays)), box_shape(box))
