"""ESRI ASCII grids, also as spreadsheets and other locales save them."""

import re
from pathlib import Path

import numpy as np

from ...base import Array, InputError, memory
from ..files import read_text
from .rasters import projection_file, system_beside
from .stored import StoredHeights
from .systems import assumed_system

_ENTRY = re.compile(
    r"""[\s"']*(ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|d[xy]|nodata[_ ]?(?:value)?)"""
    r"""[\s"',;:=]+(.*?)[\s"',;]*""",
    re.I,
)
_BLANKS = str.maketrans({";": " ", '"': " ", "'": " ", "\u2212": "-", "\x1a": " ", "\ufeff": " "})
# The most lines of title and header.
_PREAMBLE = 100
# The text is held as bytes, as a string and as lines. Its values, of 2 bytes or more, twice.
_BYTES_A_BYTE, _BYTES_A_VALUE = 3, 16
_ADVICE = (
    "Convert it to GeoTIFF, as gdal_translate does, which can be cropped or reduced as it is read."
)


def read(path: Path) -> StoredHeights:
    size = path.stat().st_size
    what = f"{path}, a text grid of {memory.spelled(size)},"
    memory.require(_BYTES_A_BYTE * size + _BYTES_A_VALUE * _promised(path, size), what, _ADVICE)
    lines = read_text(path).split("\n")
    header, first = _header(path, lines[:_PREAMBLE])
    for key in ("ncols", "nrows"):
        if key not in header:
            raise InputError(f"{path} is not an ESRI ASCII grid: its header has no {key}.")
        if header[key] < 1 or not header[key].is_integer():
            raise InputError(f"{path}: {key} must be a positive whole number, not {header[key]:g}.")
    rows, columns = int(header["nrows"]), int(header["ncols"])
    values = _values(path, lines, first, rows * columns)
    if values.size != rows * columns:
        cause = "is truncated" if values.size < rows * columns else "does not match its header"
        raise InputError(
            f"{path} {cause}: {rows:,} rows of {columns:,} make {rows * columns:,} values, "
            f"and it has {values.size:,}."
        )
    values, nodata = values.reshape(rows, columns), header.get("nodata")
    down, across = (header.get(key, header.get("cellsize")) for key in ("dy", "dx"))
    if down is None or across is None:
        return StoredHeights(values, nodata, 1.0)
    west = header.get("xllcent", header.get("xllcorner", 0.0) + across / 2) - across / 2
    south = header.get("yllcent", header.get("yllcorner", 0.0) + down / 2) - down / 2
    transform = across, 0.0, west + across / 2, 0.0, -down, south + (rows - 0.5) * down
    crs = system_beside(path) or assumed_system(path.name, transform, values.shape)
    return StoredHeights(values, nodata, 1.0, 0.0, _height_unit(path), transform, crs)


def _promised(path: Path, size: int) -> int:
    """How many values the header announces, as far as the file has room for them."""
    with path.open("rb") as file:
        start = file.read(2**14).replace(b"\0", b"").decode("ascii", "ignore")
    header, _ = _header(path, start.splitlines()[:_PREAMBLE])
    count = header.get("ncols", 0) * header.get("nrows", 0)
    return int(min(count, size // 2)) if count > 0 else 0


def _header(path: Path, lines: list[str]) -> tuple[dict[str, float], int]:
    """The header's numbers, and the index of the line after its last entry."""
    header, end = {}, 0
    for index, line in enumerate(lines):
        if len(line) < 200 and (entry := _ENTRY.fullmatch(line)):
            key = re.sub("(?<=llcent).*|(?<=nodata).*", "", entry[1].lower())
            try:
                header[key] = float(entry[2].translate(_BLANKS).replace(",", "."))
            except ValueError:
                message = f"{path}, line {index + 1}: {entry[1]} is {entry[2]!r}, not a number."
                raise InputError(message) from None
            end = index + 1
    return header, end


def _values(path: Path, lines: list[str], first: int, count: int) -> Array:
    comma = _comma_meaning(path, lines[first:], count)
    parts = [np.empty(0)]
    for number, line in enumerate(lines[first:], first + 1):
        words = line.translate(_BLANKS).replace(",", comma).split()
        if words and words[0].startswith("#"):
            continue
        try:
            parts.append(np.array(words, np.float64))
        except ValueError as error:
            word = str(error).rpartition(": ")[2][:40]
            hint = " Is the file truncated?" if number == len(lines) else ""
            raise InputError(f"{path}, line {number}: {word} is not a number.{hint}") from None
    return np.concatenate(parts)


def _comma_meaning(path: Path, lines: list[str], count: int) -> str:
    """What to put for a comma: a decimal point, or the space between two values."""
    with_commas = [line for line in lines if "," in line]
    if not with_commas:
        return " "
    if sum(len(line.translate(_BLANKS).replace(",", " ").split()) for line in lines) <= count:
        return " "
    if not any(re.search(r"\d{4},|(?<!\d)0,|,(?!\d{3}(?!\d))", line) for line in with_commas):
        raise InputError(
            f"{path}: its commas could mark decimals or thousands. Save it with decimal points "
            "and no thousands separators."
        )
    return "."


def _height_unit(path: Path) -> str:
    """The Zunits of a .prj file in ESRI's older dialect."""
    file = projection_file(path)
    found = file and re.search(r"^\s*Zunits\s+(feet|meters)", read_text(file), re.I | re.M)
    return found[1] if found else ""
