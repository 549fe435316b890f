"""`denoise` for a lazy image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    Array,
    Box,
    LazyArray,
    Part,
    Runner,
    box_shape,
    check,
    is_dask,
    rearranged,
    within,
)
from ..chunked import applied
from .denoiser import NoiseLike
from .known import Known
from .options import DenoiseOptions
from .treatment import Treatment


@dataclass
class _Denoising:
    """For (stack..., channel, plane, row, column), with a treatment for each place in the stack.

    If ``paired``, a first axis holds the image and its errors, and the result twice.
    """

    treatments: dict[tuple[int, ...], Treatment]
    halo: tuple[int | None, ...]
    dtype: np.dtype[Any]
    paired: bool
    factor: int = 1

    def __call__(self, values: Array, outer: Box, box: Box, shape: tuple[int, ...]) -> Array:
        image, errors = values if self.paired else (values, None)
        own, origin = box[self.paired :], (outer[-2].start, outer[-1].start)
        out = np.empty(box_shape(own), self.dtype)
        for index in np.ndindex(*out.shape[:-4]):
            place = tuple(at + part.start for at, part in zip(index, own, strict=False))
            deviations = None if errors is None else errors[index]
            whole = self.treatments[place].window(image[index], deviations, origin, Runner(1))
            out[index] = whole[within(box, outer)[-4:]]
        return np.broadcast_to(out, box_shape(box)) if self.paired else out


class _Pair(LazyArray):
    """An image and its errors, along a new first axis."""

    def __init__(self, image: Any, errors: Any) -> None:
        super().__init__((2, *image.shape), errors.dtype)
        self._both = image, errors

    def window(self, box: Box) -> Array:
        return np.array([array[box[1:]] for array in self._both[box[0]]], self.dtype)


def denoised(
    source: Any,
    errors: Any,
    noise: NoiseLike,
    options: DenoiseOptions,
    known: Known,
    runner: Runner,
) -> tuple[Any, list[Treatment]]:
    """For (stack..., channel, plane, row, column). Only samples of it are read now."""
    indices = list(np.ndindex(*source.shape[:-4]))

    def plan(index: tuple[int, ...]) -> Treatment:
        deviations = None if errors is None else Part(errors, index)
        trial = index == indices[len(indices) // 2]
        return Treatment(Part(source, index), deviations, noise, options, known, trial)

    treatments = runner.map(plan, indices)
    planes, pixels = map(max, zip(*(treatment.halo for treatment in treatments), strict=True))
    halo = (*[0] * (source.ndim - 4), None, planes, pixels, pixels)
    by_place, dtype = dict(zip(indices, treatments, strict=True)), check.float_type(source.dtype)
    if errors is None:
        return applied(_Denoising(by_place, halo, dtype, False), source), treatments
    pair = np.stack([source, errors]) if is_dask(source) else _Pair(source, errors)
    twice = applied(_Denoising(by_place, (None, *halo), dtype, True), pair)
    return rearranged(twice, range(1, twice.ndim)), treatments
