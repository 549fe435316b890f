"""Reading FITS images and cubes: any HDU, tile-compressed or gzipped, scaled or not."""

import contextlib
import functools
import re
import warnings
from collections import ChainMap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from ...base import Array, Box, InputError, memory
from .fits_writing import write, write_series
from .headers.companions import DISTORTIONS, Companions, Hdu, role_of
from .headers.grid import lenient, number, text
from .headers.meaning import is_colour
from .headers.wcs import pixel_steps
from .image_file import ImageFile
from .storing import chosen_series, require_memory
from .streaming import Raw, Stored

__all__ = ["image_hdus", "open_fits", "open_lazily", "read", "warn_if_cut", "write", "write_series"]

_STRUCTURE = re.compile(r"SIMPLE|BITPIX|NAXIS\d*|EXTEND|NEXTEND|COMMENT|CHECKSUM|DATASUM|DATE|")
_BLOCK = 2880
#: Beside an image of such a name, one of another name is no exposure, whatever it holds.
_SCIENCE = {"SCI", "SCIENCE", "IMAGE", "DATA", "FLUX"}


def read(
    path: Path, series: int | None = None, hdu: int | str | None = None, lazy: bool = False
) -> ImageFile:
    with open_fits(path) as hdus:
        found = _Survey(path, hdus)
        if hdu is None:
            chosen = chosen_series(path, series, len(found.series))
            index = found.series[chosen[0]]
        else:
            chosen, index = (0, 1), found.choose(hdu)
        data, header = _pixels(path, hdus, index, lazy), _header(hdus[index])
        rest = found.companions(index, lazy)
        if not found.has_warned:
            warn_if_cut(path, hdus)
    if rest.primary is not None and header.get("INHERIT") is True:
        header.extend(rest.primary, unique=True)
    axes = ""
    if is_colour(ChainMap(header, rest.primary or {}), data.shape):
        axes = "Q" * (data.ndim - 3) + "SYX"
    name = text(header, "EXTNAME")
    steps = pixel_steps(header, data.ndim)
    return ImageFile(data, axes, *steps, header, name=name, series=chosen, _companions=rest)


def open_lazily(path: Path, series: int | None = None, hdu: int | str | None = None) -> ImageFile:
    return read(path, series, hdu, lazy=True)


def image_hdus(path: Path) -> dict[int, int]:
    """The number of each HDU that holds an image, with that of the image that it lies over."""
    with open_fits(path) as hdus:
        found = _Survey(path, hdus, needs_image=False)
        return {index: found.owners.get(index, index) for index in found.images}


@contextlib.contextmanager
def open_fits(path: Path) -> Iterator[Any]:
    """Real headers are full of small faults. A truncated image fails when it is decoded."""
    with lenient(), fits.open(path, memmap=False) as hdus:
        yield hdus


def warn_if_cut(path: Path, hdus: Any) -> None:
    """astropy takes the last header that it can read for the end of the file."""
    readable = _readable(hdus)
    last, promised = readable[-1].fileinfo(), number(hdus[0].header, "NEXTEND", 0)
    file, end = last["file"], last["datLoc"] + last["datSpan"]
    try:
        file.seek(end - _BLOCK)  # many programs leave the last block unfilled
        rest = file.read(_BLOCK + 8)
        is_cut = not rest or (len(rest) > _BLOCK and b"XTENSION".startswith(rest[_BLOCK:]))
    except (OSError, EOFError):
        is_cut = True
    if is_cut:
        remark = f"is cut short or damaged: any HDUs after number {len(readable) - 1} are lost"
    elif promised >= len(readable) > 1:  # an image saved alone often keeps its old file's count
        remark = f"has {len(readable) - 1} of its {promised:g} extensions: it may be cut short"
    else:
        return
    warnings.warn(f"{path} {remark}.", stacklevel=2)


def _readable(hdus: Any) -> list[Any]:
    """Damage behind an image does it no harm."""
    found = [hdus[0]]
    with contextlib.suppress(OSError, EOFError):
        for index, hdu in enumerate(hdus):
            found[index:] = [hdu]
    return found


class _Survey:
    """Which of a file's HDUs are images of like kind, and which planes lie over each."""

    def __init__(self, path: Path, hdus: Any, needs_image: bool = True) -> None:
        self._path, self._file, self._hdus = path, hdus, _readable(hdus)
        #: Whether an HDU has been named as cut short.
        self.has_warned = False
        self.images = [index for index, hdu in enumerate(self._hdus) if _is_image(hdu)]
        if needs_image and not self.images:
            raise InputError(
                f"{path} holds no image: it has only tables or headers, or is truncated. "
                "For a list of events, use density."
            )
        own = [at for at in self.images if not (at and role_of(hdus[at].header))] or self.images[:1]
        self.series = [at for at in own if _are_alike(hdus[at], hdus[own[0]])]
        planes = (at for at in self.images if at not in own)
        self.owners = {at: owner for at in planes if (owner := self._owner(at, own)) is not None}

    def choose(self, wanted: int | str) -> int:
        key = str(wanted).upper().replace(" ", "")
        for index in self.images:
            name = self._hdus[index].name.upper().replace(" ", "")
            if key in (str(index), name, f"{name},{self._hdus[index].ver}"):
                return index
        seen = ", ".join(f"{index} ({self._hdus[index].name})" for index in self.images[:12])
        raise InputError(f"{self._path} has no image in HDU {wanted!r}: its images are in {seen}.")

    def companions(self, index: int, lazy: bool) -> Companions:
        """All but the other series and their planes."""
        found = []
        for at, hdu in enumerate(self._hdus):
            is_mine = self.owners.get(at) == index
            if is_mine or not (at in (0, index, *self.series) or at in self.owners):
                found.append(self._carried(at, role_of(hdu.header) if is_mine else "", lazy))
        primary = _header(self._hdus[0]) if index else None
        if not found and all(map(_STRUCTURE.fullmatch, primary or ())):
            primary = None
        return Companions(primary, tuple(filter(None, found)))

    def _owner(self, plane: int, own: list[int]) -> int | None:
        """The image of its size and version, or else the last of its size before it."""
        hdus = self._hdus
        fitting = [at for at in own if hdus[at].shape[-2:] == hdus[plane].shape[-2:]]
        fitting = [at for at in fitting if hdus[at].ver == hdus[plane].ver] or fitting
        return max((at for at in fitting if at < plane), default=next(iter(fitting), None))

    def _carried(self, index: int, role: str, lazy: bool) -> Hdu | None:
        hdu = self._hdus[index]
        try:
            if getattr(hdu, "is_image", False) and hdu.size:
                return Hdu(_header(hdu), _pixels(self._path, self._file, index, lazy), role)
            place = hdu.fileinfo()
            memory.require(place["datSpan"], f"HDU {index}", "")
            place["file"].seek(place["datLoc"])
            raw = np.frombuffer(place["file"].read(hdu.size), "u1", hdu.size)
            return Hdu(_header(hdu), raw)
        except (OSError, EOFError, TypeError, ValueError) as error:
            cause = "is too large" if "of memory" in str(error) else "is cut short or damaged"
            self.has_warned |= "cut" in cause
            warnings.warn(
                f"HDU {index} ({hdu.name}) of {self._path} {cause}, and is left out.", stacklevel=2
            )
            return None


def _is_image(hdu: Any) -> bool:
    has_plane = getattr(hdu, "is_image", False) and len(hdu.shape) >= 2 and all(hdu.shape)
    return bool(has_plane and hdu.name.upper() not in DISTORTIONS)


def _are_alike(hdu: Any, first: Any) -> bool:
    """As are SCI and SCI, CCD1 and CCD2, or the frames of one size."""
    name, firsts = (re.sub(r"\d+|PRIMARY", "", each.name.upper()) for each in (hdu, first))
    is_beside_science = firsts in _SCIENCE and name and not name.startswith(firsts)
    return bool(name == firsts or (hdu.shape == first.shape and not is_beside_science))


def _header(hdu: Any) -> Any:
    hdu.verify("silentfix+ignore")
    return hdu.header.copy()


def _pixels(path: Path, hdus: Any, index: int, lazy: bool) -> Any:
    hdu = hdus[index]
    if not lazy:
        require_memory(path, hdu.shape, f"f{max(abs(hdu.header['BITPIX']) // 8, 4)}")
        return hdu.data.astype(hdu.data.dtype.newbyteorder("="), copy=False)
    window: Callable[[Path, Box], Array] = functools.partial(_window, index)
    dtype = window(path, (slice(0, 1),) * len(hdu.shape)).dtype
    is_scaled = hdu.header.get("BSCALE", 1) != 1 or hdu.header.get("BZERO", 0) != 0
    is_packed = isinstance(hdu, fits.CompImageHDU) or hdu.fileinfo()["file"].compression
    if not (is_scaled or is_packed or "BLANK" in hdu.header):
        window = Raw(hdu.fileinfo()["datLoc"], hdu.shape, dtype.newbyteorder(">").str)
    return Stored(path, hdu.shape, dtype, window)


def _window(index: int, path: Path, box: Box) -> Array:
    with open_fits(path) as hdus:
        return np.asarray(hdus[index].section[box])
