"""Where the pixels of a GeoTIFF lie on its map."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base import Array, InputError
from ..heights import systems
from ..heights.library import loaded_rasterio
from ..images.georeference import Georeference


class MapGrid(NamedTuple):
    #: From (row, column) pairs, which are whole at pixels' centres, to (x, y).
    convert: Callable[[Array], Array]
    #: The metres between rows and between columns, at the image's middle.
    spacing: tuple[float, float]
    #: The coordinate system as WKT, and its code.
    crs: str | None
    epsg: int | None


def map_grid(place: Georeference) -> MapGrid | None:
    """None unless the file has a transform, or enough control points to fit one."""
    if place.transform is None and len(place.control_points) < 3:
        if place.has_place:
            warnings.warn(
                "The image has no transform and too few control points, so the lines are in "
                "pixels. Warp it to a map first.",
                stacklevel=2,
            )
        return None
    convert, crs = _converter(place), _system(place)
    middle = convert((np.array(place.shape) - 1) / 2 + np.array([(0, 0), (1, 0), (0, 1)]))
    steps = systems.ground_steps(crs, middle[0]) @ (middle[1:] - middle[0]).T
    down, across = np.hypot(*steps).tolist()
    epsg = None if crs is None else systems.system_of(crs).epsg
    return MapGrid(convert, (down, across), crs, epsg)


def _converter(place: Georeference) -> Callable[[Array], Array]:
    transform = place.transform
    if transform is not None:
        a, b, c, d, e, f = transform
        return lambda points: systems.on_map((a, b, c, d, e, f), points[:, ::-1] + 0.5)
    rasterio = loaded_rasterio()
    control = [
        rasterio.control.GroundControlPoint(point.row, point.column, point.x, point.y, point.z)
        for point in place.control_points
    ]
    if np.linalg.matrix_rank([(point.row, point.col, 1) for point in control]) < 3:
        raise InputError("The image's control points lie on one line: write the lines in pixels.")

    def convert(points: Array) -> Array:
        with rasterio.transform.GCPTransformer(control) as fitted:
            return np.column_stack(fitted.xy(*points.T, offset="center"))

    return convert


def _system(place: Georeference) -> str | None:
    from ..images.dialects.geotiff import one_pixel_file

    rasterio = loaded_rasterio()
    with rasterio.MemoryFile(one_pixel_file(place)) as file, file.open(driver="GTiff") as dataset:
        crs = dataset.crs or dataset.gcps[1]
    if not crs:
        warnings.warn(
            "The image names no coordinate system, so its unit is unknown: taken as metres.",
            stacklevel=2,
        )
        return None
    return str(crs.to_wkt(version="WKT2_2019"))
