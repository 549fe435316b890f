"""Wavefront OBJ."""

import json
from pathlib import Path
from typing import Any, TextIO

from ...base import Array
from ...meshing import Model, vertex_normals, y_up

_LINES_AT_ONCE = 2**16


def write(path: Path, model: Model, origin: dict[str, Any] | None, name: str = "Terrain") -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"# Scalecraft {name.lower()}: x east, y up, -z north\n")
        if origin is not None:
            file.write(f"# scalecraft_map_origin {json.dumps(origin)}\n")
        file.write(f"o {name}\n")
        _lines(file, "v %.10g %.10g %.10g\n", y_up(model.positions))
        _lines(file, "vt %.7f %.7f\n", model.uvs)
        _lines(file, "vn %.4f %.4f %.4f\n", y_up(vertex_normals(model)))
        file.write("s 1\n")
        _lines(file, "f %d/%d/%d %d/%d/%d %d/%d/%d\n", (model.faces + 1).repeat(3, axis=1))


def _lines(file: TextIO, pattern: str, rows: Array) -> None:
    for first in range(0, len(rows), _LINES_AT_ONCE):
        part = rows[first : first + _LINES_AT_ONCE]
        file.write(pattern * len(part) % tuple(part.ravel().tolist()))
