"""World coordinates in FITS headers, kept true when the pixels change.

Cards are edited in place and not regenerated from a parsed WCS, which would turn arcseconds into
degrees and lose the cards that the parser does not know.
"""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

from astropy.io import fits
from astropy.utils.exceptions import AstropyWarning

_CELESTIAL = re.compile("RA--|DEC-|.LON|.LAT|..LN|..LT")
_AXIS_CARD = re.compile(r"(?:CTYPE|CRVAL|CRPIX|CDELT|(?:CD|PC)\d_)\d([A-Z]?)")
_SIP = re.compile(r"(?:A|B|AP|BP)_(\d+)_(\d+)")
_TABLE_KINDS = ("CPDIS1", "CPDIS2", "D2IMDIS1", "D2IMDIS2")
_TABLE_CARD = re.compile(r"CPDIS\d|CPERR\d|DP\d\b|D2IM|AXISCORR")
# Other cards, with the power of the factor by which they change: lengths in pixels (with the
# corner of a Digitized Sky Survey plate solution), and sizes of a pixel.
_POWERS = (
    (re.compile(r"CNPIX[12]|[AB]_DMAX|R_SUN|SOLAR_R"), 1),
    (re.compile(r"[XY]PIXELSZ|PIXSCALE|PIXSCAL[12]|SECPIX[12]?|IMSCL_MP|IDCSCALE"), -1),
)


def lenient() -> "warnings.catch_warnings[None]":
    """A context in which astropy keeps a header's small faults to itself."""
    return warnings.catch_warnings(action="ignore", category=AstropyWarning)


def pixel_steps(header: Any, count: int) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """The size of a pixel along each of ``count`` array axes, and its unit."""
    scale, units = [], []
    for axis in range(count, 0, -1):
        worlds = (1, 2) if axis <= 2 else (axis,)
        if any(f"CD{world}_{axis}" in header for world in worlds):
            column = [_number(header, f"CD{world}_{axis}", 0) for world in worlds]
        else:
            column = [
                _number(header, f"CDELT{world}", 1)
                * _number(header, f"PC{world}_{axis}", world == axis)
                for world in worlds
            ]
        implied = "deg" if _CELESTIAL.match(str(header.get(f"CTYPE{axis}", ""))) else "pixel"
        scale.append(math.hypot(*column) or 1.0)
        units.append(str(header.get(f"CUNIT{axis}") or "").strip() or implied)
    return tuple(scale), tuple(units)


def linear_header(steps: Sequence[tuple[float, str]]) -> Any:
    """A header that gives each array axis its step and unit, counted from the first pixel."""
    header = fits.Header()
    for axis, (size, unit) in enumerate(reversed(steps), start=1):
        if (size, unit) != (1, "pixel"):
            header[f"CRPIX{axis}"], header[f"CRVAL{axis}"], header[f"CDELT{axis}"] = 1.0, 0.0, size
            header[f"CUNIT{axis}"] = re.sub("[^ -~]", "", re.sub("[\u00b5\u03bc]", "u", unit))
    return header


def magnified_header(header: Any, factor: int) -> Any:
    """A copy of ``header`` for the same sky on ``factor`` times as many rows and columns."""
    result = header.copy()
    for version in sorted({match[1] for key in header if (match := _AXIS_CARD.fullmatch(key))}):
        for axis in (1, 2):
            key = f"CRPIX{axis}{version}"
            result[key] = factor * (_number(header, key, 0) - 0.5) + 0.5
        _shrink_steps(result, version, factor)
    for key in set(header):
        sip = _SIP.fullmatch(key)
        power = next((power for pattern, power in _POWERS if pattern.fullmatch(key)), 0)
        if sip:
            power = 1 - int(sip[1]) - int(sip[2])
        if power and isinstance(header[key], int | float):
            result[key] = header[key] * factor**power
    if any(key.startswith(("LTV", "LTM")) for key in header):  # IRAF's physical coordinates
        for i in (1, 2):
            result[f"LTV{i}"] = factor * (_number(header, f"LTV{i}", 0) - 0.5) + 0.5
            for j in (1, 2):
                result[f"LTM{i}_{j}"] = factor * _number(header, f"LTM{i}_{j}", i == j)
    for key in ("NAXIS1", "NAXIS2"):
        if key in header:
            result[key] = header[key] * factor
    return result


def drop_table_distortions(header: Any) -> None:
    """Remove the cards that point to distortion tables in other HDUs, which are not written."""
    if not any(str(header.get(key, "")).lower() == "lookup" for key in _TABLE_KINDS):
        return
    for index in reversed(range(len(header))):
        if _TABLE_CARD.match(header.cards[index].keyword):
            del header[index]
    warnings.warn(
        "The WCS's lookup-table distortions are left out; its linear and SIP terms are kept.",
        stacklevel=4,
    )


def _shrink_steps(header: Any, version: str, factor: int) -> None:
    """Divide the first two columns of the linear transformation by ``factor``."""
    worlds = range(1, max(header.get("NAXIS", 2), header.get(f"WCSAXES{version}", 2)) + 1)
    matrix = [f"CD{i}_{j}{version}" for i in worlds for j in (1, 2)]
    has_matrix = any(key in header for key in matrix)
    for key in matrix:
        if key in header:
            header[key] = _number(header, key, 0) / factor
    for axis in (1, 2):
        key = f"CDELT{axis}{version}"
        if key in header or not has_matrix or f"PC{axis}_{axis}{version}" in header:
            header[key] = _number(header, key, 1) / factor
        # CDELT scales a row and not a column, which differs where a cube's axes are mixed.
        for other in worlds[2:]:
            for i, j, power in ((axis, other, 1), (other, axis, -1)):
                if (key := f"PC{i}_{j}{version}") in header:
                    header[key] = _number(header, key, 0) * factor**power


def _number(header: Any, key: str, default: float) -> float:
    """A card's number, also where an instrument wrote it in quotes."""
    try:
        value = float(header.get(key, default))
    except (TypeError, ValueError):
        return float(default)
    return value if math.isfinite(value) else float(default)
