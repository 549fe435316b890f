"""Reading and writing images in any of the formats, chosen by the file's extension."""

import dataclasses
import functools
import importlib
from pathlib import Path
from types import ModuleType

from numpy.typing import ArrayLike

from ...base import InputError, PathLike, Progress, Runner, View, check, in_memory, is_lazy
from ...chunked import as_dask
from ..files import check_output, reading, writing
from .image_file import ImageFile

_FITS = tuple(name + more for name in (".fits", ".fit", ".fts") for more in ("", ".gz", ".fz"))
_STORE = "ome_zarr"
_FORMATS = {
    "fits": (*_FITS, ".fz"),
    "tiff": (".tif", ".tiff", ".btf"),
    "png": (".png",),
    "jpeg": (".jpg", ".jpeg"),
    "exr": (".exr",),
    "npy": (".npy",),
    _STORE: (".zarr",),
}
EXTENSIONS = tuple(extension for known in _FORMATS.values() for extension in known)


def read_image(path: PathLike, *, hdu: int | str | None = None, lazy: bool = False) -> ImageFile:
    """Read a FITS, TIFF, OME-Zarr, PNG, JPEG, EXR or npy image, with its values as they are stored.

    Parameters
    ----------
    path
        The extension, in any letter case, says the format.
    hdu
        For FITS: the HDU's number, its name, or "NAME,VERSION". By default the first image.
    lazy
        Give the data as a dask array. FITS, TIFF, OME-Zarr and npy are then read on demand.

    Returns
    -------
    An `ImageFile`: the values, with their axes, scale and header.
    """
    if not lazy:
        return _opened(path, hdu, "read")
    from .streaming import chunk_shape

    image = open_image(path, hdu)
    return dataclasses.replace(image, data=as_dask(image.data, chunk_shape(image)))


def open_image(path: PathLike, hdu: int | str | None = None) -> ImageFile:
    """An image whose data is a `LazyArray`, which reads on demand where the format allows."""
    is_tiled = Path(path).suffix.lower() == ".fz"
    image = _opened(path, hdu, "open_lazily" if can_stream(path) or is_tiled else "read")
    return dataclasses.replace(image, data=View(image.data, range(image.data.ndim)))


def _opened(path: PathLike, hdu: int | str | None, function: str) -> ImageFile:
    name = format_of(path)
    if hdu is not None and name != "fits":
        raise InputError(f"hdu is for FITS files, and {path} is not one: leave it out.")
    read = getattr(_module(name), function)
    with reading(path, name.upper().replace("_", "-"), folder=name == _STORE) as source:
        image: ImageFile = read(source, *([] if hdu is None else [hdu]))
    return image


def write_image(
    path: PathLike,
    image: ImageFile | ArrayLike,
    *,
    bits: int | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Write an image, with as much of its axes, scale and header as the format holds.

    A lazy image goes to FITS, TIFF, OME-Zarr or npy chunk by chunk, through the folder
    ``PATH.partial``. If that is cut off, the same call resumes it.

    Parameters
    ----------
    path
        The extension says the format. PNG and JPEG round the values; EXR keeps them as float32.
    image
        What `read_image` gave, perhaps through `ImageFile.with_data`, or a plain array. The last
        axis of a plain 3D array is colour in PNG, JPEG and EXR, which cannot hold a stack.
    bits
        For PNG: 8 or 16. By default 8 for an image that came from 8 bits, else 16.
    overwrite
        Whether an existing file may be replaced.
    scheduler
        The address of a dask.distributed scheduler whose workers compute and write the chunks.
        They must see the same files. By default that is done by local threads.
    workers, progress
        The number of threads, and a function to call with the fraction done.
    """
    name = format_of(path)
    if not isinstance(image, ImageFile):
        data = check.real_or_lazy("image", image)
        is_colour = data.ndim == 3 and name in ("png", "jpeg", "exr")
        image = ImageFile(data, "YXS" if is_colour else "")
    if bits is not None and name != "png":
        raise InputError(f"bits is for PNG files, and {path} is not one: leave it out.")
    if image.data.dtype.kind == "b":
        image = dataclasses.replace(image, data=image.data.astype("u1"), white=1)
    check_image_output(path, overwrite, scheduler)
    if name == _STORE or (is_lazy(image.data) and can_stream(path)):
        from .staging import write_chunks

        allowed = functools.partial(check_image_output, path, overwrite)
        write_chunks(
            Path(path), image, _module(name), allowed, scheduler, Runner(workers, progress)
        )
        return
    advice = "Write .fits, .tif or .zarr, which take it chunk by chunk."
    image = dataclasses.replace(image, data=in_memory(image.data, str(path), advice))
    with writing(path, overwrite) as temporary:
        _module(name).write(temporary, image, *([] if bits is None else [bits]))


def check_image_output(path: PathLike, overwrite: bool, scheduler: str | None = None) -> None:
    """Refuse, before long work, a path that `write_image` would refuse."""
    is_store = format_of(path) == _STORE
    target = check_output(path, overwrite, folder=is_store)
    marks = (".zgroup", ".zarray", "zarr.json")
    if is_store and target.exists() and not any((target / mark).exists() for mark in marks):
        raise InputError(f"{target} exists and is not a Zarr store: it will not be replaced.")
    if scheduler is not None and not can_stream(path):
        raise InputError(f"A cluster cannot write {target.name}: use .zarr, .fits, .tif or .npy.")


def can_stream(path: PathLike) -> bool:
    """Whether a file can be written a part at a time."""
    is_packed = Path(path).suffix.lower() in (".gz", ".fz")
    return format_of(path) in ("fits", "tiff", "npy", _STORE) and not is_packed


def format_of(path: PathLike) -> str:
    """The name of the module for a file's format."""
    for name, extensions in _FORMATS.items():
        if Path(path).name.lower().endswith(extensions):
            return name
    raise InputError(
        f"{path} has no known image extension: use .fits, .tif, .zarr, .png, .jpg, .exr or .npy."
    )


def _module(name: str) -> ModuleType:
    """Formats are imported when met: astropy alone takes half a second."""
    return importlib.import_module(f".{name}", __package__)
