"""Putting events on the sky in a plane."""

import numpy as np

from ...base import Array
from .projection import Sky

#: Within this latitude, a degree of longitude is short by at most 3.4%.
_NEAR_EQUATOR = 15


def flatten_sky(longitude: Array, latitude: Array, galactic: bool) -> tuple[Array, Sky]:
    """(row, column) in degrees, in one piece also across longitude 0 or a pole.

    Near the equator, and for more than half the sky, they are latitude and longitude themselves.
    Any other field is projected with equal areas, and they are offsets from its centre.
    """
    names = ("GLON", "GLAT") if galactic else ("RA--", "DEC-")
    lon, lat = np.radians(longitude), np.radians(latitude)
    vectors = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    x, y, z = (vectors.min(axis=1) + vectors.max(axis=1)) / 2
    lon0, lat0 = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    level = np.cos(lat) * np.cos(lon - lon0)
    cosines = np.sin(lat0) * np.sin(lat) + np.cos(lat0) * level
    if np.abs(latitude).max() <= _NEAR_EQUATOR or cosines.min() <= 0:
        middle = _middle(longitude)
        columns = longitude - 360 * np.floor((longitude - middle) / 360 + 0.5)
        sky = Sky((f"{names[0]}-CAR", f"{names[1]}-CAR"), (middle % 360, 0.0), (middle, 0.0))
        return np.column_stack([latitude, columns]), sky
    north = np.cos(lat0) * np.sin(lat) - np.sin(lat0) * level
    points = np.degrees(np.sqrt(2 / (1 + cosines)) * [north, np.cos(lat) * np.sin(lon - lon0)]).T
    centre = float(np.degrees(lon0) % 360), float(np.degrees(lat0))
    types = f"{names[0]}-ZEA", f"{names[1]}-ZEA"
    return np.ascontiguousarray(points), Sky(types, centre, (0.0, 0.0), cards=(("LONPOLE", 180.0),))


def _middle(longitude: Array) -> float:
    """The longitude opposite the widest gap, negative if that keeps a field round 0 together."""
    ordered = np.sort(longitude % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] < 5:
        return 0.0
    return float(ordered[widest] + gaps[widest] / 2 - 180)
