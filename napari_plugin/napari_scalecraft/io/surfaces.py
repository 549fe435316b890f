"""Saving a Surface layer of isosurfaces as a mesh."""

from typing import Any

import numpy as np

from scalecraft import Isosurface, io


def write(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """napari's writer hook. Its dialog has asked before replacing a file."""
    vertices, faces = (np.asarray(part) for part in data[:2])
    surface = Isosurface(0.0, vertices[:, -3:], faces, tuple(attributes["scale"][-3:]))
    io.write_isosurfaces(path, [surface], overwrite=True)
    return [path]
