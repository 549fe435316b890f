"""What a header says of its pixels: what they conserve, their beam, and their colours."""

import math
import re
from typing import Any

import numpy as np

from ....base import Array, converted, fits_cards
from .grid import number, text
from .wcs import is_celestial, pixel_steps, plane_matrix

#: Per solid angle, or a quantity that a place has and that does not add up.
_INTENSIVE = re.compile(
    r"(?<![a-z])(sr|ster\w*|beam|bm|arcsec\w*|arcmin\w*|deg\w*|(m|u|micro)?k(elvin|cmb|rj)?|"
    r"(nm|um|mm|pixel)[23]|g|gauss|t|tesla|mx|msb|bsun|r|rayleighs?|mag|percent|rad)(?![a-z])|^[ck]?m\s*(/\s*s|s-1)$|"
    r"^(s|sec|seconds?|cm\W*-[235]|cm\W*2\W*s)$"
)
_EXTENSIVE = re.compile(
    r"(?<![a-z])(counts?|cts?|cps|dn|adus?|electrons?|e|ph|photons?|data numbers?|"
    r"(m|u|n|micro|milli|nano)?(jy|janskys?)|n(ano)?ma?gg?(y|ies)|maggies|ergs?|w)(?![a-z])"
)
_PER_PIXEL = re.compile(r"(/|per)\s*(pix|px)|(pix(el)?|px)\W*-1")
#: Cards that turn a sum of pixels into a flux or into electrons.
_FOR_SUMS = ("PHOTFLAM", "PHOTFNU", "MAGZERO", "MAGZP", "MAGZPT", "PHOTZP", "ZEROPT", "EGAIN")
_CAMERA_PROGRAMS = re.compile(
    "siril|pixinsight|deepsky|maxim|astap|sharpcap|nebulosity|astro pixel|gimp|seestar|indi", re.I
)


def conserved(cards: Any) -> str | None:
    """Whether the sum or the mean of pixels is the physical quantity, if the header tells."""
    unit = fits_cards.value_unit(cards).lower().replace("_", "")
    if not unit:
        return "sum" if any(number(cards, key, 0) for key in _FOR_SUMS) else None
    if _INTENSIVE.search(unit):
        return "mean"
    return "sum" if _EXTENSIVE.search(unit) or _PER_PIXEL.search(unit) else None


def is_observed(cards: Any) -> bool:
    """Whether it is an exposure or a map of the sky, on which someone may measure a flux."""
    return is_celestial(cards) or "EXPTIME" in cards or "EXPOSURE" in cards


def beam(cards: Any) -> tuple[float, float, float] | None:
    """The FWHM of both axes in pixels, and the major one's angle from columns towards rows."""
    return fits_cards.beam(cards, _sky_matrix(cards))


def _sky_matrix(cards: Any) -> Array:
    """From a step in (column, row) to degrees of (longitude, latitude). 0 if it is no angle."""
    degrees, matrix = converted(1, pixel_steps(cards, 2)[1][-1], "deg"), plane_matrix(cards)
    if is_celestial(cards) and re.match("DEC-|.LAT", text(cards, "CTYPE1")):
        matrix = matrix[::-1]
    return np.asarray(matrix * (degrees or 0))


def state_psf(header: Any, cards: Any, fwhm: float, as_beam: bool) -> None:
    """Write that points are round Gaussians this many pixels wide."""
    header["PSF_FWHM"] = fwhm, "[pixel] of the Gaussian that a point has become"
    if as_beam:
        directions, steps, _ = np.linalg.svd(_sky_matrix(cards))
        east, north = directions[:, 0] if steps[0] > 1.001 * steps[1] else (0, 1)
        header["BMAJ"], header["BMIN"] = (float(fwhm * step) for step in steps)
        header["BPA"] = math.degrees(math.atan2(east, north)) % 180


def drop_beam(header: Any) -> None:
    """For a sharpened image. The old beam stays, under other names."""
    for key in ("CASAMBM", "PSF_FWHM"):
        header.pop(key, None)
    for key in ("BMAJ", "BMIN", "BPA"):
        if key in header:
            header[f"O{key}"] = header.pop(key), "the beam before sharpening"
    for index in reversed(range(len(header))):
        if header.cards[index].keyword == "HISTORY" and (
            old := fits_cards.AIPS_BEAM.search(header[index])
        ):
            header[index] = "The beam before sharpening: {} {} {} deg".format(*old.groups())


def is_colour(cards: Any, shape: tuple[int, ...]) -> bool:
    """Whether a cube's planes are red, green and blue."""
    if len(shape) < 3 or shape[-3] not in (3, 4):
        return False
    if any(text(cards, key).upper().startswith("RGB") for key in ("CTYPE3", "COLORSPC", "CSPACE")):
        return True
    makers = " ".join(text(cards, key) for key in ("PROGRAM", "CREATOR", "SOFTWARE", "SWCREATE"))
    is_camera = _CAMERA_PROGRAMS.search(makers) or "BAYERPAT" in cards or "ROWORDER" in cards
    return bool(shape[:-2] == (3,) and is_camera and not text(cards, "CTYPE3"))
