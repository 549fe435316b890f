"""numpy's own format: the array alone, never a pickle."""

from pathlib import Path
from typing import IO, Any

import numpy as np

from ...base import InputError, LazyArray, check
from .image_file import ImageFile
from .storing import require_memory
from .streaming import Raw, Stored, append_pixels


def read(path: Path) -> ImageFile:
    stored = open_lazily(path).data
    require_memory(path, stored.shape, stored.dtype)
    return ImageFile(np.load(path, allow_pickle=False))


def open_lazily(path: Path) -> ImageFile:
    with path.open("rb") as file:
        shape, is_fortran, dtype = read_header(file)
        layout = Raw(file.tell(), shape, dtype.str, "F" if is_fortran else "C")
    if dtype.hasobject:
        raise InputError(f"{path} holds Python objects, which are not loaded: save numbers.")
    check.real_values(str(path), LazyArray(shape, dtype))
    if len(shape) < 2:
        raise InputError(f"{path} needs rows and columns: its shape is {shape}.")
    return ImageFile(Stored(path, shape, dtype, layout))


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the dtype."""
    npy: Any = np.lib.format
    is_old = npy.read_magic(file) == (1, 0)
    shape, is_fortran, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(
        file
    )
    return shape, is_fortran, dtype


def write(path: Path, image: ImageFile) -> None:
    header = {"descr": image.data.dtype.str, "fortran_order": False, "shape": image.data.shape}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        append_pixels(file, image.data, np.asarray)
