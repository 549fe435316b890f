"""The cards outside the WCS that are in pixels, pixel areas or a pixel's value.

Cards about the detector itself, such as its binning and its readout window, stay as they are.
"""

import math
import re
import warnings
from typing import Any

from .grid import Regrid, number, text


def _names(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


#: Places in the image: the cards, their axis, and what they call the first pixel.
_POSITIONS = (
    (_names("SWXCEN EUXCEN SUN_CX FNDLMBXC CENTROXC IMG_X0 XREF_SCI"), 0, 1),
    (_names("SWYCEN EUYCEN SUN_CY FNDLMBYC CENTROYC IMG_Y0 YREF_SCI"), 1, 1),
    (_names("X0 X0_MP X0_LF CENTER_X"), 0, 0),
    (_names("Y0 Y0_MP Y0_LF CENTER_Y"), 1, 0),
)
#: By the power of the factor with which they change: counts of pixels, lengths, sizes and areas.
_POWERS = {
    2: _names(
        "PPBEAM TOTVALS DATAVALS MISSVALS NGOODPIX NSATPIX PIXCNT PHOTMJSR PHOTUJA2 FLUXCONV"
    ),
    1: _names(
        r"R_SUN RSUN_LF DIAM_SUN CROP_RAD FNDLMBM[IA] IMG_R0 OBJCT[XY] "
        r"[AB]_DMAX CPERR\d D2IMERR\d? D2IMMAX\d"
    ),
    -1: _names(
        r"[XY]PIXELSZ [XY]PIXSZ [XY]PIXSIZE PIXSIZE[12]? PIXSCALE PI?XSCAL[12] SECPIX[12]? "
        r"IMSCL_MP IM_SCALE IDCSCALE OC[XY]1[01] D\d\d\dSCAL [XY]SCALE PLATESCL"
    ),
    -2: _names("PIXAR_SR PIXAR_A2 PIXAREA"),
}
#: Lengths that some write in pixels and others in arcseconds.
_EITHER = _names(r"SOLAR_R RADIUS RSUN .*FWHM.* SEEING HF[DR] BMAJ BMIN")
_LEVELS = _names(
    "SATURATE SATLEVEL MAXLIN PEDESTAL CBLACK CWHITE BLKLEVEL MDRIZSKY SKYLEVEL SKYVAL BKGLEVEL "
    r"BACKGND GOODM(IN|AX|EAN) DATAME(AN|DN) DATARMS DATACENT DATAP\d\d"
)
_SECTIONS = ("DATASEC", "TRIMSEC", "BIASSEC")
_MOSAIC = ("BAYERPAT", "COLORTYP", "XBAYROFF", "YBAYROFF", "BAYOFFX", "BAYOFFY")

_PER_PIXEL = re.compile(r"(arcsec\w*|deg\w*|\"|\bas|mas)\s*(/|per)\s*(pix|px)", re.I)
_IN_PIXELS = re.compile(r"[\[(](pix\w*|px)[\])]|(in|,) pix|^pixels?$", re.I)
_IN_ANGLES = re.compile(r"arc ?(sec|min)|\bdeg|radians|\bk?m\b", re.I)
_PER_LENGTH = re.compile(r"(/|per)\s*mm", re.I)
_OF_DETECTOR = re.compile(
    r"raw|cam|detector|ccd|read.?out|input|number|shift|pad|width|reject", re.I
)
_WCS = _names(r"(CRPIX|CDELT|CD\d_|NAXIS|LTV|CNPIX|IMCRPIX)\d[A-Z]?")
_SUN_ARCSECONDS = 960


def follow_grid(header: Any, change: Regrid, primary: Any = None) -> None:
    """Edit these cards in place. Any in pixels whose meaning is not known is named in a warning."""
    instrument = " ".join(
        text(cards, key) for cards in (header, primary or {}) for key in ("INSTRUME", "TELESCOP")
    )
    old, unknown = header.copy(), []
    for key in dict.fromkeys(old):
        if key in ("", "COMMENT", "HISTORY") or isinstance(old[key], bool):
            continue
        value, comment = number(old, key), old.comments[key]
        if math.isnan(value) or _WCS.fullmatch(key):
            continue
        new = _followed(old, key, value, change, instrument.upper())
        if new is None:
            if _IN_PIXELS.search(comment) and not _OF_DETECTOR.search(comment):
                unknown.append(key)
        elif new != value:
            header[key] = int(new) if isinstance(old[key], int) and new.is_integer() else new
    _follow_sections(header, change)
    _follow_mosaic(header, change)
    if unknown and change.moves_pixels:
        warnings.warn(
            f"The cards {', '.join(unknown[:12])} still count the original pixels.", stacklevel=5
        )


def _followed(header: Any, key: str, value: float, change: Regrid, instrument: str) -> float | None:
    comment = header.comments[key]
    for names, axis, first in _POSITIONS:
        if names.fullmatch(key) and not _IN_ANGLES.search(comment):
            return change.axes[axis].position(value, first) if change.moves_pixels else value
    if _LEVELS.fullmatch(key):
        return value * change.gain
    if _EITHER.fullmatch(key):
        return value * change.factor if _is_in_pixels(header, key, instrument) else value
    for power, names in _POWERS.items():
        if names.fullmatch(key):
            return value if _PER_LENGTH.search(comment) else value * float(change.factor) ** power
    if _PER_PIXEL.search(comment) and not _OF_DETECTOR.search(comment):
        return value / change.factor
    return None


def _is_in_pixels(header: Any, key: str, instrument: str) -> bool:
    """By the card's own comment, else by the habit of the instrument or by its value."""
    comment = header.comments[key]
    if _IN_ANGLES.search(comment):
        return False
    if re.search("pix|px", comment, re.I):
        return True
    if key == "RADIUS":  # GONG repeats its fitted limb
        return math.isclose(number(header, key), number(header, "FNDLMBMA"), rel_tol=0.05)
    if key == "SOLAR_R":
        is_angle = math.isclose(number(header, key), _SUN_ARCSECONDS, rel_tol=0.03)
        return "EIT" in instrument or not (is_angle or "SXT" in instrument)
    return False


def _follow_sections(header: Any, change: Regrid) -> None:
    """Parts of the array, as in '[1:512,1:512]'. One that is cut off goes."""
    for key in _SECTIONS:
        found = re.fullmatch(r"\[(\d+):(\d+),(\d+):(\d+)\]", text(header, key).replace(" ", ""))
        if found is None:
            continue
        ends, spans = list(map(int, found.groups())), []
        for axis, pair in zip(change.axes, (ends[:2], ends[2:]), strict=False):
            low, high = max(min(pair) - 1 - axis.start, 0), min(max(pair) - axis.start, axis.length)
            span = [low * axis.factor + 1, high * axis.factor][:: 1 if pair[0] <= pair[1] else -1]
            spans += ["{}:{}".format(*span)] * (low < high)
        if len(spans) == 2:
            header[key] = f"[{','.join(spans)}]"
        else:
            del header[key]


def _follow_mosaic(header: Any, change: Regrid) -> None:
    if not (text(header, "BAYERPAT") or text(header, "COLORTYP")):
        return
    if change.factor > 1:
        for key in _MOSAIC:
            header.remove(key, ignore_missing=True, remove_all=True)
        return
    columns, rows = change.axes[:2]
    from_top = rows.rest if text(header, "ROWORDER") == "BOTTOM-UP" else rows.start
    for letter, shift in (("X", columns.start), ("Y", from_top)):
        if shift % 2:
            stated = number(header, f"{letter}BAYROFF", number(header, f"BAYOFF{letter}", 0))
            header[f"{letter}BAYROFF"] = int(stated + 1) % 2
