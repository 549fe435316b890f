"""MRC maps, tomograms and stacks of electron micrographs."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ....base import InputError, LazyArray, check
from ..acquisition import positive
from ..image_file import ImageFile, transposed
from ..stated import Stated
from ..storing import require_memory
from ..streaming import Raw, Stored
from .common import library, loaded, unsupported

_ANGSTROM = "\u00c5"
#: MRC2014 made bytes signed, and space group 0 the mark of a stack.
_MRC2014, _NEWEST = 20140, 20141
#: A version is a year and a digit. Older files may hold any number in its place.
_LAST_POSSIBLE = 21000
#: Where IMOD signs the header, and the number that it signs with. Its flags follow.
_IMOD_OFFSET, _IMOD_STAMP = 152, 1146047817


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
    if _NEWEST < header.nversion < _LAST_POSSIBLE:
        warnings.warn(
            f"{path} is MRC of version {header.nversion}, and is read as {_NEWEST}.", stacklevel=2
        )
    if dtype == "i1" and _has_unsigned_bytes(path, header):
        dtype = np.dtype("u1")
    check.real_values(str(path), LazyArray(shape, dtype))
    if path.suffix.lower() == ".gz":
        require_memory(path, shape, dtype)
        with mrcfile.open(path) as file:
            data = file.data.view(dtype).copy()
    else:
        data = Stored(path, shape, dtype, Raw(header.nbytes + int(header.nsymbt), shape, dtype.str))
    order = [int(header.maps), int(header.mapr), int(header.mapc)]
    letters = "".join(" XYZ"[n] for n in order) if sorted(order) == [1, 2, 3] else "ZYX"
    stated = _stated(header, letters)
    if len(shape) == 3 and _is_stack(path, header):
        letters = letters.replace("Z", "Q")
    image = stated.image(data, f"Q{letters}"[-len(shape) :])
    return transposed(image, sorted(range(len(shape)), key=lambda at: "QZYX".index(image.axes[at])))


def _has_unsigned_bytes(path: Path, header: Any) -> bool:
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_OFFSET)
    if stamp == _IMOD_STAMP:
        return not flags & 1
    if _is_mrc2014(header) or header.dmin < header.dmax:
        return bool(header.dmin >= 0 and header.dmax > 127)
    warnings.warn(
        f"{path} does not say if its bytes have a sign: they are read with one.", stacklevel=2
    )
    return False


def _is_stack(path: Path, header: Any) -> bool:
    """Whether its planes are particles, frames or tilts, and not a volume's."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix != ".mrc":  # before 2014, tomograms and maps too were saved with space group 0
        return suffix in (".mrcs", ".st")
    if header.ispg == 0 and header.mz > 1 and not _is_mrc2014(header):
        warnings.warn(
            f"{path} has space group 0, so it is read as a stack of separate images. "
            "If it is a volume, name it .rec or .map.",
            stacklevel=2,
        )
    return bool(header.ispg == 0)


def _is_mrc2014(header: Any) -> bool:
    return bool(_MRC2014 <= header.nversion < _LAST_POSSIBLE)


def _stated(header: Any, letters: str) -> Stated:
    stated = Stated()
    starts = dict(zip(letters, (header.nzstart, header.nystart, header.nxstart), strict=True))
    for axis in "XYZ":
        name = axis.lower()
        size = positive(f"{float(header.cella[name]) / max(int(header[f'm{name}']), 1):.7g}")
        stated.add_step(axis, size, _ANGSTROM)
        stated.origin[axis] = float(header.origin[name]) or int(starts[axis]) * (size or 1.0)
    return stated
