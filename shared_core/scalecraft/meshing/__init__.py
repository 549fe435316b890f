"""Heightmaps to adaptive triangle meshes with a true bound on the vertical error."""

from .mesh import Mesh
from .tiling import triangulate_tiles
from .triangulation import Triangulator, triangulate

__all__ = ["Mesh", "Triangulator", "triangulate", "triangulate_tiles"]
