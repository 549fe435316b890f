"""Saving heights, and contours in map coordinates."""

import dataclasses
import json
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, InputError, PathLike, check
from ..files import check_output, writing
from ..images.formats import write_image
from ..images.image_file import ImageFile
from . import systems
from .library import loaded_rasterio
from .options import HEIGHT_OUTPUTS, LAYERS
from .places import Site
from .stored import Heightmap

_WHITE = 65535
_CONTOURS_VERSION = 1


def write_heightmap(
    path: PathLike, land: Heightmap, *, note: str = "", overwrite: bool = False
) -> tuple[float, float]:
    """Write heights as GeoTIFF, EXR or 16-bit PNG.

    A GeoTIFF holds float32 metres, with the land's place or at least its spacing. An EXR holds
    float32 metres. A PNG runs from black at the lowest point to white at the highest, and is
    transparent where there is no data.

    Parameters
    ----------
    path
        The extension says the format: .tif, .exr or .png.
    land
        What `read_heightmap` gave, or ``Heightmap(heights, spacing)``.
    note
        A remark to keep in the file.
    overwrite
        Whether an existing file may be replaced.

    Returns
    -------
    The lowest and the highest height, which are a PNG's ``height_range``.
    """
    extension = check_heightmap_output(path, overwrite)
    if not isinstance(land, Heightmap):
        raise InputError(f"land must be a Heightmap, not {check.shown(land)}.")
    heights = check.real_array("heights", land.heights).astype(np.float32)
    known = np.isfinite(heights)
    if heights.ndim != 2 or not known.any():
        raise InputError("The heights must be one grid, with some data.")
    heights[~known] = np.nan
    low, high = float(np.nanmin(heights)), float(np.nanmax(heights))
    if extension == ".exr":
        write_image(path, ImageFile(heights, "YX", note=note), overwrite=overwrite)
    elif extension == ".png":
        shades = np.where(known, heights.astype(float) - low, 0) * (_WHITE / (high - low or 1))
        pixels = np.dstack([np.rint(shades), known * _WHITE]).astype(np.uint16)
        note = f"{note} Black is {low:.9g} and white is {high:.9g}.".strip()
        image = (pixels[..., 0], "YX") if known.all() else (pixels, "YXS")
        write_image(path, ImageFile(*image, note=note), overwrite=overwrite)
    else:
        with writing(path, overwrite) as temporary:
            temporary.write_bytes(_geotiff(heights, land, note))
    return low, high


def write_layer(path: PathLike, land: Heightmap, layer: str, note: str, overwrite: bool) -> str:
    """Write the heights or one of their landforms, and say what the file holds."""
    if layer != "heights":
        from ...meshing import landform

        values = landform(layer, land.heights, land.spacing)
        values = np.log10(values) if layer == "flow" else values
        land = dataclasses.replace(land, heights=values, white=1.0)
        note = f"{LAYERS[layer].label}. {LAYERS[layer].help}. {note}".strip()
    low, high = write_heightmap(path, land, note=note, overwrite=overwrite)
    (rows, columns), (down, across) = land.heights.shape, land.spacing
    ends = ("black at", "and white at") if str(path).lower().endswith(".png") else ("from", "to")
    return (
        f"{layer} of {rows:,} x {columns:,} samples, {down:.6g} x {across:.6g} m apart, "
        f"{ends[0]} {low:.7g} {ends[1]} {high:.7g}"
    )


def check_heightmap_output(path: PathLike, overwrite: bool) -> str:
    """Refuse, before long work, a path that `write_heightmap` would. Returns its extension."""
    extension = Path(path).suffix.lower()
    if extension not in HEIGHT_OUTPUTS:
        raise InputError(f"Cannot write heights to {path}: use .tif, .exr or .png.")
    check_output(path, overwrite)
    return extension


def _geotiff(heights: Array, land: Heightmap, note: str) -> bytes:
    """Made in memory, since GDAL only logs a full disk."""
    rasterio = loaded_rasterio()
    (rows, columns), (down, across) = heights.shape, land.spacing
    layout: dict[str, Any] = {"compress": "deflate", "predictor": 3, "tiled": True}
    if land.transform is not None:
        corner = systems.regridded(land.transform, (-0.5, -0.5))
        layout |= {"transform": rasterio.Affine(*corner), "crs": land.crs}
        if land.crs is not None and systems.system_of(land.crs).height_unit not in (None, 1):
            layout["crs"] = systems.system_of(land.crs).flat
    elif land.has_spacing:
        layout["transform"] = rasterio.Affine(across, 0, 0, 0, -down, rows * down)
    with warnings.catch_warnings(), rasterio.MemoryFile() as file:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        grid = {"width": columns, "height": rows, "count": 1, "dtype": "float32", "nodata": np.nan}
        with file.open(driver="GTiff", bigtiff="if_safer", **grid, **layout) as dataset:
            dataset.write(heights, 1)
            if land.white is None:
                dataset.units = ("m",)
            dataset.update_tags(TIFFTAG_SOFTWARE="Scalecraft")  # by which a command knows a result
            if note:
                dataset.update_tags(TIFFTAG_IMAGEDESCRIPTION=note)
        return bytes(file.read())


def write_contours(
    path: PathLike, lines: Sequence[Array], levels: Sequence[float], site: Site, overwrite: bool
) -> None:
    """GeoJSON of lines of (x, y) in a site's frame, in the coordinates of its map."""
    head: dict[str, Any] = {"type": "FeatureCollection"}
    head["scalecraft"] = {"version": _CONTOURS_VERSION, "coordinates": "map", "unit": "m"}
    if site.crs is None:
        message = (
            "The terrain names no coordinate system, so a GIS has to be told that of the lines."
        )
        warnings.warn(message, stacklevel=2)
    elif site.epsg != systems.WGS84:
        # RFC 7946 dropped this member, but it is how GDAL, and so QGIS, learns of a projection.
        name = site.crs if site.epsg is None else f"urn:ogc:def:crs:EPSG::{site.epsg}"
        head["crs"] = {"type": "name", "properties": {"name": name}}
    ends = np.cumsum([len(line) for line in lines])
    placed = np.split(site.on_map(np.concatenate(lines).astype(float)).round(8), ends[:-1])
    head["features"] = [
        {
            "type": "Feature",
            "properties": {"level": level},
            "geometry": {"type": "LineString", "coordinates": points.tolist()},
        }
        for points, level in zip(placed, levels, strict=True)
    ]
    with writing(path, overwrite) as temporary:
        temporary.write_text(json.dumps(head, separators=(",", ":")), encoding="utf-8")
