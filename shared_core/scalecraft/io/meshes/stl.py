"""Binary STL."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...meshing import Model, face_normals

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_FACETS_AT_ONCE = 2**18


def write(path: Path, model: Model, origin: dict[str, Any] | None, name: str = "Terrain") -> None:
    title = f"Scalecraft {name.lower()}: x east, y north, z up"
    if origin is not None and str(origin["crs"]).startswith("EPSG:"):  # WKT would not fit
        title = f"Scalecraft terrain from {origin['x']:.12g} {origin['y']:.12g} {origin['crs']}"
    with path.open("wb") as file:
        file.write(title.encode().ljust(80))
        file.write(struct.pack("<I", len(model.faces)))
        for first in range(0, len(model.faces), _FACETS_AT_ONCE):
            faces = model.faces[first : first + _FACETS_AT_ONCE]
            normals = face_normals(model.positions, faces)
            facets = np.zeros(len(faces), _FACET)
            facets["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            facets["corners"] = model.positions[faces]
            facets.tofile(file)
