"""Reading and writing images in any of the formats, chosen by the file's extension."""

import dataclasses
import importlib
from pathlib import Path
from types import ModuleType

from numpy.typing import ArrayLike

from .. import _checks as check
from .._errors import InputError
from .._types import PathLike
from ._files import check_output, reading, writing
from ._image_file import ImageFile

_FITS = tuple(name + more for name in (".fits", ".fit", ".fts") for more in ("", ".gz", ".fz"))
_FORMATS = {
    "fits": (*_FITS, ".fz"),
    "tiff": (".tif", ".tiff", ".btf"),
    "png": (".png",),
    "jpeg": (".jpg", ".jpeg"),
    "exr": (".exr",),
    "npy": (".npy",),
}
EXTENSIONS = tuple(extension for known in _FORMATS.values() for extension in known)


def read_image(path: PathLike, *, hdu: int | str | None = None) -> ImageFile:
    """Read a FITS, TIFF, PNG, JPEG, EXR or npy file, with its values as they are stored.

    Parameters
    ----------
    path
        The extension, in any letter case, says the format.
    hdu
        For FITS: the HDU's number, its name, or "NAME,VERSION". By default the first image.
    """
    name = format_of(path)
    if hdu is not None and name != "fits":
        raise InputError(f"hdu is for FITS files, and {path} is not one: leave it out.")
    with reading(path, name.upper()) as source:
        image: ImageFile = _module(name).read(source, *([] if hdu is None else [hdu]))
    return image


def write_image(
    path: PathLike,
    image: ImageFile | ArrayLike,
    *,
    bits: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image, with as much of its axes, scale and header as the format holds.

    Parameters
    ----------
    path
        The extension says the format. FITS, TIFF and npy keep the values exactly, EXR as float32.
    image
        What `read_image` gave, perhaps through `ImageFile.with_data`, or a plain array. The last
        axis of a plain 3D array is colour in PNG, JPEG and EXR, which cannot hold a stack.
    bits
        For PNG: 8 or 16. By default 8 for an image that came from 8 bits, else 16.
    overwrite
        Whether an existing file may be replaced.
    """
    name = format_of(path)
    if not isinstance(image, ImageFile):
        data = check.real_array("image", image)
        is_colour = data.ndim == 3 and name in ("png", "jpeg", "exr")
        image = ImageFile(data, "YXS" if is_colour else "")
    if bits is not None and name != "png":
        raise InputError(f"bits is for PNG files, and {path} is not one: leave it out.")
    if image.data.dtype.kind == "b":
        image = dataclasses.replace(image, data=image.data.astype("u1"), white=1)
    with writing(path, overwrite) as temporary:
        _module(name).write(temporary, image, *([] if bits is None else [bits]))


def check_image_output(path: PathLike, overwrite: bool) -> None:
    """Refuse, before long work, a path that `write_image` would refuse."""
    format_of(path)
    check_output(path, overwrite)


def format_of(path: PathLike) -> str:
    """The name of the module for a file's format."""
    for name, extensions in _FORMATS.items():
        if Path(path).name.lower().endswith(extensions):
            return name
    raise InputError(
        f"{path} has no known image extension: use .fits, .tif, .png, .jpg, .exr or .npy."
    )


def _module(name: str) -> ModuleType:
    """Formats are imported when met: astropy alone takes half a second."""
    return importlib.import_module(f".{name}", __package__)
