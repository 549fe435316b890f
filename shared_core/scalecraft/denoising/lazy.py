"""`denoise` for a lazy image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    Array,
    Box,
    InputError,
    Part,
    Runner,
    box_shape,
    check,
    plane_axes,
    rearranged,
    restored,
    within,
)
from ..chunked import applied
from .denoiser import Denoiser, NoiseLike
from .options import DenoiseOptions


@dataclass
class _Denoising:
    """For (stack..., channel, plane, row, column), with a denoiser for each place in the stack."""

    denoisers: dict[tuple[int, ...], Denoiser]
    halo: tuple[int | None, ...]
    dtype: np.dtype[Any]
    factor: int = 1

    def __call__(self, values: Array, outer: Box, box: Box, shape: tuple[int, ...]) -> Array:
        out = np.empty(box_shape(box), self.dtype)
        for index in np.ndindex(*out.shape[:-4]):
            place = tuple(at + part.start for at, part in zip(index, box, strict=False))
            whole = self.denoisers[place].window(values[index], (outer[-2].start, outer[-1].start))
            out[index] = whole[within(box, outer)[-4:]]
        return out


def denoised(
    image: Any, noise: NoiseLike, options: DenoiseOptions, channel_axis: int | None, runner: Runner
) -> Any:
    """Only the samples for the noise's estimate are read now."""
    *stack, channel, row, column = plane_axes(image, channel_axis)
    if options.neighbours and not stack:
        raise InputError("neighbours needs a stack of planes, and the image is a single one.")
    plane = stack.pop() if options.neighbours else None
    axes = [*stack, channel, plane, row, column]
    source = rearranged(image, axes)
    indices = list(np.ndindex(*source.shape[:-4]))
    denoisers = runner.map(lambda index: Denoiser(Part(source, index), noise, options), indices)
    planes, pixels = denoisers[0].halo
    halo = (*[0] * len(stack), None, planes, pixels, pixels)
    by_place = dict(zip(indices, denoisers, strict=True))
    return restored(
        applied(_Denoising(by_place, halo, check.float_type(source.dtype)), source), axes
    )
