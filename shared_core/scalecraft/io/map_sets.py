"""An artist's set of maps as files, each kept in its own channels and depth."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..base import InputError, PathLike, Progress, Runner
from ..textures import COLOUR_MAPS, Map, MapFiles, to_srgb
from .files import check_output, writing
from .images.formats import format_of, read_image, write_image
from .images.image_file import ImageFile
from .images.storing import picture


def read_map_set(found: MapFiles) -> list[Map]:
    """Colours of 8 and 16 bits are taken for sRGB, and all else for what it says."""
    maps = []
    for name, path in found.files.items():
        pixels = picture(read_image(path), f"The map {path.name}", (1, 2, 3, 4))
        pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels
        try:
            maps.append(Map(name, pixels, srgb=name in COLOUR_MAPS and pixels.dtype.kind == "u"))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return maps


def map_set_paths(path: PathLike, names: Sequence[str], overwrite: bool) -> dict[str, Path]:
    """The files that `write_map_set` writes, refused now if it would refuse them later."""
    if format_of(path) not in ("png", "jpeg", "exr", "tiff"):
        raise InputError(f"Maps are written as .png, .jpg, .exr or .tif, and {path} is none.")
    base = Path(path)
    return {name: check_output(base.with_stem(f"{base.stem}_{name}"), overwrite) for name in names}


def write_map_set(
    path: PathLike,
    maps: Sequence[Map],
    *,
    bare: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Path]:
    """All or none. In EXR they are linear.

    "wall.png" stands for wall_base_color.png and so on, or with ``bare`` for the only map.
    """
    names, kind = [each.name for each in maps], format_of(path)
    paths = {names[0]: Path(path)} if bare else map_set_paths(path, names, overwrite)
    with contextlib.ExitStack() as stack:
        scratch = {name: stack.enter_context(writing(to, overwrite)) for name, to in paths.items()}
        Runner(workers, progress).map(
            lambda each: write_image(scratch[each.name], _stored(each, kind)), maps
        )
    return paths


def _stored(image: Map, kind: str) -> ImageFile:
    data, white = image.planes, image.white
    if kind == "exr":
        data, white = image.decoded(data), 1
    elif kind in ("png", "jpeg") and white == 1 and image.kind in COLOUR_MAPS and not image.srgb:
        data = np.dstack([to_srgb(data[..., : image.tones]), data[..., image.tones :]])
    data = data[..., 0] if data.shape[2] == 1 else data
    return ImageFile(data, "YXS"[: data.ndim], white=white)
