"""World coordinates in FITS headers, kept true when the pixels change.

Cards are edited in place and not regenerated from a parsed WCS, which would turn arcseconds into
degrees and lose the cards that the parser does not know.
"""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....base import Array
from .grid import Axis, Regrid, number, printable, text
from .pixel_cards import follow_grid

_CELESTIAL = re.compile("RA--|DEC-|.LON|.LAT|..LN|..LT")
_AXIS_CARD = re.compile(r"(?:CTYPE|CRVAL|CRPIX|CDELT|(?:CD|PC)\d_)\d([A-Z]?)")
#: A matrix element as the drafts of the standard spelled it: CD001002, PC01_02.
_OLD_MATRIX = re.compile(r"(CD|PC)(?:00(\d)00(\d)|0(\d)_0?(\d)|(\d)_0(\d))")
_ONE_AXIS = re.compile(r"(CTYPE|CRVAL|CRPIX|CDELT|CUNIT|CROTA|CNAME|CRDER|CSYER|P[VS])(\d)(.*)")
_TWO_AXES = re.compile(r"(CD|PC)(\d)_(\d)([A-Z]?)")
_SIP = re.compile(r"(?:A|B|AP|BP)_(\d+)_(\d+)")
_TABLE_KINDS = ("CPDIS1", "CPDIS2", "D2IMDIS1", "D2IMDIS2")
_TABLE_CARD = re.compile(r"CPDIS\d|CPERR\d|DP\d\b|D2IM|AXISCORR")


def plane_matrix(header: Any) -> Array:
    """The change of the first two world coordinates for a step along columns and along rows."""
    header = _respelled(header)
    pairs = [(i, j) for i in (1, 2) for j in (1, 2)]
    has_turn = any(f"PC{i}_{j}" in header for i, j in pairs)
    if not has_turn and any(f"CD{i}_{j}" in header for i, j in pairs):
        return np.reshape([number(header, f"CD{i}_{j}", 0) for i, j in pairs], (2, 2))
    steps = np.diag([number(header, f"CDELT{i}", 1) for i in (1, 2)])
    if has_turn:
        turn = np.reshape([number(header, f"PC{i}_{j}", i == j) for i, j in pairs], (2, 2))
        return np.asarray(steps @ turn)
    angle = math.radians(number(header, "CROTA2", 0))
    cosine, sine = math.cos(angle), math.sin(angle)
    return np.asarray([[cosine, -sine], [sine, cosine]] @ steps)


def is_celestial(header: Any, axis: int = 1) -> bool:
    """Whether an axis is a longitude or a latitude."""
    return bool(_CELESTIAL.match(text(header, f"CTYPE{axis}")))


def pixel_steps(header: Any, count: int) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """The size of a pixel along each of ``count`` array axes, and its unit."""
    header = _respelled(header)
    sizes = np.hypot(*plane_matrix(header)).tolist()
    for axis in range(3, count + 1):
        step = number(header, f"CDELT{axis}", 1) * number(header, f"PC{axis}_{axis}", 1)
        sizes.append(abs(number(header, f"CD{axis}_{axis}", step)))
    units = []
    for axis in range(1, count + 1):
        is_solar = text(header, f"CTYPE{axis}").upper().startswith(("SOLAR", "ARCSEC"))
        implied = "deg" if is_celestial(header, axis) else "arcsec" if is_solar else "pixel"
        units.append(text(header, f"CUNIT{axis}") or implied)
    return tuple(size or 1.0 for size in reversed(sizes)), tuple(reversed(units))


def linear_header(steps: Sequence[tuple[float, str, float]]) -> Any:
    """A header that gives each array axis its step, its unit and its first pixel's place."""
    from astropy.io import fits

    header = fits.Header()
    for axis, (size, unit, start) in enumerate(reversed(steps), start=1):
        if (size, unit) != (1, "pixel"):
            header[f"CRPIX{axis}"], header[f"CRVAL{axis}"] = 1.0, start
            header[f"CDELT{axis}"], header[f"CUNIT{axis}"] = size, printable(unit)
    return header


def magnified_header(header: Any, factor: int) -> Any:
    """A copy of ``header`` for the same sky on ``factor`` times as many rows and columns."""
    axes = tuple(Axis(header.get(f"NAXIS{axis}", 0), factor=factor) for axis in (1, 2))
    return regridded(header, Regrid(axes))


def regridded(header: Any, change: Regrid, primary: Any = None) -> Any:
    """A copy of ``header`` for the new pixels. The file's ``primary`` names the instrument."""
    result = _respelled(header).copy()
    for version in sorted({match[1] for key in result if (match := _AXIS_CARD.fullmatch(key))}):
        _move_system(result, version, change.axes)
    for key in set(result):
        if (sip := _SIP.fullmatch(key)) and change.factor > 1:
            result[key] = number(result, key, 0) * change.factor ** (1 - int(sip[1]) - int(sip[2]))
    is_physical = any(key.startswith(("LTV", "LTM")) for key in result)  # IRAF's coordinates
    for i, axis in enumerate(change.axes, start=1):
        if is_physical and i <= 2 and change.moves_pixels:
            result[f"LTV{i}"] = axis.position(number(result, f"LTV{i}", 0))
            for j in (1, 2):
                result[f"LTM{i}_{j}"] = axis.factor * number(result, f"LTM{i}_{j}", i == j)
        if f"CNPIX{i}" in result:  # the corner on a plate of the Digitized Sky Survey
            result[f"CNPIX{i}"] = _moved_corner(number(result, f"CNPIX{i}", 0), axis)
        if f"NAXIS{i}" in result:
            result[f"NAXIS{i}"] = axis.length * axis.factor
    follow_grid(result, change, primary)
    return result


def without_axes(header: Any, dropped: Sequence[int], count: int) -> Any:
    """For an image that loses axes of length 1. They become the last of its world coordinates."""
    order = sorted(range(1, count + 1), key=lambda axis: axis in dropped)
    result = _renumbered(header, {old: new for new, old in enumerate(order, start=1)})
    if "NAXIS" in result:
        result["NAXIS"] = count - len(dropped)
        for new, old in enumerate(order, start=1):
            if old in dropped:
                result.remove(f"NAXIS{new}", ignore_missing=True)
            else:
                result[f"NAXIS{new}"] = header[f"NAXIS{old}"]
    return result


def drop_table_distortions(header: Any) -> None:
    """Remove the cards that point to distortion tables in other HDUs, where those are not had."""
    if not any(text(header, key).lower() == "lookup" for key in _TABLE_KINDS):
        return
    for index in reversed(range(len(header))):
        if _TABLE_CARD.match(header.cards[index].keyword):
            del header[index]
    warnings.warn(
        "The WCS's lookup-table distortions are left out; its linear and SIP terms are kept.",
        stacklevel=4,
    )


def _moved_corner(corner: float, axis: Axis) -> float:
    moved = (corner + axis.start) * axis.factor
    return int(moved) if moved.is_integer() else moved


def _respelled(header: Any) -> Any:
    """With the matrix under today's names. A header that has them already is not copied."""
    old = [match for key in header if (match := _OLD_MATRIX.fullmatch(key))]
    result = header.copy() if old else header
    for match in old:
        name = "{}{}_{}".format(*filter(None, match.groups()))
        if name in result:
            result.remove(match[0], ignore_missing=True)
        else:
            result.rename_keyword(match[0], name)
    return result


def _renumbered(header: Any, numbers: Mapping[int, int]) -> Any:
    def moved(digit: str) -> int:
        return numbers.get(int(digit), int(digit))

    result, cards = header.copy(), []
    for key in dict.fromkeys(header):
        name = key
        if one := _ONE_AXIS.fullmatch(key):
            name = f"{one[1]}{moved(one[2])}{one[3]}"
        elif two := _TWO_AXES.fullmatch(key):
            name = f"{two[1]}{moved(two[2])}_{moved(two[3])}{two[4]}"
        if name != key:
            cards.append((name, header[key], header.comments[key]))
            del result[key]
    result.extend(cards)
    return result


def _move_system(header: Any, version: str, axes: Sequence[Axis]) -> None:
    """Move the reference pixel, and divide each column of the matrix by its axis's factor."""
    factors = dict.fromkeys(range(1, 10), 1) | {j: a.factor for j, a in enumerate(axes, start=1)}
    has_matrix = any(f"CD{i}_{j}{version}" in header for i in factors for j in factors)
    for j, axis in enumerate(axes, start=1):
        if axis.start or axis.factor > 1:
            # SolarSoft's files without a reference pixel mean the centre.
            centre = (axis.start + axis.length + axis.rest + 1) / 2 if "XCEN" in header else 0
            key = f"CRPIX{j}{version}"
            header[key] = axis.position(number(header, key, centre))
        if axis.factor > 1:
            key = f"CDELT{j}{version}"
            if key in header or not has_matrix or f"PC{j}_{j}{version}" in header:
                header[key] = number(header, key, 1) / axis.factor
    for key in set(header):
        match = _TWO_AXES.fullmatch(key)
        if match and match[4] == version:
            row, column = (factors.get(int(match[n]), 1) for n in (2, 3))
            # CDELT scales a row and not a column, which differs where a cube's axes are mixed.
            ratio = (row if match[1] == "PC" else 1) / column
            if ratio != 1:
                header[key] = number(header, key, 0) * ratio
