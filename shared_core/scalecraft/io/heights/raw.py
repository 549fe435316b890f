"""Grids without a header: SRTM .hgt, and the .r16 and .r32 of terrain tools and game engines."""

import gzip
import math
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np

from ...base import InputError
from .stored import StoredHeights
from .systems import WGS84, system_by_code

_VOID = -32768
_SECONDS = 3600
# The metres in a degree of latitude and of longitude, on the equator.
_DEGREE = 110_574.0, 111_319.5
_LARGEST_HGT = 2 * (_SECONDS + 1) ** 2


def read_hgt(path: Path) -> StoredHeights:
    """One degree square of big-endian metres. Its name, such as N45E006, gives the latitude."""
    raw = _unpacked(path)
    side = math.isqrt(len(raw) // 2)
    if 2 * side**2 != len(raw) or side < 2 or _SECONDS % (side - 1):
        raise InputError(
            f"{path} is truncated or not an SRTM tile: it has {len(raw):,} bytes, where "
            f"1201 x 1201 samples take {2 * 1201**2:,} and 3601 x 3601 take {_LARGEST_HGT:,}."
        )
    step, values = 1 / (side - 1), np.frombuffer(raw, ">i2").reshape(side, side)
    if corner := re.search(r"([NS])(\d\d)_?([EW])(\d{3})", path.name.upper()):
        north = int(corner[2]) * (1.0 if corner[1] == "N" else -1.0) + 1
        west = int(corner[4]) * (1.0 if corner[3] == "E" else -1.0)
        transform = step, 0.0, west, 0.0, -step, north
        return StoredHeights(values, _VOID, 1.0, transform=transform, crs=system_by_code(WGS84))
    warnings.warn(
        f"{path.name} is not named after its corner, like N45E006.hgt, so it was taken to "
        "lie on the equator. Elsewhere that makes it too wide: give the spacing.",
        stacklevel=3,
    )
    return StoredHeights(values, _VOID, 1.0, spacing=(step * _DEGREE[0], step * _DEGREE[1]))


def _unpacked(path: Path) -> bytes:
    """The tile's bytes, or more than any tile has, but never all of something huge."""
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".hgt")]
            if not names:
                raise InputError(f"{path} holds no .hgt file.")
            with archive.open(min(names, key=len)) as member:
                return member.read(_LARGEST_HGT + 1)
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        return file.read(_LARGEST_HGT + 1)


def read_raw(path: Path, columns: int | None) -> StoredHeights:
    """Little-endian values, the northern row first: float32 for .r32, else uint16."""
    dtype = np.dtype("<f4" if path.suffix.lower() == ".r32" else "<u2")
    size = path.stat().st_size
    width = columns or max(math.isqrt(size // dtype.itemsize), 1)
    rows, rest = divmod(size, width * dtype.itemsize)
    if rest or (columns is None and rows != width):
        wanted = f"rows of {columns}" if columns else "a square"
        raise InputError(
            f"{path} has {size:,} bytes, which is not {wanted} of {8 * dtype.itemsize}-bit "
            "samples: it is truncated, or needs its number of columns given."
        )
    return StoredHeights(np.memmap(path, dtype, "r", shape=(rows, width)))
