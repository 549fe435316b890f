"""A magnified texture as a finished file, which a host can pack without encoding it."""

from pathlib import Path

import numpy as np

from ..base import Array, Progress, Runner
from ..multifractal import invented_note, magnify
from .images.formats import format_of, write_image
from .images.image_file import ImageFile

# A repeating image is magnified with this much of its other side round it, so that it still tiles.
_MARGIN = 24


def write_enhanced(
    path: Path,
    pixels: Array,
    factor: int,
    *,
    repeats: bool,
    seed: int,
    progress: Progress | None = None,
) -> None:
    """Magnify RGBA, whose bottom row is its first, into an 8-bit PNG or a float EXR."""
    runner = Runner(progress=progress)
    margin = min(_MARGIN, *pixels.shape[:2]) if repeats else 0
    padded = np.pad(pixels[..., :3], [(margin, margin), (margin, margin), (0, 0)], mode="wrap")
    result = magnify(
        padded,
        factor,
        seed=seed,
        maximum=1.0 if pixels.max() <= 1 else None,
        channel_axis=2,
        progress=runner.part(0, 0.8).report,
    )
    rows, columns = (side * factor for side in pixels.shape[:2])
    result = result[margin * factor :, margin * factor :][:rows, :columns]
    if (pixels[..., 3] < 1).any():  # interpolated, since invented holes in an outline are wrong
        from scipy import ndimage

        mode = "grid-wrap" if repeats else "nearest"
        alpha = ndimage.zoom(pixels[..., 3], factor, order=1, mode=mode, grid_mode=True)
        result = np.dstack([result, alpha])
    image = ImageFile(result[::-1], "YXS", white=1, note=invented_note(factor))
    write_image(path, image, bits=8 if format_of(path) == "png" else None)
