"""Opening lists of photons and localisations as Points."""

import contextlib
import importlib.util
from pathlib import Path

import napari
import numpy as np
from napari.types import LayerData, PathOrPaths, ReaderFunction

from scalecraft import io

from .images import napari_unit

#: The key of ``layer.metadata`` that says where the points lie on the sky.
SKY = "photon_sky"
#: The key of the rest of what the file said: a `PhotonList` without rows.
LIST = "photon_list"
#: The field is this many points wide.
_POINTS_ACROSS = 600


def get_reader(path: PathOrPaths) -> ReaderFunction | None:
    """Decline images, napari's own CSV files, and tables without coordinates."""
    return read_points if all(_is_ours(Path(each)) for each in _listed(path)) else None


def read_points(path: PathOrPaths) -> list[LayerData]:
    """A Points layer for each list, with the other columns as its features."""
    layers = []
    for each in _listed(path):
        photons = io.read_photons(each)
        axes: tuple[str, ...] = photons.sky.types[::-1] if photons.sky else ("y", "x")
        points, units = photons.points, [photons.unit] * 2
        # A z in nm beside a camera's pixels would draw a needle, and stays a feature.
        if (
            photons.depth is not None
            and photons.depth_unit == photons.unit
            and np.isfinite(photons.depth).all()
        ):
            points, axes = np.column_stack([photons.depth, points]), ("z", *axes)
            units = [photons.depth_unit, *units]
            _show_in_depth()
        options = {
            "name": Path(Path(each).name.removesuffix(".gz")).stem,
            "features": photons.columns,
            "size": float(np.ptp(photons.points, axis=0).max() or 1) / _POINTS_ACROSS,
            "face_color": "white",
            "border_width": 0,
            "opacity": 0.6,
            "blending": "translucent_no_depth",
            "units": tuple(map(napari_unit, units)),
            "axis_labels": tuple(axis.partition("-")[0] for axis in axes),
            "metadata": {
                SKY: photons.sky,
                LIST: io.with_rows(photons, points[:0].copy(), {}, None),
            },
        }
        layers.append((points, options, "points"))
    return layers


def _is_ours(path: Path) -> bool:
    if path.suffix.lower() == ".hdf5" and not importlib.util.find_spec("h5py"):
        return True  # to name the extra that is missing
    with contextlib.suppress(Exception):  # whoever reads a damaged file will say what is wrong
        return io.is_photon_list(path)
    return False


def _show_in_depth() -> None:
    """A flat view would show only the few points of one depth."""
    viewer = napari.current_viewer()
    if viewer is not None and not viewer.layers:
        viewer.dims.ndisplay = 3


def _listed(path: PathOrPaths) -> list[str]:
    return path if isinstance(path, list) else [path]
