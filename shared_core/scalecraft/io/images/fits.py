"""FITS images and cubes: any HDU, tile-compressed or gzipped, scaled or not."""

import contextlib
import functools
import gzip
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from ...base import Array, Box, InputError
from .image_file import ImageFile, require_memory
from .streaming import Raw, Stored, append_pixels
from .wcs import drop_table_distortions, lenient, linear_header, pixel_steps

# These describe the stored numbers, and are wrong for any others.
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "INHERIT")
_BLOCK = 2880
_NOTE = "Scalecraft: "


def read(path: Path, hdu: int | str | None = None) -> ImageFile:
    with open_fits(path) as hdus:
        chosen = hdus[_choose(path, hdus, hdu)]
        require_memory(path, chosen.shape, f"f{max(abs(chosen.header['BITPIX']) // 8, 4)}")
        return _described(hdus, chosen, chosen.data)


def open_lazily(path: Path, hdu: int | str | None = None) -> ImageFile:
    with open_fits(path) as hdus:
        index = _choose(path, hdus, hdu)
        chosen = hdus[index]
        window: Callable[[Path, Box], Array] = functools.partial(_window, index)
        dtype = window(path, (slice(0, 1),) * len(chosen.shape)).dtype
        is_scaled = chosen.header.get("BSCALE", 1) != 1 or chosen.header.get("BZERO", 0) != 0
        is_packed = isinstance(chosen, fits.CompImageHDU) or chosen.fileinfo()["file"].compression
        if not (is_scaled or is_packed or "BLANK" in chosen.header):
            window = Raw(chosen.fileinfo()["datLoc"], chosen.shape, dtype.newbyteorder(">").str)
        return _described(hdus, chosen, Stored(path, chosen.shape, dtype, window))


def image_hdus(path: Path) -> list[int]:
    """The numbers of the HDUs that hold an image."""
    with open_fits(path) as hdus:
        return list(_images(hdus))


@contextlib.contextmanager
def open_fits(path: Path) -> Iterator[Any]:
    """Real headers are full of small faults. A truncated image fails when it is decoded."""
    with lenient(), fits.open(path, memmap=False) as hdus:
        yield hdus


def _window(index: int, path: Path, box: Box) -> Array:
    with open_fits(path) as hdus:
        return np.asarray(hdus[index].section[box])


def _described(hdus: Any, chosen: Any, data: Any) -> ImageFile:
    chosen.verify("silentfix+ignore")
    header = chosen.header.copy()
    if chosen is not hdus[0] and header.get("INHERIT") is True:
        header.extend(hdus[0].header, unique=True)
    return ImageFile(data, "", *pixel_steps(header, data.ndim), header)


def write(path: Path, image: ImageFile) -> None:
    # Rows and columns go last, so that colour becomes a cube's third axis.
    order = sorted(range(image.data.ndim), key=lambda axis: image.axes[axis] in "YX")
    data = image.data.transpose(order)
    steps = [(image.scale[axis], image.units[axis]) for axis in order]
    header = image.header.copy(strip=True) if image.has_fits_header else linear_header(steps)
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    drop_table_distortions(header)
    if image.note:
        for line in textwrap.wrap(_NOTE + image.note.encode("ascii", "replace").decode(), 72):
            header.add_history("".join(filter(str.isprintable, line)))
    with lenient():
        if path.suffix.lower() == ".fz":
            data = data.astype(_stored_type(data.dtype), copy=False)
            packed = fits.CompImageHDU(data, header, compression_type="GZIP_2", quantize_level=0)
            fits.HDUList([fits.PrimaryHDU(), packed]).writeto(path, "silentfix+ignore")
        elif path.suffix.lower() == ".gz":
            with path.open("wb") as raw, gzip.GzipFile("", "wb", 4, raw, mtime=0) as file:
                _write_primary(file, data, header)
        else:
            with path.open("wb") as raw:
                _write_primary(raw, data, header)


def _write_primary(file: Any, data: Any, header: Any) -> None:
    """astropy makes the header, and the pixels follow in bands, so that they may be lazy."""
    dtype = _stored_type(data.dtype)
    hdu = fits.PrimaryHDU(np.broadcast_to(dtype.type(0), data.shape), header)
    hdu.verify("silentfix+ignore")
    # FITS has only signed words and unsigned bytes. BZERO shifts the others by their top bit.
    shifted = bool(hdu.header.get("BZERO"))

    def encode(band: Array) -> Array:
        if shifted:
            unsigned = np.dtype(f"u{dtype.itemsize}")
            band = band.view(unsigned) ^ unsigned.type(1 << (8 * dtype.itemsize - 1))
        return band.astype((band.dtype if shifted else dtype).newbyteorder(">"))

    file.write(hdu.header.tostring().encode("ascii"))
    append_pixels(file, data, encode)
    file.write(bytes(-file.tell() % _BLOCK))


def _stored_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.promote_types(dtype, np.float32) if dtype.kind == "f" else dtype


def _images(hdus: Any) -> Iterator[int]:
    """Lazily, so that damage behind the wanted HDU does no harm."""
    for index, hdu in enumerate(hdus):
        if getattr(hdu, "is_image", False) and len(hdu.shape) >= 2 and all(hdu.shape):
            yield index


def _choose(path: Path, hdus: Any, wanted: int | str | None) -> int:
    key = str(wanted).upper().replace(" ", "")
    seen = []
    for index in _images(hdus):
        name = hdus[index].name.upper().replace(" ", "")
        if wanted is None or key in (str(index), name, f"{name},{hdus[index].ver}"):
            return index
        seen.append(f"{index} ({hdus[index].name})")
    if not seen:
        raise InputError(f"{path} holds no image: it has only tables or headers, or is truncated.")
    raise InputError(
        f"{path} has no image in HDU {wanted!r}: its images are in {', '.join(seen[:12])}."
    )
