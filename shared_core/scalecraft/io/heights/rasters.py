"""The rasters that GDAL reads: GeoTIFF, .bil, .flt, .dem, DTED, .img, .xyz, NetCDF and VRT."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, InputError, memory
from ..files import read_text
from . import systems
from .gdal import Raster, checked_raster, companions, variable_of
from .stored import StoredHeights, Transform

_HEIGHT_NAMES = re.compile("z|dem|dtm|dsm|band1|.*(elev|height|alt|topo|orog|bathy).*", re.I)
_COLOURS = ("red", "green", "blue")
# By the EPSG code of a unit.
_METRES = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937, 9036: 1000.0}
# GDAL holds every value of a text file at once.
_BYTES_A_TEXT_BYTE = 2


class _Bands:
    """Some bands of a raster, read as they are sliced. A file's mask masks the slices."""

    def __init__(self, raster: Raster, dataset: Any, indexes: list[int]) -> None:
        self._raster, self._indexes, self._palette = raster, indexes, _palette(dataset)
        flags = {flag.name for flag in dataset.mask_flag_enums[0]}
        self._has_mask = not flags & {"all_valid", "nodata"}
        channels = len(indexes) if self._palette is None else self._palette.shape[1]
        self.shape: tuple[int, ...] = (*dataset.shape, channels) if channels > 1 else dataset.shape
        self.ndim = len(self.shape)
        stored = dataset.dtypes[0].replace("complex_int16", "complex64")
        self.dtype = np.dtype(stored if self._palette is None else np.uint8)

    def __getitem__(self, window: tuple[slice, slice]) -> Array:
        spans = tuple(part.indices(n)[:2] for part, n in zip(window, self.shape, strict=False))
        with self._raster.opened() as dataset:
            values: Array = np.dstack([dataset.read(band, window=spans) for band in self._indexes])
            hidden = dataset.read_masks(1, window=spans) == 0 if self._has_mask else None
        if self._palette is not None:
            values = self._palette[values[..., 0]]
        if hidden is not None:
            values = np.ma.masked_array(values, np.broadcast_to(hidden[..., None], values.shape))
        return values if self.ndim == 3 else values[..., 0]


def _palette(dataset: Any) -> Array | None:
    """A picture's colours. On a map, a palette only colours the stored heights."""
    if dataset.colorinterp[0].name != "palette" or not dataset.transform.is_identity:
        return None
    return np.array(list(dataset.colormap(1).values()), np.uint8)


def read(path: Path, is_picture: bool) -> StoredHeights:
    """With ``is_picture``, a file that has no coordinates has no unit of height either."""
    size = path.stat().st_size
    if path.suffix.lower() == ".xyz":
        advice = "Convert it to GeoTIFF, which is read piece by piece."
        memory.require(_BYTES_A_TEXT_BYTE * size, f"{path}, of {memory.spelled(size)},", advice)
    raster = _with_bands(path, _checked(path))
    with raster.opened() as dataset:
        _check_whole(path, dataset, size)
        values = _Bands(raster, dataset, _indexes(path, dataset))
        transform, crs = place(path, dataset)
        gain, offset, unit = dataset.scales[0], dataset.offsets[0], dataset.units[0] or ""
        described = dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", "")
        if described.startswith("ImageJ=") and values.ndim == 2:
            gain, offset = _imagej_scale(path, described, values.dtype) or (gain, offset)
        if is_picture and transform is None and (gain, offset, unit) == (1, 0, ""):
            gain = None
        if any(
            key.endswith("#positive") and text == "down" for key, text in dataset.tags().items()
        ):
            gain, offset = -gain, -offset
        nodata, is_south_up = dataset.nodata, transform is not None and transform[4] > 0
    if raster.driver == "GTiff" and is_south_up:
        _warn_of_negative_scale(path, raster)
    return StoredHeights(values, nodata, gain, offset, unit, transform, crs)


def _imagej_scale(path: Path, text: str, dtype: np.dtype[Any]) -> tuple[float, float] | None:
    """The gain and offset of ImageJ's calibration of values, which GDAL does not read."""
    found = dict(re.findall(r"(?m)^(c[f01])=(.+)", text))
    if "cf" not in found or dtype.kind != "u" or dtype.itemsize > 2:
        return None
    if found["cf"] != "0":
        raise InputError(
            f"{path} has an ImageJ calibration that is no straight line: save it as 32-bit."
        )
    return float(found["c1"]), float(found["c0"])


def _warn_of_negative_scale(path: Path, raster: Raster) -> None:
    with raster.opened(GTIFF_HONOUR_NEGATIVE_SCALEY="NO") as dataset:
        if dataset.transform.e < 0:
            warnings.warn(
                f"{path.name} has a negative pixel scale, so its first row was taken as the "
                "southern one, as GeoTIFF says. GDAL and QGIS show it the other way up.",
                stacklevel=2,
            )


def _checked(path: Path) -> Raster:
    try:
        return checked_raster(path)
    except ValueError as error:
        if path.suffix.lower() != ".xyz" or not re.search("spacing|[Uu]ngridded", str(error)):
            raise
        raise InputError(
            f"{path} holds points that are not a regular grid in order ({error}). "
            "Grid them first, as gdal_grid does."
        ) from None


def _with_bands(path: Path, raster: Raster) -> Raster:
    """The raster itself, or of a file with several variables, that of the heights."""
    with raster.opened() as dataset:
        if dataset.count:
            return raster
        names = [name.rpartition(":")[2] for name in dataset.subdatasets]
    likely = [name for name in names if _HEIGHT_NAMES.fullmatch(name.rpartition("/")[2])]
    if not likely:
        raise InputError(
            f"{path} has no variable that is named like heights, among {', '.join(names) or 'none'}"
            ": save the one that you mean in a file of its own."
        )
    chosen = min(likely, key=len)
    others = ", ".join(name for name in names if name != chosen)
    warnings.warn(f"{path.name}: {chosen} was read as the heights, not {others}.", stacklevel=2)
    return variable_of(raster, chosen)


def _check_whole(path: Path, dataset: Any, size: int) -> None:
    """GDAL gives zeros for what a headerless or classic NetCDF file lacks."""
    needed = dataset.count * dataset.width * dataset.height * np.dtype(dataset.dtypes[0]).itemsize
    with path.open("rb") as file:
        is_plain = dataset.driver in ("EHdr", "ENVI") or file.read(3) == b"CDF"
    if is_plain and size < needed:
        raise InputError(f"{path} is truncated: it has {size:,} of at least {needed:,} bytes.")
    if dataset.driver == "GTiff":  # so that lazy reading fails at once
        stored = dataset.get_tag_item("BLOCK_SIZE_0_0", "TIFF", bidx=1)  # none if it is sparse
        rows, columns = dataset.block_shapes[0]
        # GDAL would fill memory with a whole strip, however wide a damaged header makes it.
        if stored and not dataset.compression and rows * columns > 8 * size:
            raise InputError(
                f"{path} is truncated or damaged: its {size:,} bytes cannot hold even one strip "
                f"or tile of {columns:,} x {rows:,} pixels."
            )
        dataset.read(1, window=tuple((size - 1, size) for size in dataset.shape))


def _indexes(path: Path, dataset: Any) -> list[int]:
    """The bands that hold the heights: three of a colour picture, else the first."""
    kinds = tuple(kind.name for kind in dataset.colorinterp)
    if kinds[:3] == _COLOURS:
        return [1, 2, 3, 4] if kinds[3:4] == ("alpha",) else [1, 2, 3]
    if kinds[1:] == ("alpha",):
        return [1, 2]
    if len(kinds) > 1:
        message = f"{path.name} has {len(kinds)} bands: the first was read as the heights."
        warnings.warn(message, stacklevel=2)
    return [1]


def place(path: Path, dataset: Any) -> tuple[Transform | None, str | None]:
    if dataset.transform.is_identity:
        if dataset.gcps[0] or dataset.rpcs:
            message = f"{path.name} is placed by control points, which are not used: warp it first."
            warnings.warn(message, stacklevel=2)
        return None, None
    transform = systems.regridded(tuple(dataset.transform)[:6], (0.5, 0.5))
    if dataset.crs:
        crs = dataset.crs.to_wkt(version="WKT2_2019")
        if dataset.driver != "GTiff" or systems.system_of(crs).geographic is not None:
            return transform, crs
        if unit := _linear_unit(path):
            return transform, _local_system(unit)
    if "degrees_east" in dataset.tags().values():
        return transform, systems.system_by_code(systems.WGS84)
    return transform, system_beside(path) or systems.assumed_system(
        path.name, transform, dataset.shape
    )


def _linear_unit(path: Path) -> float | None:
    """GDAL takes a GeoTIFF without a projection to be in metres, whatever unit it names."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        return _METRES.get((file.geotiff_metadata or {}).get("ProjLinearUnitsGeoKey", 0))


def _local_system(metres_a_unit: float) -> str:
    return f'LOCAL_CS["an unknown map",UNIT["its unit",{metres_a_unit}]]'


def place_of(path: Path) -> tuple[Transform | None, str | None]:
    """The transform and system that a world file or an .aux.xml gives to a picture."""
    if not companions(path):
        return None, None
    with checked_raster(path).opened() as dataset:
        return place(path, dataset)


def projection_file(path: Path) -> Path | None:
    return next(filter(Path.is_file, map(path.with_suffix, (".prj", ".PRJ"))), None)


def system_beside(path: Path) -> str | None:
    """The system in a .prj file. GDAL knows ESRI's older dialect only beside an ASCII grid."""
    if (file := projection_file(path)) is None:
        return None
    text = read_text(file).strip()
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder) / "grid.asc"
        grid.write_text("ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n", "ascii")
        grid.with_suffix(".prj").write_text(text, "utf-8")
        with Raster(str(grid), "AAIGrid", (file,)).opened() as dataset:
            if dataset.crs:
                return str(dataset.crs.to_wkt(version="WKT2_2019"))
    units = re.findall(r'UNIT\["[^"]*",\s*(\d*\.?\d+)', text.upper().partition("VERT")[0])
    if units and text.upper().startswith("PROJ"):
        warnings.warn(f"Of {file.name}, only the unit could be understood.", stacklevel=2)
        return _local_system(float(units[-1]))
    warnings.warn(f"{file.name} is no coordinate system that GDAL knows.", stacklevel=2)
    return None
