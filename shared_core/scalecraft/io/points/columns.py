"""Finding the coordinates and other columns of a table of points by their names."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...base import InputError

#: The names of (x, y) columns, without case, units or punctuation, in order of preference.
_PLANE_NAMES = (
    ("x", "y"),
    ("xnm", "ynm"),
    ("xum", "yum"),
    ("xpix", "ypix"),
    ("xpos", "ypos"),
    ("posx", "posy"),
    ("positionx", "positiony"),
    ("xposition", "yposition"),
    ("column", "row"),
    ("col", "row"),
    ("axis1", "axis0"),
)
EQUATORIAL = (("ra", "dec"), ("raj2000", "dej2000"), ("radeg", "decdeg"))
GALACTIC = (("l", "b"), ("glon", "glat"))
_DETECTOR_NAMES = (("detx", "dety"), ("rawx", "rawy"))
_UNIT = re.compile(r"[\[(]\s*([^\])]*?)\s*[\])]\s*$")


def plain_name(name: str) -> str:
    """A column's name without its case, unit and punctuation."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)).casefold()


def unit_of(name: str) -> str:
    """The unit in a name such as "x [nm]" or "x_nm"."""
    found = _UNIT.search(name) or re.search(r"^[xyz]_?(nm|um)$", name, re.IGNORECASE)
    unit = found[1] if found else ""
    known = {"nm": "nm", "um": "um", "µm": "um", "μm": "um", "mm": "mm", "deg": "deg"}
    return known.get(unit.lower(), "pixel" if unit.lower() in ("px", "pix", "pixels") else unit)


def coordinate_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of columns that could be (x, y), the likeliest first."""
    known = {plain_name(name): name for name in reversed(names)}
    pairs = (*_PLANE_NAMES, *EQUATORIAL, *GALACTIC, *_DETECTOR_NAMES)
    return [(known[x], known[y]) for x, y in pairs if x in known and y in known]


def depth_column(names: Sequence[str], x: str) -> str | None:
    """The z that goes with the column ``x``."""
    wanted = plain_name(x).replace("x", "z", 1)
    found = (name for name in names if name != x and plain_name(name) in (wanted, "z"))
    return next(found, None)


def find_column(path: Path | str, names: Sequence[str], wanted: str) -> str:
    """The column that a user means, by its name with or without case and unit."""
    for same in (str, str.casefold, plain_name):
        found = [name for name in names if same(name) == same(str(wanted))]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{path} has several columns like {wanted!r}: {listed(found)}.")
    raise InputError(f"{path} has no column {wanted!r}: its columns are {listed(names)}.")


def no_coordinates(path: Path, names: Sequence[str]) -> InputError:
    """The error for a table in which `coordinate_pairs` finds none."""
    plain = {plain_name(name) for name in names}
    missing = " and no column ".join(repr(axis) for axis in "xy" if axis not in plain)
    return InputError(
        f"{path} has no column {missing}: its columns are {listed(names)}. "
        "Name the two that hold the coordinates, with the option columns."
    )


def listed(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:16]) + (", ..." if len(names) > 16 else "")
