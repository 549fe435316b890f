"""What the readers and writers of the formats share: series, sizes, and pictures' pixels."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ...base import Array, InputError, check, memory
from .image_file import ImageFile


def chosen_series(path: Path, series: int | None, count: int) -> tuple[int, int]:
    """An `ImageFile`'s ``series``, if the file has that one."""
    if not 0 <= (series or 0) < count:
        held = f"{count}, numbered from 0" if count > 1 else "only series 0"
        raise InputError(f"{path} has no series {series}: it holds {held}.")
    return series or 0, count


def require_memory(path: Path, shape: Sequence[int], dtype: DTypeLike) -> None:
    """Refuse a file whose header promises more than can be held."""
    memory.require(
        math.prod(map(int, shape)) * np.dtype(dtype).itemsize,
        f"{path}, an image of {' x '.join(map(str, shape))},",
        "If the file is not that large, its header is damaged.",
    )


def picture(image: ImageFile, kind: str, channels: Sequence[int]) -> Array:
    """The data as (row, column, channel), for a format that holds one picture."""
    axis = image.channel_axis
    data = image.data[..., np.newaxis] if axis is None else np.moveaxis(image.data, axis, -1)
    if math.prod(data.shape[:-3]) > 1 or data.shape[-1] not in channels:
        raise InputError(
            f"{kind} cannot hold an image of shape {image.data.shape} with axes {image.axes}: "
            "write .tif, .fits or .npy."
        )
    return np.asarray(data.reshape(data.shape[-3:]))


def quantised(data: Array, white: float | None, bits: int, kind: str) -> Array:
    """Whole numbers of ``bits`` bits, with ``white`` at the top of their range."""
    low, high = float(data.min()), float(data.max())
    if not math.isfinite(low + high):
        raise InputError(f"{kind} cannot hold NaN or infinite pixels: write .tif, .fits or .exr.")
    top = 2**bits - 1
    if white is None:
        white = 1 if data.dtype.kind == "f" else top
        if low < 0 or high > white:
            raise InputError(
                f"The values run from {low:.4g} to {high:.4g}, and {kind} takes 0 to {white:g}: "
                "write .tif, .fits or .exr, which keep them."
            )
    scaled = np.rint(data * check.float_type(data.dtype).type(top / white))
    outside = np.count_nonzero((scaled < 0) | (scaled > top))
    if outside:
        warnings.warn(
            f"{outside} values outside 0 to {white:g} were clipped to fit {kind}; .tif keeps them.",
            stacklevel=4,
        )
    result: Array = np.clip(scaled, 0, top, out=scaled).astype(f"u{bits // 8}", order="C")
    return result
