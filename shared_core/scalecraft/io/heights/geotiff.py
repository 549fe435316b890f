"""GeoTIFF elevation models, and plain TIFFs used as heightmaps."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...base import Array, InputError
from ..images.image_file import require_memory
from ..images.tiff import damage_raised, nodata_of
from .stored import EQUATOR_RADIUS, StoredHeights, metres_of_degrees

_PIXEL_SCALE, _TIEPOINT, _TRANSFORMATION, _KEYS = 33550, 33922, 34264, 34735
_GDAL_METADATA = 42112
_MODEL_TYPE, _ANGULAR_UNIT, _PROJECTION, _LINEAR_UNIT, _VERTICAL_UNIT = 1024, 2054, 3072, 3076, 4099
_RASTER_TYPE, _GEOGRAPHIC_SYSTEM = 1025, 2048
_GEOGRAPHIC, _PIXEL_IS_POINT, _USER_DEFINED = 2, 2, 32767
_WEB_MERCATOR = (3857, 3785)
# By EPSG code.
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937, 9036: 1000.0}
_DEGREES = {9101: 180 / math.pi, 9103: 1 / 60, 9104: 1 / 3600, 9105: 0.9}


def read(path: Path, lazy: bool) -> StoredHeights:
    """If ``lazy``, the values are mapped: from the file, or from a decompressed temporary one."""
    with damage_raised(), tifffile.TiffFile(path) as file:
        page = file.pages.first
        ends = np.add(page.dataoffsets, page.databytecounts)
        if ends.max() > file.filehandle.size:
            raise ValueError(f"it has {file.filehandle.size:,} of {ends.max():,} bytes")
        if len(ends) < math.prod(page.chunked):
            raise ValueError(f"it holds too few pixels for a grid of {page.shape}")
        if not lazy:
            require_memory(path, page.shape, np.float64)
        values = page.asarray(out="memmap" if lazy else None)
        if page.axes.startswith("S"):
            values = np.moveaxis(values, 0, -1)
        if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
            values = (page.colormap.T >> 8).astype(np.uint8)[values]
        tags = {tag.code: tag.value for tag in page.tags}
        nodata = nodata_of(page)
    keys = _keys(tags)
    matrix = _matrix(path, tags, keys)
    if matrix is None:
        return StoredHeights(values, nodata=nodata)
    (east, _, x), (_, north, y) = matrix.tolist()
    rows, columns = values.shape[:2]
    spacing = _spacing(keys, abs(north), abs(east), y + north * (rows - 1) / 2)
    values = values[:: 1 if north < 0 else -1, :: 1 if east > 0 else -1]
    west, top = min(x, x + east * (columns - 1)), max(y, y + north * (rows - 1))
    transform = abs(east), 0.0, west, 0.0, -abs(north), top
    code = keys.get(_GEOGRAPHIC_SYSTEM if keys.get(_MODEL_TYPE) == _GEOGRAPHIC else _PROJECTION, 0)
    epsg = code if 0 < code < _USER_DEFINED else None
    metadata = str(tags.get(_GDAL_METADATA, ""))
    unit = _vertical_unit(path, keys, _item(metadata, "unittype"))
    gain, offset = float(_item(metadata, "scale") or 1), float(_item(metadata, "offset") or 0)
    return StoredHeights(values, spacing, nodata, unit * gain, unit * offset, transform, epsg)


def _matrix(path: Path, tags: dict[int, Any], keys: dict[int, int]) -> Array | None:
    """The 2 x 3 matrix that takes a stored sample's (column, row, 1) to the map."""
    if _PIXEL_SCALE in tags:
        east, south = tags[_PIXEL_SCALE][:2]
        column, row, _, x, y, _ = tags.get(_TIEPOINT, (0,) * 6)[:6]
        matrix = np.array([[east, 0, x - column * east], [0, -south, y + row * south]], float)
    elif _TRANSFORMATION in tags:
        matrix = np.reshape(tags[_TRANSFORMATION], (4, 4))[:2, [0, 1, 3]]
    else:
        return None
    if max(abs(matrix[0, 1]), abs(matrix[1, 0])) > 1e-6 * abs(matrix[0, 0]):
        raise InputError(f"{path} is a rotated grid: warp it to north up first, as gdalwarp does.")
    if keys.get(_RASTER_TYPE) != _PIXEL_IS_POINT:
        matrix[:, 2] += matrix.diagonal() / 2
    return matrix


def _keys(tags: dict[int, Any]) -> dict[int, int]:
    """The GeoKeys whose value is a code."""
    entries = np.reshape(tags.get(_KEYS, ()), (-1, 4))[1:].tolist()
    return {key: value for key, location, _, value in entries if location == 0}


def _spacing(
    keys: dict[int, int], down: float, across: float, middle: float
) -> tuple[float, float]:
    if keys.get(_MODEL_TYPE) == _GEOGRAPHIC:
        degrees = _DEGREES.get(keys.get(_ANGULAR_UNIT, 0), 1.0)
        return metres_of_degrees(down * degrees, across * degrees, middle * degrees)
    metres = _METRES.get(keys.get(_LINEAR_UNIT, 0), 1.0)
    if keys.get(_PROJECTION) in _WEB_MERCATOR:  # its metres are true only at the equator
        metres /= math.cosh(middle / EQUATOR_RADIUS)
    return down * metres, across * metres


def _vertical_unit(path: Path, keys: dict[int, int], stated: str) -> float:
    if keys.get(_VERTICAL_UNIT) in _METRES:
        return _METRES[keys[_VERTICAL_UNIT]]
    if stated:
        is_feet = re.search("ft|foot|feet", stated, re.I)
        return _METRES[9001 if not is_feet else 9003 if "us" in stated.lower() else 9002]
    if keys.get(_LINEAR_UNIT) in (9002, 9003):
        warnings.warn(
            f"{path.name} is laid out in feet and names no unit of height: taken as feet too.",
            stacklevel=4,
        )
        return _METRES[keys[_LINEAR_UNIT]]
    return 1.0


def _item(metadata: str, role: str) -> str:
    """An item of GDAL's metadata, such as the band's scale."""
    found = re.search(f'role="{role}"[^>]*>([^<]*)<', metadata)
    return found[1].strip() if found else ""
