"""One reader for every kind of heightmap, and for several as one."""

import dataclasses
import math
import os
import re
import struct
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...base import InputError, PathLike, check, checked_spacing, memory
from ..files import reading
from ..images.formats import read_image
from ..images.storing import require_memory
from . import colours, esri_ascii, grids, mosaic, rasters, systems
from . import raw as raw_heights
from .options import HEIGHT_FORMATS, HeightmapOptions
from .stored import Heightmap as Heightmap
from .stored import StoredHeights

# What marks no data in files that forgot to say so.
_USUAL_NODATA = (-9999, -32767, -32768, -99999)
_JPEG_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_SURVEY_FOOT = 1200 / 3937
# In metres, by the ways in which they are spelled.
_UNITS = {
    r"m|met(er|re)s?( above .*)?|m ?a\.?s\.?l\.?|gpm": 1.0,
    r"us[ _-]?(survey[ _])?(ft|foot|feet)|(ft|foot|feet)[ _-]?\(?us\)?": _SURVEY_FOOT,
    r"ft|(international )?(foot|feet)": 0.3048,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"km|kilomet(er|re)s?": 1000.0,
    r"fathoms?": 1.8288,
}


def read_heightmap(
    path: PathLike | Sequence[PathLike],
    *,
    spacing: float | tuple[float, float] | None = None,
    height_range: tuple[float, float] | None = None,
    encoding: str = HeightmapOptions.encoding,
    nodata: float | None = None,
    columns: int | None = None,
    height_unit: str = HeightmapOptions.height_unit,
    crop: tuple[float, float, float, float] | None = None,
    reduce: int = HeightmapOptions.reduce,
    lazy: bool = False,
) -> Heightmap:
    """Read an elevation model or a heightmap, or join several into one.

    The formats are GeoTIFF, ESRI ASCII grid, SRTM .hgt, .bil, .flt, USGS .dem, DTED, ERDAS .img,
    gridded .xyz, NetCDF, VRT, PNG, EXR, JPEG, raw .r16 and .r32, and npy.

    Parameters
    ----------
    path
        A file, whose extension says the format, or a list of files that have coordinates and
        touch. They may differ in format, grid and coordinate system, and are joined on the grid
        of the finest, which also wins where they overlap.
    spacing
        Metres between samples, or (between rows, between columns), instead of the file's own.
        A file in degrees, or in a projection that is not true to scale, is measured at its middle.
    height_range
        For a grey picture: the heights in metres of black and of white.
    encoding : {"auto", "grey", "terrain-rgb", "terrarium"}
        How a colour picture holds heights. ``"auto"`` finds out, and refuses a photograph.
    nodata
        The stored value that means no data, instead of the file's own. Where neither says,
        -9999, -32767, -32768 and -99999 do. Masked and transparent pixels always do.
    columns
        The width of a raw file that is not square.
    height_unit : {"auto", "m", "ft", "us-ft"}
        The unit of the stored heights, instead of the file's own. The result is in metres.
    crop : (west, south, east, north)
        Keep the samples in this box of the first file's coordinates. For a file without any, it
        counts samples from the south-western one.
    reduce
        Keep the mean of each square of this many samples a side.
    lazy
        Give heights that are read only as they are sliced, for `triangulate_tiles`. A raster, raw
        or npy file may then be larger than memory, as it may with ``crop`` or ``reduce``.

    Returns
    -------
    A `Heightmap`, with north up unless the file's grid is rotated.
    """
    options = HeightmapOptions.among(locals())
    paths = _paths(path)
    pieces = []
    for source, kind in [(source, _format_of(source)) for source in paths]:
        with reading(source, kind):
            stored = _read(source, kind, options.columns)
            pieces.append(mosaic.Piece(source.name, _decoded(stored, source, options, kind)))
    name = str(paths[0]) if len(paths) == 1 else f"{paths[0]} with {len(paths) - 1} more"
    return _finished(pieces, name, options, lazy)


def decode_heights(stored: StoredHeights, source: Path, **how: Any) -> Heightmap:
    """The heightmap in stored values, read by `HeightmapOptions`. Messages name ``source``."""
    options = HeightmapOptions(**how)
    piece = mosaic.Piece(source.name, _decoded(stored, source, options, None))
    return _finished([piece], str(source), options, lazy=False)


def _paths(path: Any) -> list[Path]:
    given = list(path) if isinstance(path, list | tuple) else [path]
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise InputError(f"path must be a file or a list of files, not {check.shown(path)}.")
    return list(dict.fromkeys(map(Path, given)))


def _format_of(path: Path) -> str:
    for kind, extensions in HEIGHT_FORMATS.items():
        if path.name.lower().endswith(extensions):
            return kind
    known = ", ".join(extensions[0] for extensions in HEIGHT_FORMATS.values())
    raise InputError(f"{path} has no known heightmap extension: use one of {known}.")


def _read(path: Path, kind: str, columns: int | None) -> StoredHeights:
    if kind == "ESRI ASCII grid" and not _is_other_grid(path):
        return esri_ascii.read(path)
    if kind == "SRTM":
        return raw_heights.read_hgt(path)
    if kind == "raw heights":
        return raw_heights.read_raw(path, columns)
    if kind == "npy":
        return StoredHeights(np.lib.format.open_memmap(path, mode="r"))
    if kind == "EXR":
        return StoredHeights(read_image(path).data)
    if kind in ("PNG", "JPEG"):
        # For a JPEG, read_image takes Pillow, which Blender does not have.
        pixels = _jpeg(path) if kind == "JPEG" else read_image(path).data
        transform, crs = rasters.place_of(path)
        return StoredHeights(pixels, transform=transform, crs=crs)
    return rasters.read(path, is_picture=kind == "GeoTIFF")


def _is_other_grid(path: Path) -> bool:
    """GMT and Surfer use the extension .grd too."""
    with path.open("rb") as file:
        return path.suffix.lower() == ".grd" and file.read(4).startswith(
            (b"CDF", b"\x89HDF", b"DS")
        )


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


def _decoded(
    stored: StoredHeights, source: Path, options: HeightmapOptions, kind: str | None
) -> Heightmap:
    """One file's lazy heights with north up, and its own spacing."""
    values, marker, gain, offset, _, transform, crs, spacing = stored
    encoding = _encoding(values, source, options.encoding)
    white = float(np.iinfo(values.dtype).max) if values.dtype.kind in "iu" else 1.0
    if encoding in colours.PACKED:
        gain, offset = colours.PACKED[encoding]
        if transform is None and kind is not None:
            transform, crs = colours.map_tile_place(source, values.shape[1])
    elif gain is not None or options.height_unit != "auto":
        unit = _metres_a_unit(stored, source.name, options.height_unit)
        gain, offset = unit * (1.0 if gain is None else gain), unit * offset
    if options.height_range is not None:
        if gain is not None:
            raise InputError(f"{source} gives its heights in metres: leave the height range out.")
        offset, top = options.height_range
        gain = (top - offset) / white
    marker = marker if options.nodata is None else options.nodata
    markers = _USUAL_NODATA if marker is None else (marker,)
    scale, file = (1.0 if gain is None else gain, offset), None if kind is None else (source, kind)
    heights = grids.Decoded(values, encoding, markers, scale, file)
    land = Heightmap(
        heights, (1.0, 1.0), False, white if gain is None else None, transform, crs=crs
    )
    if transform is None:
        return dataclasses.replace(land, spacing=spacing, has_spacing=True) if spacing else land
    a, b, _, d, e, _ = transform
    if not (np.isfinite(transform).all() and 0 < abs(a * e - b * d) < math.inf):
        if options.spacing is None:
            raise InputError(f"{source} gives its cell size as {(a, -e)}: give the spacing.")
        return dataclasses.replace(land, transform=None, crs=None)
    try:
        return _measured(_upright(land))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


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
    is_lossless = source.suffix.lower() not in HEIGHT_FORMATS["JPEG"]
    return "grey" if channels < 3 else colours.encoding_of(str(source), values, is_lossless)


def _metres_a_unit(stored: StoredHeights, name: str, asked: str) -> float:
    """The unit that was asked for, or the band's, or that of the coordinate system."""
    system = None if stored.crs is None else systems.system_of(stored.crs)
    declared = system and system.height_unit
    stated = stored.unit.strip().lower() if asked == "auto" else asked
    for pattern, metres in _UNITS.items():
        if re.fullmatch(pattern, stated):
            return math.copysign(metres, declared or 1)
    if declared:
        return declared
    mend = "If that is wrong, give the height unit."
    if stated not in ("", "unknown", "unspecified"):
        message = f"{name} gives its heights in {stored.unit!r}, which was taken as metres."
        warnings.warn(f"{message} {mend}", stacklevel=2)
    elif system and not system.in_degrees and math.isclose(system.unit, 0.3048, rel_tol=1e-4):
        message = f"{name} is laid out in feet and names no unit of height: taken as feet too."
        warnings.warn(f"{message} {mend}", stacklevel=2)
        return system.unit
    return 1.0


def _upright(land: Heightmap) -> Heightmap:
    """With columns that run eastward, and rows that run clockwise from them."""
    assert land.transform is not None
    a, b, _, d, e, _ = land.transform
    across = -1 if a < 0 else 1
    down = -1 if (a * e - b * d) * across > 0 else 1
    if across == down == 1:
        return land
    rows, columns = range(land.heights.shape[0])[::down], range(land.heights.shape[1])[::across]
    transform = systems.regridded(land.transform, (columns[0], rows[0]), (across, down))
    return dataclasses.replace(
        land, heights=grids.Cut(land.heights, rows, columns), transform=transform
    )


def _measured(land: Heightmap) -> Heightmap:
    """With the spacing and the code that follow from its place."""
    if land.transform is None:
        return land
    steps = systems.sample_steps(land.transform, land.crs, land.heights.shape)
    across, down = np.hypot(*steps).tolist()
    if not (0 < across < math.inf and 0 < down < math.inf):
        raise InputError(f"Its cell size comes to {across:g} x {down:g} m.")
    epsg = None if land.crs is None else systems.system_of(land.crs).epsg
    return dataclasses.replace(land, spacing=(down, across), has_spacing=True, epsg=epsg)


def _finished(
    pieces: list[mosaic.Piece], name: str, options: HeightmapOptions, lazy: bool
) -> Heightmap:
    """Joined, cropped, reduced and, unless ``lazy``, in memory."""
    land, factor = _join_and_crop(pieces, options.crop), options.reduce
    if options.spacing is not None:
        land = dataclasses.replace(land, spacing=checked_spacing(options.spacing), has_spacing=True)
    if factor > 1:
        land = _reduced(land, factor, name)
    if lazy:
        return land
    rows, columns = land.heights.shape
    memory.require(
        2 * rows * columns * land.heights.dtype.itemsize,
        f"{name}, a grid of {rows:,} x {columns:,},",
        "Crop or reduce it, or mesh it in tiles. If it is not that large, its header is damaged.",
    )
    heights = grids.loaded(land.heights)
    if np.isnan(heights).all():
        raise InputError(f"{name} has no data: every sample is marked as missing.")
    return dataclasses.replace(land, heights=heights)


def _join_and_crop(pieces: list[mosaic.Piece], crop: Sequence[float] | None) -> Heightmap:
    land = pieces[0].land
    if len(pieces) > 1:
        _check_alike(pieces)
    elif crop is None and not mosaic.is_sheared(land):
        return land
    if land.transform is not None:
        return _measured(mosaic.join_pieces(pieces, crop))
    in_samples = 1.0, 0.0, 0.0, 0.0, -1.0, land.heights.shape[0] - 1.0
    piece = pieces[0]._replace(land=dataclasses.replace(land, transform=in_samples))
    return dataclasses.replace(land, heights=mosaic.join_pieces([piece], crop).heights)


def _check_alike(pieces: list[mosaic.Piece]) -> None:
    for name, land in pieces:
        if land.transform is None:
            raise InputError(
                f"{name} has no coordinates, so it cannot be placed among the other files: "
                "import it alone, or give it a world file."
            )
        if land.white != pieces[0].land.white:
            picture = name if land.white is not None else pieces[0].name
            raise InputError(
                f"{picture} is a picture whose values are not those of the other files: "
                "import it alone, or give the unit of its heights."
            )
    named = [name for name, land in pieces if land.crs is not None]
    unnamed = [name for name, land in pieces if land.crs is None]
    if named and unnamed:
        message = f"{unnamed[0]} names no coordinate system: it was taken to share another file's."
        warnings.warn(message, stacklevel=2)


def _reduced(land: Heightmap, factor: int, name: str) -> Heightmap:
    rows, columns = land.heights.shape
    if min(rows, columns) < 2 * factor:
        raise InputError(
            f"{name} has {rows:,} x {columns:,} samples, too few to reduce by {factor}."
        )
    first = ((factor - 1) / 2,) * 2
    return dataclasses.replace(
        land,
        heights=grids.Reduced(land.heights, factor),
        spacing=(land.spacing[0] * factor, land.spacing[1] * factor),
        transform=land.transform and systems.regridded(land.transform, first, (factor, factor)),
    )
