"""Writing FITS images, each with the HDUs that came with it."""

import contextlib
import gzip
import io
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from ...base import Array
from .headers.companions import DISTORTIONS, Hdu
from .headers.grid import lenient, printable
from .headers.wcs import drop_table_distortions, linear_header
from .image_file import ImageFile, companions, fits_order, transposed
from .streaming import append_pixels

# These describe the stored numbers or the old file, and are wrong for any others.
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "NEXTEND")
_BLOCK = 2880
_NOTE = "Scalecraft: "


def write(path: Path, image: ImageFile) -> None:
    write_series(path, [image])


def write_series(path: Path, images: Sequence[ImageFile]) -> None:
    """Each image is followed by its planes. What they share comes once, at the end."""
    first, is_packed = companions(images[0]), path.suffix.lower() == ".fz"
    hdus = []
    for image in images:
        hdus.append(_as_hdu(image))
        hdus += [plane for plane in companions(image).hdus if plane.role]
    hdus += [other for other in first.hdus if not other.role]
    if first.primary is not None or is_packed:
        hdus.insert(0, Hdu(first.primary or fits.Header(), None))
    with lenient(), _created(path) as file:
        for number, hdu in enumerate(hdus):
            if hdu.is_table or (number and not hdu.data.size):
                file.write(hdu.header.tostring().encode("ascii") + hdu.data.tobytes())
            elif is_packed and number and hdu.data.ndim > 1 and hdu.name not in DISTORTIONS:
                _write_packed(file, hdu)
            else:
                _write_plain(file, hdu, is_primary=not number, has_more=len(hdus) > 1)
            is_text = hdu.header.get("XTENSION") == "TABLE"
            file.write((b" " if is_text else b"\0") * (-file.tell() % _BLOCK))


@contextlib.contextmanager
def _created(path: Path) -> Iterator[Any]:
    with path.open("wb") as raw:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 4, raw, mtime=0) as file:
                yield file
        else:
            yield raw


def _as_hdu(image: ImageFile) -> Hdu:
    image = transposed(image, fits_order(image.axes))
    if image.has_fits_header:
        header = image.header.copy(strip=True)
    else:
        header = linear_header(list(zip(image.scale, image.units, image.origin, strict=True)))
        if image.name:
            header["EXTNAME"] = printable(image.name)[:68]
    if "S" in image.axes:
        header["CTYPE3"] = "RGB"
    if not any(hdu.name in DISTORTIONS for hdu in companions(image).hdus):
        drop_table_distortions(header)
    if companions(image).primary is None:
        header.remove("INHERIT", ignore_missing=True)
    if image.note:
        for line in textwrap.wrap(printable(_NOTE + " ".join(image.note.split())), 72):
            header.add_history(line)
    return Hdu(header, image.data)


def _fresh(header: Any) -> Any:
    header = header.copy(strip=True)
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    return header


def _write_packed(file: Any, hdu: Hdu) -> None:
    data = np.asarray(hdu.data, _stored_type(hdu.data.dtype))
    packed = fits.CompImageHDU(
        data, _fresh(hdu.header), compression_type="GZIP_2", quantize_level=0
    )
    whole = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), packed]).writeto(whole, "silentfix+ignore")
    file.write(whole.getbuffer()[_BLOCK:])


def _write_plain(file: Any, hdu: Hdu, is_primary: bool, has_more: bool) -> None:
    """astropy makes the header, and the pixels follow in bands, so that they may be lazy."""
    data = hdu.data
    dtype = np.dtype("u1") if data is None else _stored_type(data.dtype)
    like = None if data is None else np.broadcast_to(dtype.type(0), data.shape)
    made = (fits.PrimaryHDU if is_primary else fits.ImageHDU)(like, _fresh(hdu.header))
    made.verify("silentfix+ignore")
    if is_primary and has_more:
        made.header.set("EXTEND", True, after=f"NAXIS{made.header['NAXIS'] or ''}")
    file.write(made.header.tostring().encode("ascii"))
    # FITS has only signed words and unsigned bytes. BZERO shifts the others by their top bit.
    shifted = bool(made.header.get("BZERO"))

    def encode(band: Array) -> Array:
        if shifted:
            unsigned = np.dtype(f"u{dtype.itemsize}")
            band = band.view(unsigned) ^ unsigned.type(1 << (8 * dtype.itemsize - 1))
        return band.astype((band.dtype if shifted else dtype).newbyteorder(">"))

    if data is not None:
        append_pixels(file, data, encode)


def _stored_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.promote_types(dtype, np.float32) if dtype.kind == "f" else dtype
