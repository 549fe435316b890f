"""`denoise` for a lazy image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import Array, Box, Runner, box_shape, check, concatenated, rearranged, within
from ..chunked import applied
from .plan import DenoisePlan
from .volumes import Index, Volumes


@dataclass
class _Denoising:
    """For (stack..., channel, plane, row, column), with a plan for each place in the stack.

    If ``paired``, a first axis holds the image and its errors, and the result twice.
    """

    plans: dict[Index, DenoisePlan]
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
            whole = self.plans[place].window(image[index], deviations, origin, Runner(1))
            out[index] = whole[within(box, outer)[-4:]]
        return np.broadcast_to(out, box_shape(box)) if self.paired else out


def denoise_lazily(volumes: Volumes, runner: Runner) -> tuple[Any, dict[Index, DenoisePlan]]:
    """Only samples are read now, and the middle of one volume for each channel."""
    source, errors, indices = volumes.values, volumes.errors, volumes.indices
    plans = dict(zip(indices, runner.part(0, 0.5).map(volumes.plan, indices), strict=True))
    for index, stage in runner.part(0.5, 1).stages(volumes.middle_indices()):
        plans[index].judge(*volumes.at(index), stage)
    planes, pixels = map(max, zip(*(plan.halo for plan in plans.values()), strict=True))
    halo = (*[0] * (source.ndim - 4), None, planes, pixels, pixels)
    dtype = check.float_type(source.dtype)
    if errors is None:
        return applied(_Denoising(plans, halo, dtype, False), source), plans
    new_axis = [None, *range(source.ndim)]
    pair = concatenated([rearranged(array, new_axis) for array in (source, errors)], 0)
    twice = applied(_Denoising(plans, (None, *halo), dtype, True), pair)
    return rearranged(twice, range(1, twice.ndim)), plans
