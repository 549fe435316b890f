"""The cards of a FITS header that describe the detector. An astropy `NDData` has them too."""

import math
import re
from typing import Any

import numpy as np

from .aliases import Array

AIPS_BEAM = re.compile(r"BMAJ=\s*(\S+)\s+BMIN=\s*(\S+)\s+BPA=\s*(\S+)")
EXPOSURE_TIMES = ("EXPTIME", "EXPOSURE", "XPOSURE", "EFFEXPTM", "ITIME")
ZERO_POINTS = ("MAGZERO", "MAGZP", "MAGZPT", "PHOTZP", "ZEROPT", "ZP", "ZPT", "FLUXMAG0")


def number(header: Any, key: str, default: float = math.nan) -> float:
    """A card's number, also where an instrument wrote it in quotes."""
    try:
        value = header.get(key, default)
        value = float(value.upper().replace("D", "E") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        return float(default)
    return float(value) if math.isfinite(value) else float(default)


def text(header: Any, key: str) -> str:
    """A card's words, or "" if it has none."""
    value = header.get(key)
    return value.strip() if isinstance(value, str) else ""


def value_unit(cards: Any) -> str:
    return text(cards, "BUNIT") or text(cards, "PIXLUNIT")


def beam(cards: Any, matrix: Array) -> tuple[float, float, float] | None:
    """The FWHM of both axes in pixels, and the major one's angle from columns towards rows.

    ``matrix`` takes a step in (column, row) to degrees of (longitude, latitude).
    """
    stated = {key: cards.get(key) for key in ("BMAJ", "BMIN", "BPA")}
    if stated["BMAJ"] is None and (found := AIPS_BEAM.findall(str(cards.get("HISTORY", "")))):
        stated = dict(zip(stated, found[-1], strict=True))
    major = number(stated, "BMAJ", 0)
    minor, angle = number(stated, "BMIN", major), math.radians(number(stated, "BPA", 0))
    if min(major, minor) <= 0 or not np.linalg.det(matrix):
        return None
    # The position angle runs from north through east, which is where longitude rises.
    east, north = math.sin(angle), math.cos(angle)
    on_sky = np.array([[east, north], [north, -east]]) * [major, minor]
    directions, widths, _ = np.linalg.svd(np.linalg.solve(matrix, on_sky))
    turn = math.degrees(math.atan2(directions[1, 0], directions[0, 0])) % 180
    return float(widths[0]), float(widths[1]), turn


def bayer(cards: Any, rows: int) -> str:
    """The colours of the first 2 x 2 pixels of the array."""
    pattern = (text(cards, "BAYERPAT") or text(cards, "COLORTYP")).upper()
    if sorted(pattern) != list("BGGR"):
        return ""
    across, down = (
        int(number(cards, f"{letter}BAYROFF", number(cards, f"BAYOFF{letter}", 0)))
        for letter in "XY"
    )
    if text(cards, "ROWORDER") == "BOTTOM-UP":  # the pattern is told from the picture's top
        down += rows - 1
    return "".join(pattern[(i + down) % 2 * 2 + (j + across) % 2] for i in (0, 1) for j in (0, 1))


def saturation(cards: Any) -> float | None:
    """The stated level, unless it counts raw numbers and the pixels no longer do."""
    levels = [number(cards, key, 0) for key in ("SATURATE", "SATLEVEL")]
    return None if _is_calibrated(cards) else next((level for level in levels if level > 1), None)


def shutter(cards: Any) -> tuple[float | None, bool, bool]:
    """The fields of a `Shutter`."""
    times = (number(cards, key, 0) for key in EXPOSURE_TIMES)
    seconds = next((time for time in times if time > 0), None)
    return seconds, _is_calibrated(cards), any(number(cards, key, 0) for key in ZERO_POINTS)


def _is_calibrated(cards: Any) -> bool:
    return bool(re.search(r"/\s*s|s-1|jy|sr|cps|ma?gg?(y|ies)", value_unit(cards), re.I))


def gain_key(cards: Any) -> str:
    """The card that holds the electrons for a count, or "". A large GAIN is a camera's setting."""
    if number(cards, "EGAIN") > 0:
        return "EGAIN"
    return "GAIN" if 0 < number(cards, "GAIN") < 50 else ""


def electrons(cards: Any) -> float | None:
    """How many one of the image's units is, if the header tells."""
    unit = value_unit(cards).lower()
    if re.fullmatch(r"electrons?|e-?|photons?|ph", unit):
        return 1.0
    is_raw = re.fullmatch(r"|adus?|dn|counts?|cts?", unit)
    return number(cards, key) if is_raw and (key := gain_key(cards)) else None
