"""Blender's images: their pixels, and their files."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

import scalecraft as sc
from scalecraft.base import Array
from scalecraft.textures import to_linear


def pixels_of(image: Any) -> Array:
    """`read_pixels` of an image that is one whole picture."""
    if image.source not in ("FILE", "GENERATED"):
        raise sc.InputError(f"{image.name} is a movie, sequence or UDIM set: use a single image.")
    return read_pixels(image)


def linear_pixels(image: Any) -> Array:
    """An image's linear RGB with straight alpha."""
    pixels = pixels_of(image)
    if not image.is_float and image.colorspace_settings.name == "sRGB":
        pixels[..., :3] = to_linear(pixels[..., :3])
    elif image.is_float and image.alpha_mode in ("STRAIGHT", "PREMUL"):
        pixels[..., :3] /= np.where(pixels[..., 3:] > 0, pixels[..., 3:], 1)
    return pixels


def read_pixels(image: Any, name: str = "") -> Array:
    """(row, column, RGBA) as it is held, the bottom row first: linear if float, else encoded."""
    if not all(image.size):
        raise sc.InputError(
            f"{name or image.name} has no pixels: its file is missing or unreadable."
        )
    pixels = np.empty((image.size[1], image.size[0], image.channels), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    if image.channels == 4:
        return pixels
    colours = pixels[..., [0, 1, 2] if image.channels == 3 else [0, 0, 0]]
    return np.dstack([colours, np.ones_like(pixels[..., 0])])


def load_packed(file: Path) -> Any:
    """An image that holds the file's bytes, and no longer needs the file."""
    image = bpy.data.images.load(str(file))
    image.pack()
    image.filepath_raw = image.packed_files[0].filepath = f"//textures/{file.name}"
    return image


def stored_path(path: Path) -> str:
    """Relative to the .blend if it lies in the same folder or below, so that both can move."""
    near = bpy.data.filepath and path.is_relative_to(Path(bpy.data.filepath).parent)
    return str(bpy.path.relpath(str(path)) if near else path)
