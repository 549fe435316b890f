"""TIFF files whose samples are neither brightness nor red, green and blue."""

import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from ....base import Array, InputError, concatenated, mapped, sliced

_LAB = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)
_INK_SET, _CMYK = 332, 1


def is_cmyk(page: Any) -> bool:
    return bool(page.photometric == PHOTOMETRIC.SEPARATED)


def check_samples(path: Path, file: Any, page: Any) -> None:
    """Refuse colours that cannot be converted, and say what is assumed of the others."""
    kind = page.photometric
    is_jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)  # it decodes to RGB
    inks = page.samplesperpixel - len(page.extrasamples), page.tags.valueof(_INK_SET, _CMYK)
    if kind in _LAB or (kind == PHOTOMETRIC.YCBCR and not is_jpeg):
        raise InputError(f"{path} has {kind.name} colours, which are not read: save it as RGB.")
    if is_cmyk(page) and inks != (4, _CMYK):
        raise InputError(f"{path} has inks other than CMYK, which are not read: save it as RGB.")
    # In measured data, a palette or an inverted scale only says how to show the values.
    is_measured = file.is_imagej or file.is_ome or file.is_lsm or file.is_geotiff
    remark = ""
    if is_cmyk(page):
        remark = "is CMYK, and was converted to RGB without a colour profile"
    elif kind == PHOTOMETRIC.MINISWHITE and not is_measured and page.bitspersample > 1:
        remark = (
            "shows 0 as white. Its values are read as they are, so a result shows as a negative"
        )
    elif kind == PHOTOMETRIC.PALETTE and not is_measured and not _is_ramp(page.colormap):
        remark = "has a palette, and its indices are read. For its colours, save it as RGB"
    if remark:
        warnings.warn(f"{path} {remark}.", stacklevel=2)


def cmyk_to_rgb(data: Any, axis: int) -> Any:
    """Each colour is what its ink and the black let through. Any opacity follows as it is."""

    def samples(start: int, stop: int) -> Any:
        index = [slice(0, size) for size in data.shape]
        index[axis] = slice(start, stop)
        return sliced(data, index)

    passed = functools.partial(mapped, _unabsorbed, data.dtype)
    parts = [passed(samples(ink, ink + 1), samples(3, 4)) for ink in range(3)]
    return concatenated(parts + [samples(at, at + 1) for at in range(4, data.shape[axis])], axis)


def _unabsorbed(ink: Array, black: Array) -> Array:
    if ink.dtype.kind == "f":
        return np.asarray((1 - ink) * (1 - black))
    top = float(np.iinfo(ink.dtype).max)
    return np.asarray(np.rint((top - ink) * (top - black) / top))


def _is_ramp(palette: Array | None) -> bool:
    """Whether every colour grows with the index, which then is a brightness."""
    return palette is None or bool((np.diff(palette.astype(int)) >= 0).all())
