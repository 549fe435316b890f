"""Magnifying an image texture that is already in a material."""

from functools import partial
from pathlib import Path
from typing import Any

import scalecraft as sc
from scalecraft.base import compute_and_write, memory
from scalecraft.io import safe_name, write_texture
from scalecraft.multifractal import MagnifyOptions, invented_note, magnify_texture

from .. import storage
from ..images import load_packed, pixels_of
from ..jobs import Call, Steps, run_blocking

_LARGEST = 16384


def enhance_texture(node: Any, factor: int = 2, *, seed: int = MagnifyOptions.seed) -> Any:
    """Give an Image Texture node a magnified, packed copy of its image.

    The new detail is plausible, not observed. The original image stays in the file.

    Parameters
    ----------
    node
        An Image Texture node that holds an image.
    factor, seed
        As for `scalecraft.magnify`.

    Returns
    -------
    bpy.types.Image
        The copy.
    """
    options = MagnifyOptions.among(locals())
    return run_blocking(enhance_steps(node, options.factor, options.seed))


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
    memory.require(64 * rows * columns, f"An image of {columns} x {rows}", "Lower the factor.")
    options: dict[str, Any] = {"repeats": getattr(node, "extension", "") == "REPEAT", "seed": seed}
    name = f"{safe_name(image.name)}_x{factor}.{'exr' if image.is_float else 'png'}"
    with storage.scratch() as folder:
        write = partial(write_texture, Path(folder, name), note=invented_note(factor))
        magnify = partial(magnify_texture, pixels, factor, **options)
        yield Call("Enhancing", compute_and_write, magnify, write)
        copy = load_packed(Path(folder, name))
    copy.name = f"{image.name} x{factor} (invented detail)"
    if not image.is_float:  # float pixels were made linear on loading, whatever their file held
        copy.colorspace_settings.name = image.colorspace_settings.name
    elif image.colorspace_settings.is_data:
        copy.colorspace_settings.is_data = True
    if not image.is_float or image.alpha_mode != "STRAIGHT":  # those were premultiplied, too
        copy.alpha_mode = image.alpha_mode
    node.image = copy
    image.use_fake_user = image.use_fake_user or not image.users
    return node.image
