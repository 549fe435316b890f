"""What the readers of height formats hand to `read_heightmap`, and the geodesy they share."""

import math
from typing import Any, NamedTuple, TypeAlias

#: (a, b, c, d, e, f): a sample is at x = a column + b row + c, y = d column + e row + f.
Transform: TypeAlias = tuple[float, float, float, float, float, float]

EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


class StoredHeights(NamedTuple):
    """A file's grid with north up, and what the file says about it."""

    #: (row, column) or (row, column, channel). It may be a memory map.
    values: Any
    #: Metres between rows and between columns.
    spacing: tuple[float, float] | None = None
    nodata: float | None = None
    #: Metres are ``offset + gain * value``. None for a picture, whose values have no unit.
    gain: float | None = None
    offset: float = 0.0
    transform: Transform | None = None
    epsg: int | None = None


def metres_of_degrees(down: float, across: float, latitude: float) -> tuple[float, float]:
    """The lengths of steps in latitude and longitude on the WGS 84 ellipsoid."""
    if not abs(latitude) < 90:
        raise ValueError(f"its middle is at the latitude {latitude:g}")
    angle = math.radians(latitude)
    bulge = 1 - _ECCENTRICITY_SQUARED * math.sin(angle) ** 2
    meridian = EQUATOR_RADIUS * (1 - _ECCENTRICITY_SQUARED) / bulge**1.5
    parallel = EQUATOR_RADIUS * math.cos(angle) / math.sqrt(bulge)
    return math.radians(down) * meridian, math.radians(across) * parallel
