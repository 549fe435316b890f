"""Isolines as GeoJSON: a LineString for each, with its measurements as properties."""

import json
import math
from typing import Any, TextIO

from ...base import Runner
from ...contours import Isolines
from .source import Source, placed

_VERSION = 1
_WGS84 = 4326


def write(file: TextIO, lines: Isolines, source: Source, runner: Runner) -> None:
    world = source.world if source.world and source.world.on_map else None
    about = {"version": _VERSION, "coordinates": "map" if world else "pixel", "unit": source.unit}
    head: dict[str, Any] = {"type": "FeatureCollection", "scalecraft": about}
    if world and world.epsg not in (None, _WGS84):
        # RFC 7946 dropped this member, but it is how GDAL, and so QGIS, learns of a projection.
        head["crs"] = {
            "type": "name",
            "properties": {"name": f"urn:ogc:def:crs:EPSG::{world.epsg}"},
        }
    elif world and world.epsg is None and world.crs:
        head["crs"] = {"type": "name", "properties": {"name": world.crs}}
    file.write(json.dumps(head)[:-1] + ', "features": [')
    table = {name: column.tolist() for name, column in source.table(lines).items()}
    for index, _, points in placed(lines, world, runner):
        row = {name: column[index] for name, column in table.items()}
        feature = {
            "type": "Feature",
            "properties": {name: v if math.isfinite(v) else None for name, v in row.items()},
            "geometry": {"type": "LineString", "coordinates": points.tolist()},
        }
        file.write(("," if index else "") + "\n" + json.dumps(feature, separators=(",", ":")))
    file.write("\n]}\n")
