"""MRC maps, tomograms and stacks of electron micrographs."""

from pathlib import Path
from typing import Any

from ....base import InputError, LazyArray, check
from ..acquisition import positive
from ..image_file import ImageFile, require_memory, transposed
from ..stated import Stated
from ..streaming import Raw, Stored
from .common import library, loaded, unsupported

_ANGSTROM = "\u00c5"


def read(path: Path) -> ImageFile:
    return loaded(path, open_lazily(path))


def open_lazily(path: Path) -> ImageFile:
    mrcfile = library("mrcfile", path)
    with path.open("rb") as raw:
        if raw.read(4096).isascii() and path.suffix.lower() == ".map":
            raise InputError(f"{path} is text, and not an MRC map.")
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header = file.header
    if int(header.mode) in (3, 16, 101):
        raise unsupported(path, f"has pixels of mode {header.mode}")
    shape = mrcfile.utils.data_shape_from_header(header)
    dtype = mrcfile.utils.data_dtype_from_header(header)
    check.real_values(str(path), LazyArray(shape, dtype))
    if path.suffix.lower() == ".gz":
        require_memory(path, shape, dtype)
        with mrcfile.open(path) as file:
            data = file.data.copy()
    else:
        data = Stored(path, shape, dtype, Raw(header.nbytes + int(header.nsymbt), shape, dtype.str))
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    letters = "".join(" XYZ"[n] for n in order) if sorted(order) == [1, 2, 3] else "ZYX"
    stated = _stated(header, letters)
    if path.suffix.lower() in (".mrcs", ".st"):  # particles, frames or tilts, and not a volume
        letters = letters.replace("Z", "Q")
    image = stated.image(data, f"Q{letters}"[-len(shape) :])
    return transposed(image, sorted(range(len(shape)), key=lambda at: "QZYX".index(image.axes[at])))


def _stated(header: Any, letters: str) -> Stated:
    stated = Stated()
    starts = dict(zip(letters, (header.nzstart, header.nystart, header.nxstart), strict=True))
    for axis in "XYZ":
        name = axis.lower()
        size = positive(f"{float(header.cella[name]) / max(int(header[f'm{name}']), 1):.7g}")
        stated.add_step(axis, size, _ANGSTROM)
        stated.origin[axis] = float(header.origin[name]) or int(starts[axis]) * (size or 1.0)
    return stated
