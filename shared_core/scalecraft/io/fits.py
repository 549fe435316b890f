"""FITS images and cubes: any HDU, tile-compressed or gzipped, scaled or not."""

import gzip
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

from .._errors import InputError
from ._image_file import ImageFile, require_memory
from ._wcs import drop_table_distortions, linear_header, pixel_steps

# These describe the stored numbers, and are wrong for any others.
_STALE = ("BSCALE", "BZERO", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "INHERIT")
_NOTE = "Scalecraft: "


def read(path: Path, hdu: int | str | None = None) -> ImageFile:
    with warnings.catch_warnings():
        # Real headers are full of small faults. A truncated image fails when it is decoded.
        warnings.simplefilter("ignore", AstropyWarning)
        with fits.open(path, memmap=False) as hdus:
            chosen = _choose(path, hdus, hdu)
            chosen.verify("silentfix+ignore")
            require_memory(path, chosen.shape, f"f{max(abs(chosen.header['BITPIX']) // 8, 4)}")
            data = chosen.data
            header = chosen.header.copy()
            if chosen is not hdus[0] and header.get("INHERIT") is True:
                header.extend(hdus[0].header, unique=True)
    scale, units = pixel_steps(header, data.ndim)
    return ImageFile(data, "", scale, units, header)


def image_hdus(path: Path) -> list[int]:
    """The numbers of the HDUs that hold an image."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        with fits.open(path, memmap=False) as hdus:
            return list(_images(hdus))


def write(path: Path, image: ImageFile) -> None:
    # Rows and columns go last, so that colour becomes a cube's third axis.
    order = sorted(range(image.data.ndim), key=lambda axis: image.axes[axis] in "YX")
    data = image.data.transpose(order)
    steps = [(image.scale[axis], image.units[axis]) for axis in order]
    if data.dtype == np.float16:
        data = data.astype(np.float32)
    header = image.header.copy(strip=True) if image.has_fits_header else linear_header(steps)
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    drop_table_distortions(header)
    if image.note:
        for line in textwrap.wrap(_NOTE + image.note.encode("ascii", "replace").decode(), 72):
            header.add_history("".join(filter(str.isprintable, line)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AstropyWarning)
        if path.suffix.lower() == ".fz":
            packed = fits.CompImageHDU(data, header, compression_type="GZIP_2", quantize_level=0)
            hdus = fits.HDUList([fits.PrimaryHDU(), packed])
        else:
            hdus = fits.HDUList([fits.PrimaryHDU(data, header)])
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile(path, "wb", compresslevel=4, mtime=0) as file:
                hdus.writeto(file, output_verify="silentfix+ignore")
        else:
            hdus.writeto(path, output_verify="silentfix+ignore")


def _images(hdus: Any) -> Iterator[int]:
    """Lazily, so that damage behind the wanted HDU does no harm."""
    for index, hdu in enumerate(hdus):
        if getattr(hdu, "is_image", False) and len(hdu.shape) >= 2 and all(hdu.shape):
            yield index


def _choose(path: Path, hdus: Any, wanted: int | str | None) -> Any:
    key = str(wanted).upper().replace(" ", "")
    seen = []
    for index in _images(hdus):
        name = hdus[index].name.upper().replace(" ", "")
        if wanted is None or key in (str(index), name, f"{name},{hdus[index].ver}"):
            return hdus[index]
        seen.append(f"{index} ({hdus[index].name})")
    if not seen:
        raise InputError(f"{path} holds no image: it has only tables or headers, or is truncated.")
    raise InputError(
        f"{path} has no image in HDU {wanted!r}: its images are in {', '.join(seen[:12])}."
    )
