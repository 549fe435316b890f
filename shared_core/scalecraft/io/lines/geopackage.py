"""Isolines as an OGC GeoPackage 1.2: one table of LineStrings, with their measurements."""

import contextlib
import sqlite3
import struct
from pathlib import Path

import numpy as np

from ...base import Runner
from ...contours import Isolines
from .source import Source, placed

_UNDEFINED, _OWN_SYSTEM = -1, 100_000
_WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
_SCHEMA = """
PRAGMA application_id = 1196444487; PRAGMA user_version = 10200; PRAGMA journal_mode = OFF;
CREATE TABLE gpkg_spatial_ref_sys (srs_name TEXT NOT NULL, srs_id INTEGER PRIMARY KEY,
    organization TEXT NOT NULL, organization_coordsys_id INTEGER NOT NULL,
    definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL,
    identifier TEXT UNIQUE, description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (table_name TEXT NOT NULL UNIQUE
    REFERENCES gpkg_contents(table_name), column_name TEXT NOT NULL,
    geometry_type_name TEXT NOT NULL, srs_id INTEGER NOT NULL
    REFERENCES gpkg_spatial_ref_sys(srs_id), z TINYINT NOT NULL, m TINYINT NOT NULL,
    PRIMARY KEY (table_name, column_name));
"""
_TYPES = {"b": "BOOLEAN", "i": "INTEGER", "u": "INTEGER", "f": "REAL"}


def write(path: Path, lines: Isolines, source: Source, runner: Runner) -> None:
    world = source.world if source.world and source.world.on_map else None
    systems = {
        _UNDEFINED: ("Undefined Cartesian", "NONE", "undefined"),
        0: ("Undefined geographic", "NONE", "undefined"),
        4326: ("WGS 84", "EPSG", _WGS84),
    }
    system = _UNDEFINED
    if world and (world.epsg or world.crs):
        system = world.epsg or _OWN_SYSTEM
        systems[system] = (
            "The source's",
            "EPSG" if world.epsg else "NONE",
            _definition(world.epsg, world.crs),
        )
    table = source.table(lines)
    columns = ", ".join(f'"{name}" {_TYPES[cells.dtype.kind]}' for name, cells in table.items())
    rows = list(zip(*(cells.tolist() for cells in table.values()), strict=True))
    with contextlib.closing(sqlite3.connect(path)) as file, file:
        file.executescript(_SCHEMA)
        for code, (name, body, text) in systems.items():
            file.execute(
                "INSERT INTO gpkg_spatial_ref_sys VALUES (?,?,?,?,?,NULL)",
                (name, code, body, code, text),
            )
        file.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
            "VALUES ('isolines', 'features', 'isolines', ?)",
            (system,),
        )
        file.execute(
            "INSERT INTO gpkg_geometry_columns VALUES ('isolines','geom','LINESTRING',?,0,0)",
            (system,),
        )
        file.execute(
            "CREATE TABLE isolines (fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, "
            f"geom LINESTRING, {columns})"
        )
        for index, _, points in placed(lines, world, runner):
            points = points if world else source.upright(points, lines.shape)
            # The format's own header, without a bounding box; then well-known binary.
            head = struct.pack("<2sBBiBII", b"GP", 0, 1, system, 1, 2, len(points))
            geometry = head + np.ascontiguousarray(points, "<f8").tobytes()
            file.execute(
                f"INSERT INTO isolines VALUES (NULL, ?{', ?' * len(table)})",
                (geometry, *rows[index]),
            )


def _definition(epsg: int | None, wkt: str | None) -> str:
    """In the first version of well-known text, which the format asks for."""
    from ..heights.library import loaded_rasterio

    kind = loaded_rasterio().crs.CRS
    return str((kind.from_epsg(epsg) if epsg else kind.from_user_input(wkt)).to_wkt())
