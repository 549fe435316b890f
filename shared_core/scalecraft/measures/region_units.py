"""The units in which regions are measured."""

import math
import re
from typing import Any

from ..base import converted, symbol
from .calibration import Calibration

_PER_BEAM = re.compile(r"(.*?)\s*(/\s*beam|[. ]beam\s*(\^|\*\*)?\(?-1\)?)$", re.I)
_PER_ANGLE = re.compile(r"(.*?)\s*(?:/\s*(sr|arcsec\W*2)|[. ](sr)\W*-1\)?)$", re.I)
_PER_PIXEL = re.compile(r"\s*(/|per)\s*pix(el)?$", re.I)
_ARCSECONDS = 180 * 3600 / math.pi


def lengths(known: Calibration, spanned: int) -> tuple[list[float], str]:
    """The sides of a pixel or voxel, in one unit. Pixels, unless all are known."""
    sides = [(abs(size), unit) for size, unit in zip(known.scale, known.units, strict=True)][
        -spanned:
    ]
    for target in ("arcsec", known.units[-1]):
        found = [converted(*side, target) for side in sides]
        if all(found):
            return list(filter(None, found)), symbol(target)
    return [1.0] * spanned, "pixel"


def flux_scale(known: Calibration) -> tuple[float, str]:
    """What turns a sum of pixels into a flux, and that flux's unit."""
    sides, length = lengths(known, 2)
    if match := _PER_BEAM.match(known.unit):
        if known.beam is None:
            return 1.0, f"{known.unit} pixel"
        return 4 * math.log(2) / (math.pi * known.beam[0] * known.beam[1]), match[1].replace(
            "JY", "Jy"
        )
    if match := _PER_ANGLE.match(known.unit):
        if length != "arcsec":
            return 1.0, f"{known.unit} pixel"
        is_steradian = (match[2] or match[3]).lower() == "sr"
        return math.prod(sides) / (_ARCSECONDS**2 if is_steradian else 1), match[1]
    return 1.0, _PER_PIXEL.sub("", known.unit)


def titled(table: dict[str, Any], known: Calibration) -> dict[str, Any]:
    """A table of regions with the units in its columns' names."""
    flux = flux_scale(known)[1]
    units = {"sum": flux, "net": flux, "mean": known.unit, "background": known.unit}
    if "T" in known.axes and (time := known.units[known.axes.index("T")]) != "pixel":
        units["time"] = symbol(time)
    units |= {"area": f"{lengths(known, 2)[1]}^2", "volume": f"{lengths(known, 3)[1]}^3"}
    named = {name: units.get(name.removesuffix("_error")) for name in table}
    return {f"{name} [{unit}]" if unit else name: table[name] for name, unit in named.items()}
