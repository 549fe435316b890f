"""Grey pictures by name, for the scripts that fit and measure magnification."""

import warnings

import numpy as np
from _harness import data_folder
from skimage import data

from scalecraft.base import filled
from scalecraft.io import read_heightmap, read_image


def grey(name):
    """A real file, or without a folder one of scikit-image's pictures.

    Colour is averaged, a cube is summed, and of a microscope's channels the last is taken.
    """
    if "/" not in name:
        image = data.stereo_motorcycle()[0] if name == "motorcycle" else getattr(data, name)()
        return np.atleast_3d(image)[..., :3].mean(axis=-1)
    with warnings.catch_warnings(action="ignore"):
        if name.startswith("dem/") and "alps" not in name:
            return filled(np.asarray(read_heightmap(data_folder() / name).heights, float))
        file = read_image(data_folder() / name)
    image = np.asarray(file.data, float)
    image = image if file.channel_axis is None else image.mean(file.channel_axis)
    if image.ndim == 3:
        return image[-1] if file.axes[0] == "C" else image.sum(axis=0)
    return image


def middle(image, side):
    """The central part of at most this side, cut to multiples of 8."""
    rows, columns = (min(side, size // 8 * 8) for size in image.shape)
    top, left = (image.shape[0] - rows) // 2, (image.shape[1] - columns) // 2
    return image[top : top + rows, left : left + columns]


def shrunk(image, factor):
    """Block means. Rows and columns that fill no block are dropped."""
    rows, columns = (size // factor for size in image.shape)
    blocks = image[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor)
    return blocks.mean(axis=(1, 3))


def steepest(coarse, factor, share):
    """For each fine pixel, whether it lies in this share of steepest coarse ones."""
    steepness = np.hypot(*np.gradient(coarse))
    return (steepness >= np.nanquantile(steepness, 1 - share)).repeat(factor, 0).repeat(factor, 1)
