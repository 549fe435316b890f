"""What the terrain benchmarks share: the real files, and an independent judge of meshes."""

import sys
from pathlib import Path

from _harness import data_folder

import scalecraft as sc
from scalecraft.meshing.holes import fill_holes

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from mesh_checks import rasterised

MONT_BLANC = {"height_range": (454, 4810), "spacing": 60_000 / 646}
_OPTIONS = {"alps-montblanc.png": MONT_BLANC}


def real_heightmaps():
    """(name, float32 heights, spacing). Holes are filled, because the peers cannot take them."""
    for path in sorted(filter(Path.is_file, (data_folder() / "dem").iterdir())):
        land = sc.io.read_heightmap(path, **_OPTIONS.get(path.name, {}))
        yield path.stem, fill_holes(land.heights).astype("f4"), land.spacing


def errors(vertices, faces, heights):
    """The error at each sample, of a mesh of (column, row, height)."""
    return abs(rasterised(vertices, faces, heights.shape) - heights)
