"""Choosing between doing a command in memory and doing it chunk by chunk."""

import dataclasses
from pathlib import Path

import numpy as np

from ...base import check
from ...io import ImageFile, can_stream, format_of, open_image, read_image, write_image
from .console import progress_bar

_LARGE_BYTES = 256 * 2**20


def in_chunks(output: Path, size: float, scheduler: str | None) -> bool:
    """Whether a result of ``size`` bytes is streamed to its file."""
    wanted = scheduler is not None or size > _LARGE_BYTES or format_of(output) == "ome_zarr"
    return wanted and can_stream(output)


def read_for(
    source: Path, hdu: str | None, output: Path, scheduler: str | None, factor: int = 1
) -> ImageFile:
    """The input of a command: lazy if its result, ``factor`` times as wide, is to be streamed."""
    if not can_stream(output):
        return read_image(source, hdu=hdu)
    image = open_image(source, hdu)
    size = image.data.size * factor**2 * check.float_type(image.data.dtype).itemsize
    if in_chunks(output, size, scheduler):
        return image
    return dataclasses.replace(image, data=np.asarray(image.data))


def write(
    output: Path,
    image: ImageFile,
    overwrite: bool,
    scheduler: str | None,
    workers: int | None,
    dtype: str | None = None,
) -> None:
    """Write a result. If it is lazy, this is where the work is done."""
    with progress_bar(f"Writing {output.name}") as progress:
        write_image(
            output,
            image,
            dtype=dtype,
            overwrite=overwrite,
            scheduler=scheduler,
            workers=workers,
            progress=progress,
        )
