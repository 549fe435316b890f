"""Binary PLY."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ...meshing import Model

_HEADER = """ply
format binary_little_endian 1.0
comment Scalecraft {name}: x east, y north, z up
{}element vertex {}
property float x
property float y
property float z
element face {}
property list uchar int vertex_indices
end_header
"""


def write(path: Path, model: Model, origin: dict[str, Any] | None, name: str = "Terrain") -> None:
    faces = np.empty(len(model.faces), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, model.faces
    comment = "" if origin is None else f"comment scalecraft_map_origin {json.dumps(origin)}\n"
    with path.open("wb") as file:
        file.write(
            _HEADER.format(comment, len(model.positions), len(faces), name=name.lower()).encode()
        )
        model.positions.astype("<f4").tofile(file)
        faces.tofile(file)
