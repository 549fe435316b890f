"""numpy's own format: the array alone, never a pickle."""

from pathlib import Path

import numpy as np

from .. import _checks as check
from ._image_file import ImageFile, require_memory


def read(path: Path) -> ImageFile:
    mapped = check.real_array(str(path), np.lib.format.open_memmap(path, mode="r"))
    require_memory(path, mapped.shape, mapped.dtype)
    return ImageFile(np.array(mapped))


def write(path: Path, image: ImageFile) -> None:
    with path.open("wb") as file:
        np.save(file, image.data, allow_pickle=False)
