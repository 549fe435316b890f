"""One reader for every kind of heightmap."""

import math
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, InputError, PathLike, check, checked_spacing
from ..files import reading
from ..images.formats import read_image
from ..images.image_file import require_memory
from ..options import HeightmapOptions
from . import colours, esri_ascii
from . import raw as raw_heights
from .stored import StoredHeights, Transform

_FORMATS = {
    "GeoTIFF": (".tif", ".tiff", ".btf"),
    "ESRI ASCII grid": (".asc", ".txt", ".grd"),
    "SRTM": (".hgt", ".hgt.zip", ".hgt.gz"),
    "raw heights": (".r16", ".raw", ".r32"),
    "PNG": (".png",),
    "EXR": (".exr",),
    "JPEG": (".jpg", ".jpeg"),
    "npy": (".npy",),
}
# What marks no data in files that forgot to say so.
_USUAL_NODATA = (-9999, -32767, -32768, -99999)
_BAND_SAMPLES = 2**20
_JPEG_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


@dataclass(frozen=True, eq=False)
class Heightmap:
    """A grid of heights with north up: the first row is the northern one.

    Attributes
    ----------
    heights : (rows, columns) float array
        NaN where there is no data.
    spacing : (float, float)
        Metres between rows and between columns, or 1 if that is not known.
    has_spacing : bool
        Whether the file or the caller gave the spacing.
    white : float or None
        None if the heights are in metres. For a picture without a unit, whose values are left
        as they are stored, the value of white: 255, 65535, or 1 for floats.
    transform : (a, b, c, d, e, f) or None
        A sample lies on the file's map, in that map's units, at x = a column + b row + c and
        y = d column + e row + f.
    epsg : int or None
        The code of that map's coordinate system.
    """

    heights: Any
    spacing: tuple[float, float] = (1.0, 1.0)
    has_spacing: bool = True
    white: float | None = None
    transform: Transform | None = None
    epsg: int | None = None


@dataclass(frozen=True)
class _Decoded:
    """Stored values that turn into heights as they are sliced."""

    values: Any
    encoding: str
    nodata: tuple[float, ...]
    gain: float
    offset: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    @property
    def dtype(self) -> np.dtype[Any]:
        return check.float_type(self.values.dtype)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:, :], dtype)

    def __getitem__(self, window: Any) -> Array:
        values = np.asarray(self.values[window])
        missing = np.zeros(values.shape[:2], bool)
        if self.values.ndim == 3:
            values, missing = colours.combined(values, self.encoding)
        with np.errstate(over="ignore", invalid="ignore"):
            numbers = values.astype(np.float64)
            missing |= ~(np.abs(numbers) < 1e30)
            for marker in self.nodata:  # as the file's own type rounds it
                missing |= numbers == (
                    values.dtype.type(marker) if values.dtype.kind == "f" else marker
                )
            heights: Array = np.where(missing, np.nan, numbers * self.gain + self.offset)
            return heights.astype(self.dtype)


def read_heightmap(
    path: PathLike,
    *,
    spacing: float | tuple[float, float] | None = None,
    height_range: tuple[float, float] | None = None,
    encoding: str = HeightmapOptions.encoding,
    nodata: float | None = None,
    columns: int | None = None,
    lazy: bool = False,
) -> Heightmap:
    """Read a GeoTIFF, ESRI ASCII grid, SRTM .hgt, PNG, EXR, JPEG, raw .r16 or .r32, or npy file.

    Parameters
    ----------
    path
        The extension, in any letter case, says the format.
    spacing
        Metres between samples, or (between rows, between columns), instead of the file's own.
        A file in degrees is measured at its middle latitude.
    height_range
        For a grey picture: the heights in metres of black and of white.
    encoding : {"auto", "grey", "terrain-rgb", "terrarium"}
        How a colour picture holds heights. ``"auto"`` finds out, and refuses a photograph.
    nodata
        The stored value that means no data, instead of the file's own. Where neither says,
        -9999, -32767, -32768 and -99999 do. Transparent pixels always do.
    columns
        The width of a raw file that is not square.
    lazy
        Give heights that are read only as they are sliced, for `triangulate_tiles`. A TIFF, raw
        or npy file may then be larger than memory.

    Returns
    -------
    A `Heightmap`, with north up.
    """
    options = HeightmapOptions.among(locals())
    kind = _format_of(path)
    with reading(path, kind) as source:
        stored = _read(source, kind, options.columns, lazy)
        if not lazy:
            require_memory(source, stored.values.shape[:2], np.float64)
    return decode_heights(stored, source, lazy, **vars(options))


def decode_heights(
    stored: StoredHeights, source: Path, lazy: bool = False, **how: Any
) -> Heightmap:
    """The heightmap in stored values, read by `HeightmapOptions`. Messages name ``source``."""
    options = HeightmapOptions(**how)
    values, _, marker, gain, offset, transform, epsg = stored
    encoding, spacing = _encoding(values, source, options.encoding), options.spacing
    white = float(np.iinfo(values.dtype).max) if values.dtype.kind in "iu" else 1.0
    if encoding in colours.PACKED:
        gain, offset = colours.PACKED[encoding]
        if spacing is None and stored.spacing is None:
            spacing = colours.map_tile_spacing(source, values.shape[1])
    if options.height_range is not None:
        if gain is not None:
            raise InputError(f"{source} gives its heights in metres: leave the height range out.")
        offset, top = options.height_range
        gain = (top - offset) / white
    marker = marker if options.nodata is None else options.nodata
    markers = _USUAL_NODATA if marker is None else (marker,)
    heights: Any = _Decoded(values, encoding, markers, 1.0 if gain is None else gain, offset)
    if not lazy:
        heights = _loaded(heights, source)
    if spacing is None and stored.spacing is not None:
        if not all(0 < step < math.inf for step in stored.spacing):
            raise InputError(f"{source} gives its cell size as {stored.spacing}: give the spacing.")
        spacing = stored.spacing
    steps = checked_spacing(1.0 if spacing is None else spacing)
    return Heightmap(
        heights, steps, spacing is not None, white if gain is None else None, transform, epsg
    )


def _format_of(path: PathLike) -> str:
    for kind, extensions in _FORMATS.items():
        if Path(path).name.lower().endswith(extensions):
            return kind
    raise InputError(
        f"{path} has no known heightmap extension: use .tif, .asc, .hgt, .png, .exr, .r16, .r32 "
        "or .npy."
    )


def _read(path: Path, kind: str, columns: int | None, lazy: bool) -> StoredHeights:
    if kind == "GeoTIFF":
        from . import geotiff

        return geotiff.read(path, lazy)
    if kind == "ESRI ASCII grid":
        return esri_ascii.read(path)
    if kind == "SRTM":
        return raw_heights.read_hgt(path)
    if kind == "raw heights":
        return raw_heights.read_raw(path, columns)
    if kind == "npy":
        return StoredHeights(np.lib.format.open_memmap(path, mode="r"))
    if kind == "JPEG":  # read_image takes Pillow for this, which Blender does not have
        return StoredHeights(_jpeg(path))
    return StoredHeights(read_image(path).data)


def _jpeg(path: Path) -> Any:
    import imagecodecs

    raw = path.read_bytes()
    if raw.rfind(b"\xff\xd9") < raw.rfind(b"\xff\xda"):
        raise ValueError("its last scan has no end")
    at = 2  # each segment is a marker and its length. A frame's header gives the size.
    while raw[at + 1] not in _JPEG_FRAMES:
        at += 1 if raw[at + 1] == 0xFF else 2 + int.from_bytes(raw[at + 2 : at + 4])
    require_memory(path, struct.unpack_from(">HH", raw, at + 5), np.float64)
    return imagecodecs.jpeg_decode(raw)


def _encoding(values: Any, source: Path, asked: str) -> str:
    """Check the grid, and settle how its channels hold heights."""
    channels = values.shape[2] if values.ndim == 3 else 1
    if values.ndim not in (2, 3) or channels > 4 or min(values.shape[:2]) < 2:
        raise InputError(
            f"{source} has the shape {values.shape}: a heightmap is one grid of at least 2 x 2."
        )
    if values.dtype.kind not in "biuf":
        raise InputError(f"{source} holds values of type {values.dtype}, which are not heights.")
    if asked in colours.PACKED and (channels < 3 or values.dtype != np.uint8):
        raise InputError(f"{source} is not an 8-bit colour picture, so it cannot be {asked}.")
    if asked != "auto":
        return asked
    is_lossless = source.suffix.lower() not in _FORMATS["JPEG"]
    return "grey" if channels < 3 else colours.encoding_of(str(source), values, is_lossless)


def _loaded(decoded: _Decoded, source: Path) -> Array:
    """All the heights, decoded in bands so that little else is held beside them."""
    heights = np.empty(decoded.shape, decoded.dtype)
    rows = _BAND_SAMPLES // decoded.shape[1] + 1
    for top in range(0, len(heights), rows):
        heights[top : top + rows] = decoded[top : top + rows]
    if np.isnan(heights).all():
        raise InputError(f"{source} has no data: every sample is marked as missing.")
    return heights
