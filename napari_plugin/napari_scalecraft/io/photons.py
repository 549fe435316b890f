"""Opening lists of photons and localisations as Points."""

import contextlib
from pathlib import Path

import numpy as np
from napari.types import LayerData, PathOrPaths, ReaderFunction

from scalecraft import io

#: The key of ``layer.metadata`` that says where the points lie on the sky.
SKY = "photon_sky"
_UNITS = {"nm": "nm", "um": "um", "mm": "mm", "deg": "degree"}
#: The field is this many points wide.
_POINTS_ACROSS = 600


def get_reader(path: PathOrPaths) -> ReaderFunction | None:
    """Decline images, napari's own CSV files, and tables without coordinates."""
    with contextlib.suppress(Exception):  # whoever reads a damaged file will say what is wrong
        if all(io.is_photon_list(Path(each)) for each in _listed(path)):
            return read_points
    return None


def read_points(path: PathOrPaths) -> list[LayerData]:
    """A Points layer for each list, with the other columns as its features."""
    layers = []
    for each in _listed(path):
        photons = io.read_photons(each)
        axes = photons.sky.types[::-1] if photons.sky else ("y", "x")
        options = {
            "name": Path(Path(each).name.removesuffix(".gz")).stem,
            "features": photons.columns,
            "size": float(np.ptp(photons.points, axis=0).max() or 1) / _POINTS_ACROSS,
            "face_color": "white",
            "border_width": 0,
            "opacity": 0.6,
            "blending": "translucent_no_depth",
            "units": (_UNITS.get(photons.unit, "pixel"),) * 2,
            "axis_labels": tuple(axis.partition("-")[0] for axis in axes),
            "metadata": {SKY: photons.sky},
        }
        layers.append((photons.points, options, "points"))
    return layers


def _listed(path: PathOrPaths) -> list[str]:
    return path if isinstance(path, list) else [path]
