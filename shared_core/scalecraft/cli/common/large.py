"""Choosing between doing a command in memory and doing it chunk by chunk."""

from pathlib import Path

from ...io import ImageFile, can_stream, format_of, write_image
from .console import progress_bar

_LARGE_BYTES = 256 * 2**20


def in_chunks(output: Path, size: float, scheduler: str | None) -> bool:
    """Whether a result of ``size`` bytes is streamed to its file."""
    wanted = scheduler is not None or size > _LARGE_BYTES or format_of(output) == "ome_zarr"
    return wanted and can_stream(output)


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
