"""A list of photons together with what its file says about it, and finding its columns."""

import dataclasses
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._errors import InputError
from .._types import Array
from ._image_file import ImageFile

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


class Sky(NamedTuple):
    """How a list's plane lies on the sky. Each pair is (x, y)."""

    #: FITS axis types, such as "GLON-CAR".
    types: tuple[str, str]
    #: The reference point on the sky, in degrees, and in the plane.
    centre: tuple[float, float]
    origin: tuple[float, float]
    #: Degrees for each unit of the plane.
    steps: tuple[float, float] = (1.0, 1.0)
    #: Further header cards, such as the frame.
    cards: tuple[tuple[str, Any], ...] = ()


@dataclasses.dataclass(frozen=True, eq=False)
class PhotonList:
    """Events or localisations in a plane.

    Attributes
    ----------
    points : (n, 2) float64
        Row and column: y and x, or latitude and longitude.
    weights : (n,) float64
        1 each, unless a column was chosen or is called "weight".
    unit
        Of the points, or "" where the file gives none.
    columns
        Every column of numbers, by its name in the file.
    sky
        For events on the sky: how the plane is projected.
    """

    points: Array
    weights: Array
    unit: str = ""
    columns: dict[str, Array] = dataclasses.field(default_factory=dict)
    sky: Sky | None = None

    def __repr__(self) -> str:
        return f"PhotonList({len(self.points):,} points, unit={self.unit!r})"

    def image(self, density: Array, bounds: Any) -> ImageFile:
        """A `photon_density` of these points within ``bounds``, with its scale and coordinates."""
        low, high = np.asarray(bounds, float).T
        sizes, unit = (high - low) / density.shape, self.unit or "pixel"
        return ImageFile(
            density, "YX", tuple(sizes), (unit, unit), grid_header(self.sky, self.unit, low, sizes)
        )


def grid_header(sky: Sky | None, unit: str, corner: Array, sizes: Array) -> Any:
    """The FITS header of pixels of these (row, column) ``sizes``, from an outer ``corner``."""
    from astropy.io import fits

    unit = "deg" if sky else unit.replace("µ", "u").replace("μ", "u")
    sky = sky or Sky(("X", "Y"), (0, 0), (0, 0))
    header = fits.Header(sky.cards)
    for axis in range(2):
        start, size = float(corner[1 - axis]), float(sizes[1 - axis])
        header[f"CTYPE{axis + 1}"] = sky.types[axis]
        header[f"CRVAL{axis + 1}"] = sky.centre[axis]
        header[f"CRPIX{axis + 1}"] = (sky.origin[axis] - start) / size + 0.5
        header[f"CDELT{axis + 1}"] = sky.steps[axis] * size
        if unit and unit.isascii() and unit.isprintable():
            header[f"CUNIT{axis + 1}"] = unit
    return header


def plain_name(name: str) -> str:
    """A column's name without its case, unit and punctuation."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", name)).casefold()


def unit_of(name: str) -> str:
    """The unit in a name such as "x [nm]" or "x_nm"."""
    found = _UNIT.search(name) or re.search(r"^[xy]_?(nm|um)$", name, re.IGNORECASE)
    unit = found[1] if found else ""
    known = {"nm": "nm", "um": "um", "µm": "um", "μm": "um", "mm": "mm", "deg": "deg"}
    return known.get(unit.lower(), "pixel" if unit.lower() in ("px", "pix", "pixels") else unit)


def coordinate_pairs(names: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of columns that could be (x, y), the likeliest first."""
    known = {plain_name(name): name for name in reversed(names)}
    pairs = (*_PLANE_NAMES, *EQUATORIAL, *GALACTIC, *_DETECTOR_NAMES)
    return [(known[x], known[y]) for x, y in pairs if x in known and y in known]


def find_column(path: Path, names: Sequence[str], wanted: str) -> str:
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
