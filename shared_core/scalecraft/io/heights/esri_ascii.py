"""ESRI ASCII grids, also as spreadsheets and other locales save them."""

import re
import warnings
from pathlib import Path

import numpy as np

from ...base import Array, InputError
from ..files import read_text
from .stored import StoredHeights, metres_of_degrees

_ENTRY = re.compile(
    r"""[\s"']*(ncols|nrows|[xy]ll(?:corner|center|centre)|cellsize|d[xy]|nodata[_ ]?(?:value)?)"""
    r"""[\s"',;:=]+(.*?)[\s"',;]*""",
    re.I,
)
_BLANKS = str.maketrans({";": " ", '"': " ", "'": " ", "\u2212": "-", "\x1a": " ", "\ufeff": " "})
# The most lines of title and header.
_PREAMBLE = 100


def read(path: Path) -> StoredHeights:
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
        return StoredHeights(values, None, nodata, 1.0)
    west = header.get("xllcent", header.get("xllcorner", 0.0) + across / 2) - across / 2
    south = header.get("yllcent", header.get("yllcorner", 0.0) + down / 2) - down / 2
    spacing = _spacing(path, down, across, west, south, rows)
    transform = across, 0.0, west + across / 2, 0.0, -down, south + (rows - 0.5) * down
    return StoredHeights(values, spacing, nodata, 1.0, 0.0, transform)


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
            doubt = " Is the file truncated?" if number == len(lines) else ""
            raise InputError(f"{path}, line {number}: {word} is not a number.{doubt}") from None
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


def _spacing(
    path: Path, down: float, across: float, west: float, south: float, rows: int
) -> tuple[float, float]:
    """Metres, unless a .prj file beside the grid, or else its numbers, say degrees or feet."""
    sidecars = (path.with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    system = next((read_text(file).upper() for file in sidecars if file.is_file()), "")
    if system:
        in_degrees = bool(re.match(r"\s*(GEOGC|GEODC|PROJECTION\s+GEOGRAPHIC)", system))
    else:
        on_globe = abs(west) <= 360 and -90.5 <= south <= 90.5 - rows * down
        in_degrees = on_globe and 0 < down < (0.1 if max(abs(west), abs(south)) > down else 0.001)
        if in_degrees:
            warnings.warn(
                f"{path.name} has cells of {down:g} and no .prj file: they were taken as degrees. "
                "If they are metres, give the spacing.",
                stacklevel=4,
            )
    if in_degrees:
        return metres_of_degrees(down, across, south + rows * down / 2)
    units = re.findall(r'UNIT\["[^"]*",\s*([\d.]+)', system.partition("VERT")[0])
    metres = float(units[-1]) if units else 1.0
    return down * metres, across * metres
