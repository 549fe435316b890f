"""Coordinate systems: their units, true distances in them, and going from one to another.

A system is held as its WKT text, and None where a file names none.
"""

import functools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from ...base import Array, InputError
from .library import loaded_rasterio
from .stored import Transform

#: The equatorial radius and the squared eccentricity of WGS 84.
EARTH = 6_378_137.0, 6.694_379_990_14e-3
#: The code of its longitudes and latitudes.
WGS84 = 4326
# A projection whose scale is this near to 1, such as UTM, is taken at its word.
_TRUE_ENOUGH = 0.01
_POINTS_AT_ONCE = 2**16


class System(NamedTuple):
    """What is known of a coordinate system."""

    name: str
    epsg: int | None
    in_degrees: bool
    #: One unit along the map, in metres or degrees.
    unit: float
    #: One unit of height in metres, negative for depths. None if it is not said.
    height_unit: float | None
    #: Its longitudes and latitudes, and the body that they lie on. None for a local system.
    geographic: str | None
    ellipsoid: tuple[float, float]
    #: The system without its heights.
    flat: str


@functools.cache
def system_of(crs: str) -> System:
    whole = _unbound(_crs().from_wkt(crs).to_dict(projjson=True))
    flat, *others = map(_unbound, whole.get("components", [whole]))
    axes = [axis for part in (flat, *others) for axis in part["coordinate_system"]["axis"]]
    upright = [axis for axis in axes if axis["direction"] in ("up", "down")]
    height_unit = None
    if upright:
        height_unit = _factor(upright[0]["unit"]) * (1 if upright[0]["direction"] == "up" else -1)
    in_degrees = flat["coordinate_system"]["subtype"] in ("ellipsoidal", "spherical")
    unit = _factor(axes[0]["unit"]) / (math.radians(1) if in_degrees else 1)
    base = flat.get("base_crs", flat)
    shape = base.get("datum", base.get("datum_ensemble", {})).get("ellipsoid")
    ellipsoid, geographic = EARTH, None
    if shape is not None:
        ellipsoid = _ellipsoid(shape)
        geographic = _crs().from_dict({"type": "GeographicCRS", **base}).to_wkt(version="WKT2_2019")
    if "Pseudo Mercator" in flat.get("conversion", {}).get("method", {}).get("name", ""):
        ellipsoid = ellipsoid[0], 0.0
    alone = _crs().from_dict(flat)
    epsg, text = alone.to_epsg(), alone.to_wkt(version="WKT2_2019")
    return System(flat["name"], epsg, in_degrees, unit, height_unit, geographic, ellipsoid, text)


def _crs() -> Any:
    return loaded_rasterio().CRS


def _unbound(description: dict[str, Any]) -> Any:
    return description.get("source_crs", description)


def _factor(unit: Any) -> float:
    """A unit of PROJJSON in metres or radians."""
    if isinstance(unit, str):
        return math.radians(1) if unit == "degree" else 1.0
    return float(unit.get("conversion_factor", 1.0))


def _ellipsoid(shape: dict[str, Any]) -> tuple[float, float]:
    def length(value: Any) -> float:
        return float(value["value"] * _factor(value["unit"]) if isinstance(value, dict) else value)

    radius = length(shape.get("radius") or shape["semi_major_axis"])
    if "semi_minor_axis" in shape:
        return radius, 1 - (length(shape["semi_minor_axis"]) / radius) ** 2
    flattening = 1 / (shape.get("inverse_flattening") or math.inf)
    return radius, flattening * (2 - flattening)


@functools.cache
def system_by_code(epsg: int) -> str:
    return str(_crs().from_epsg(epsg).to_wkt(version="WKT2_2019"))


@functools.cache
def same_system(first: str | None, second: str | None) -> bool:
    """Whether map coordinates mean the same in both. No system at all is like any."""
    if first is None or second is None or first == second:
        return True
    code = system_of(first).epsg
    is_same_code = code is not None and code == system_of(second).epsg
    return is_same_code or bool(_crs().from_wkt(first) == _crs().from_wkt(second))


def converted(points: Array, source: str | None, target: str | None) -> Array:
    """Map coordinates (..., 2), east first, in another system."""
    if source is None or target is None or same_system(source, target):
        return points
    rasterio = loaded_rasterio()
    from rasterio import warp

    failure = getattr(getattr(rasterio, "_err", None), "CPLE_BaseError", Exception)  # it is private
    pairs = np.array(points, np.float64).reshape(-1, 2)
    try:
        with rasterio.Env():
            systems = _crs().from_wkt(source), _crs().from_wkt(target)
            for first in range(0, len(pairs), _POINTS_AT_ONCE):
                part = pairs[first : first + _POINTS_AT_ONCE]
                part[:, 0], part[:, 1] = warp.transform(*systems, *part.T.tolist())
    except failure:
        pairs[:] = np.nan
    if not np.isfinite(pairs).all():
        names = system_of(source).name, system_of(target).name
        raise InputError(
            f"Places in {names[0]} cannot be given in {names[1]}: they lie too far outside that "
            "map, or the two systems are not of one world."
        )
    return pairs.reshape(points.shape)


def local_system(crs: str, point: Array) -> str:
    """A transverse Mercator map in metres, with its origin at a point of another system."""
    geographic = system_of(crs).geographic
    assert geographic is not None
    longitude, latitude = converted(point, crs, geographic) * system_of(geographic).unit
    base = _crs().from_wkt(geographic).to_dict(projjson=True)
    centred = {"proj": "tmerc", "lon_0": longitude, "lat_0": latitude, "datum": "WGS84"}
    described = _crs().from_dict(centred).to_dict(projjson=True)
    described |= {
        "base_crs": base,
        "name": f"Transverse Mercator at {latitude:.5f}, {longitude:.5f}",
    }
    return str(_crs().from_dict(described).to_wkt(version="WKT2_2019"))


def is_true_to_scale(crs: str | None, point: Array) -> bool:
    """Whether the map's lengths are those on the ground, near a point."""
    if crs is None:
        return True
    system = system_of(crs)
    scales = np.linalg.norm(ground_steps(crs, point), axis=0) / system.unit
    return not system.in_degrees and bool(np.allclose(scales, 1))


def ground_steps(crs: str | None, point: Array) -> Array:
    """The 2 x 2 matrix that takes a small step on the map, near a point, to metres."""
    if crs is None:
        return np.eye(2)
    system = system_of(crs)
    if system.in_degrees:
        lengths = _degree_lengths(point[1] * system.unit, system.ellipsoid)
        return np.diag(np.multiply(lengths, system.unit))
    if system.geographic is None:
        return np.eye(2) * system.unit
    reach = 100 / system.unit
    around = point + reach * np.array([[[-1, 0], [1, 0]], [[0, -1], [0, 1]]]) / 2
    try:
        angles = converted(around, crs, system.geographic) * system_of(system.geographic).unit
    except InputError:
        warnings.warn(
            f"The land lies outside its own map, {system.name}: its lengths were taken as true.",
            stacklevel=2,
        )
        return np.eye(2) * system.unit
    ends = _in_space(angles, system.ellipsoid)
    scales = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / 100
    is_true = np.abs(scales - 1).max() < _TRUE_ENOUGH
    return np.diag(np.ones(2) if is_true else scales) * system.unit


def _in_space(angles: Array, ellipsoid: tuple[float, float]) -> Array:
    """Longitudes and latitudes as points in space, whose distances hold at the poles too."""
    radius, squared = ellipsoid
    longitude, latitude = np.moveaxis(np.radians(angles), -1, 0)
    normal = radius / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    parallel, up = normal * np.cos(latitude), normal * (1 - squared) * np.sin(latitude)
    return np.stack([parallel * np.cos(longitude), parallel * np.sin(longitude), up], axis=-1)


def _degree_lengths(latitude: float, ellipsoid: tuple[float, float]) -> tuple[float, float]:
    """The metres in a degree of longitude, and in one of latitude."""
    if not abs(latitude) < 90:
        raise InputError(f"The land is in degrees, and its middle at the latitude {latitude:g}.")
    (radius, squared), angle = ellipsoid, math.radians(latitude)
    bulge = 1 - squared * math.sin(angle) ** 2
    parallel = radius * math.cos(angle) / math.sqrt(bulge)
    return math.radians(parallel), math.radians(radius * (1 - squared) / bulge**1.5)


def on_map(transform: Transform, samples: Any) -> Array:
    """The map coordinates of (..., 2) columns and rows."""
    matrix = np.reshape(transform, (2, 3))
    return np.asarray(np.asarray(samples) @ matrix[:, :2].T + matrix[:, 2])


def on_grid(transform: Transform, points: Any) -> Array:
    """The reverse of `on_map`."""
    matrix = np.reshape(transform, (2, 3))
    return np.asarray((np.asarray(points) - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T)


def regridded(transform: Transform, first: Any, steps: Any = (1, 1)) -> Transform:
    """The transform of a grid that starts at this one's (column, row), in steps of its samples."""
    (a, b), (d, e) = (np.reshape(transform, (2, 3))[:, :2] * steps).tolist()
    c, f = on_map(transform, first).tolist()
    return a, b, c, d, e, f


def sample_steps(transform: Transform, crs: str | None, shape: tuple[int, ...]) -> Array:
    """In its columns, the metres east and north to the next column and row, at the middle."""
    middle = on_map(transform, ((shape[1] - 1) / 2, (shape[0] - 1) / 2))
    return np.asarray(ground_steps(crs, middle) @ np.reshape(transform, (2, 3))[:, :2])


def assumed_system(name: str, transform: Transform, shape: tuple[int, ...]) -> str | None:
    """For a grid that has coordinates and names no system: degrees if they look so, else metres."""
    step = math.hypot(transform[1], transform[4])
    corners = on_map(transform, [(0, 0), (shape[1] - 1, shape[0] - 1)])
    on_globe = (np.abs(corners) <= (360.5, 90.5)).all()
    is_placed = np.abs(corners).min(axis=0).max() > 1.5 * step
    if on_globe and 0 < step < (0.1 if is_placed else 0.001):
        warnings.warn(
            f"{name} has cells of {step:g} and names no coordinate system: they were taken as "
            "degrees. If they are metres, give the spacing.",
            stacklevel=2,
        )
        return system_by_code(WGS84)
    if is_placed:
        warnings.warn(
            f"{name} names no coordinate system, so its unit is unknown: taken as metres.",
            stacklevel=2,
        )
    return None
