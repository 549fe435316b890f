"""Binary PLY."""

from pathlib import Path

import numpy as np

from ...meshing import Model

_HEADER = """ply
format binary_little_endian 1.0
comment Scalecraft terrain: x east, y north, z up
element vertex {}
property float x
property float y
property float z
element face {}
property list uchar int vertex_indices
end_header
"""


def write(path: Path, model: Model) -> None:
    faces = np.empty(len(model.faces), [("count", "u1"), ("corners", "<i4", 3)])
    faces["count"], faces["corners"] = 3, model.faces
    with path.open("wb") as file:
        file.write(_HEADER.format(len(model.positions), len(faces)).encode())
        model.positions.astype("<f4").tofile(file)
        faces.tofile(file)
