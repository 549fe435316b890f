"""The shading of the full grid, as a picture to lay over a light mesh."""

import imagecodecs
import numpy as np

from ..base import Array, Progress, Runner, Tile, tiles


def normal_map_png(
    heights: Array,
    spacing: tuple[float, float],
    exaggeration: float,
    progress: Progress | None = None,
) -> Array:
    """The bytes of a PNG of object-space normals: east, north and up, from -1 at 0 to 1 at 255.

    Being in object space, one map fits every mesh of these heights, at any level of detail.
    """
    picture = np.empty((*heights.shape, 3), np.uint8)

    def shade(tile: Tile) -> None:
        outer = tile.grown(1, (heights.shape[0], heights.shape[1]))
        window = heights[outer.slices].astype(np.float64) * exaggeration
        window[np.isinf(window)] = np.nan
        east, north = -_slopes(window.T).T / spacing[1], _slopes(window) / spacing[0]
        normals = np.stack([east, north, np.ones_like(east)], axis=-1)[tile.within(outer)]
        normals *= 127.5 / np.linalg.norm(normals, axis=-1, keepdims=True)
        picture[tile.slices] = normals + 128

    Runner(progress=progress).map(shade, tiles((heights.shape[0], heights.shape[1]), 512))
    return np.frombuffer(imagecodecs.png_encode(picture, level=1), np.uint8)


def _slopes(heights: Array) -> Array:
    """The rise from row to row: centred, or one-sided at the border and beside a hole."""
    steps = np.diff(heights, axis=0, prepend=np.nan, append=np.nan)
    known = ~np.isnan(steps)
    steps[~known] = 0.0
    slopes: Array = (steps[:-1] + steps[1:]) / (1 + (known[:-1] & known[1:]))
    return slopes
