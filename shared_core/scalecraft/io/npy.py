"""numpy's own format: the array alone, never a pickle."""

from pathlib import Path

import numpy as np

from .. import _checks as check
from ._image_file import ImageFile, require_memory
from ._streaming import Raw, Stored, append_pixels


def read(path: Path) -> ImageFile:
    mapped = check.real_array(str(path), np.lib.format.open_memmap(path, mode="r"))
    require_memory(path, mapped.shape, mapped.dtype)
    return ImageFile(np.array(mapped))


def open_lazily(path: Path) -> ImageFile:
    mapped = np.lib.format.open_memmap(path, mode="r")
    check.real_values(str(path), mapped)
    layout = Raw(
        mapped.offset, mapped.shape, mapped.dtype.str, "F" if np.isfortran(mapped) else "C"
    )
    return ImageFile(Stored(path, mapped.shape, mapped.dtype, layout))


def write(path: Path, image: ImageFile) -> None:
    header = {"descr": image.data.dtype.str, "fortran_order": False, "shape": image.data.shape}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        append_pixels(file, image.data, np.asarray)
