"""Scaling an image down by block means or medians, as tests of scale invariance do."""

import warnings

import numpy as np

from ..base import Array, InputError, Planes, check


def shrink(
    image: Array, factor: int = 2, *, method: str = "mean", channel_axis: int | None = None
) -> Array:
    """Replace each block of ``factor`` by ``factor`` pixels by one.

    Parameters
    ----------
    image
        Leading axes are a stack. Rows and columns that do not fill a block are dropped. NaN and
        infinities are left out, and a block of nothing else gives NaN.
    factor
        The side of a block.
    method
        "mean" blurs small features. "median" removes them and keeps the contrast of the rest: it
        takes medians of 2 x 2 blocks again and again, so ``factor`` must be a power of 2. Each
        median is one of its block's two middle values, never their mean, which would blur edges.
    channel_axis
        The colour axis.

    Returns
    -------
    Floats in the image's units.

    References
    ----------
    A. B. Lee and D. Mumford, An occlusion model generating scale-invariant images, 1999, 3.3.

    Examples
    --------
    >>> shrink(np.array([[1, 1], [1, 9]], np.uint8), method="median")
    array([[1.]], dtype=float32)
    """
    planes = Planes(image, channel_axis)
    factor = check.integer("factor", factor, minimum=1, maximum=min(planes.shape))
    median = check.choice("method", method, ("mean", "median")) == "median"
    if median and factor.bit_count() != 1:
        raise InputError(f"factor must be a power of 2 for medians, not {factor}.")
    result, view = planes.allocate((planes.shape[0] // factor, planes.shape[1] // factor))
    for index in np.ndindex(*view.shape[:-2]):
        plane = planes.view[index].astype(planes.dtype)
        plane[np.isinf(plane)] = np.nan
        for step in [2] * (factor.bit_length() - 1) if median else [factor]:
            rows, columns = (side // step for side in plane.shape)
            blocks = plane[: rows * step, : columns * step].reshape(rows, step, columns, step)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # no data
                plane = _medians(blocks) if median else np.nanmean(blocks, axis=(1, 3))
        view[index] = plane
    return result


def _medians(blocks: Array) -> Array:
    """Of the two middle values the more frequent, or else that nearer the block's first pixel."""
    values = blocks.transpose(1, 3, 0, 2).reshape(4, *blocks.shape[::2])
    count = np.isfinite(values).sum(axis=0)
    middles = np.stack([np.maximum(count - 1, 0) // 2, count // 2])
    low, high = np.take_along_axis(np.sort(values, axis=0), middles, axis=0)
    lead = (values == high).sum(axis=0) - (values == low).sum(axis=0)
    return np.where((lead > 0) | ((lead == 0) & (values[0] >= high)), high, low)
