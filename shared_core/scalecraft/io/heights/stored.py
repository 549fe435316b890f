"""What the readers of height formats hand to `read_heightmap`, and what it hands on."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

#: (a, b, c, d, e, f): a sample is at x = a column + b row + c, y = d column + e row + f.
Transform: TypeAlias = tuple[float, float, float, float, float, float]


class StoredHeights(NamedTuple):
    """A file's grid as it is stored, and what the file says about it."""

    #: (row, column) or (row, column, channel): anything that can be sliced. Slices may be masked.
    values: Any
    nodata: float | None = None
    #: Heights are ``offset + gain * value``. None for a picture, whose values have no unit.
    gain: float | None = None
    offset: float = 0.0
    #: The heights' unit, as the file spells it.
    unit: str = ""
    transform: Transform | None = None
    #: The WKT of the map's coordinate system.
    crs: str | None = None
    #: Metres between rows and between columns, for a grid without a transform.
    spacing: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Heightmap:
    """A grid of heights. Its first row is the northern one, unless the file's grid is rotated.

    Attributes
    ----------
    heights : (rows, columns) float array
        NaN where there is no data.
    spacing : (float, float)
        Metres between rows and between columns, or 1 if that is not known.
    has_spacing : bool
        Whether the file or the caller gave the spacing.
    white : float or None
        None if the heights are in metres. For a picture without a unit, whose values are left
        as they are stored, the value of white: 255, 65535, or 1 for floats.
    transform : (a, b, c, d, e, f) or None
        A sample lies on the file's map, in that map's units, at x = a column + b row + c and
        y = d column + e row + f.
    epsg : int or None
        The code of that map's coordinate system, if it has one.
    crs : str or None
        That system as WKT.
    """

    heights: Any
    spacing: tuple[float, float] = (1.0, 1.0)
    has_spacing: bool = True
    white: float | None = None
    transform: Transform | None = None
    epsg: int | None = None
    crs: str | None = None
