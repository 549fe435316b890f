"""Magnifying an image texture that is already in a material."""

from typing import Any

import bpy
import numpy as np

import scalecraft as sc
from scalecraft import _memory
from scalecraft._types import Array

from ..jobs import Call, Steps, run_blocking

_LARGEST = 16384
# A repeating image is magnified with this much of its other side round it, so that it still tiles.
_MARGIN = 24


def enhance_texture(node: Any, factor: int = 2, *, seed: int = 0) -> Any:
    """Give an Image Texture node a magnified, packed copy of its image, and return the copy.

    The new detail is plausible, not observed. The original image stays in the file.
    """
    return run_blocking(enhance_steps(node, factor, seed))


def enhance_steps(node: Any, factor: int, seed: int) -> Steps[Any]:
    """The job of `enhance_texture`."""
    image = getattr(node, "image", None)
    if image is None:
        raise sc.InputError("The node holds no image: choose an Image Texture that has one.")
    pixels = pixels_of(image)
    rows, columns = (side * factor for side in pixels.shape[:2])
    if max(rows, columns) > _LARGEST:
        raise sc.InputError(
            f"{image.name} would become {columns} x {rows} pixels, and {_LARGEST} a side is the "
            "most that renderers take: lower the factor."
        )
    _memory.require(64 * rows * columns, f"An image of {columns} x {rows}", "Lower the factor.")
    margin = min(_MARGIN, *pixels.shape[:2]) if getattr(node, "extension", "") == "REPEAT" else 0
    padded = np.pad(pixels[..., :3], [(margin, margin), (margin, margin), (0, 0)], mode="wrap")
    white = 1.0 if pixels.max() <= 1 else None
    options = {"channel_axis": 2, "maximum": white, "seed": seed}
    color = yield Call("Enhancing", sc.magnify, padded, factor, **options)
    result = np.ones((rows, columns, 4), np.float32)
    result[..., :3] = color[margin * factor :, margin * factor :][:rows, :columns]
    has_alpha = bool((pixels[..., 3] < 1).any())
    if has_alpha:  # an outline is interpolated, since invented holes in it would be wrong
        from scipy import ndimage

        mode = "grid-wrap" if margin else "nearest"
        result[..., 3] = ndimage.zoom(pixels[..., 3], factor, order=1, mode=mode, grid_mode=True)
    node.image = _copy_with(image, f"{image.name} x{factor} (invented detail)", result, has_alpha)
    image.use_fake_user = image.use_fake_user or not image.users
    return node.image


def pixels_of(image: Any) -> Array:
    """An image's RGBA as it is held, the bottom row first: linear if it is float, else encoded."""
    if image.source not in ("FILE", "GENERATED"):
        raise sc.InputError(f"{image.name} is a movie, sequence or UDIM set: use a single image.")
    columns, rows = image.size
    if not rows or not columns:
        raise sc.InputError(f"{image.name} has no pixels: its file is missing or unreadable.")
    pixels = np.empty((rows, columns, image.channels), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    if image.channels == 4:
        return pixels
    return np.dstack([np.broadcast_to(pixels, (rows, columns, 3)), np.ones_like(pixels[..., 0])])


def linear_pixels(image: Any) -> Array:
    """An image's linear RGB with straight alpha."""
    from scalecraft.textures.colors import to_linear

    pixels = pixels_of(image)
    if not image.is_float and image.colorspace_settings.name == "sRGB":
        pixels[..., :3] = to_linear(pixels[..., :3])
    elif image.is_float and image.alpha_mode in ("STRAIGHT", "PREMUL"):
        pixels[..., :3] /= np.where(pixels[..., 3:] > 0, pixels[..., 3:], 1)
    return pixels


def _copy_with(image: Any, name: str, pixels: Array, alpha: bool) -> Any:
    rows, columns = pixels.shape[:2]
    space = image.colorspace_settings
    copy = bpy.data.images.new(
        name, columns, rows, alpha=alpha, float_buffer=image.is_float, is_data=space.is_data
    )
    if not image.is_float:  # float pixels were made linear on loading, whatever their file held
        copy.colorspace_settings.name, copy.alpha_mode = space.name, image.alpha_mode
    copy.pixels.foreach_set(pixels.ravel())
    copy.pack()
    return copy
