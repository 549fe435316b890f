"""TIFF, with the axes and calibration of ImageJ, OME, LSM and electron microscopes."""

import contextlib
import dataclasses
import functools
import importlib.util
import logging
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...base import MICRON, Array, Box, InputError, check
from . import georeference
from .dialects import geotiff, imagej, imagej_values, makers, ome, photometric
from .dialects.geotiff import nodata_of
from .image_file import ImageFile
from .stated import Stated
from .storing import chosen_series, require_memory
from .streaming import Raw, Stored
from .tiff_writing import ICC_PROFILE, write, write_series

__all__ = ["damage_raised", "levels", "nodata_of", "open_lazily", "read", "write", "write_series"]

_SMALL_BYTES = 64 * 2**20
_DAMAGE = re.compile("corrupt|invalid (page )?offset|missing|failed to (read|reshape)", re.I)
_PREVIEWS = ("thumbnail", "label", "macro", "overview")
#: Stage positions, regions and the tiles of a mosaic, in tifffile's letters.
_POSITIONS = "PRM"


def read(path: Path, series: int | None = None, lazy: bool = False) -> ImageFile:
    with damage_raised(), tifffile.TiffFile(path) as file:
        number, position, chosen = _choose(path, file, series)
        axes = re.sub("[^TZCYXS]", "Q", file.series[number].axes)
        photometric.check_samples(path, file, file.series[number].keyframe)
        data = _values(path, file, number, 0, lazy or bool(position))
        image = _stated(path, file, number, axes).image(data, axes, chosen)
        if "S" in axes and not _ends_in_alpha(file.series[number].keyframe):
            image = dataclasses.replace(image, has_alpha=False)
        described = (file.shaped_metadata or [{}])[0]
        if described.get("shape") == list(data.shape):
            limits = {key: described[key] for key in ("white", "saturation") if key in described}
            image = dataclasses.replace(image, **limits)
    if position:
        image = image.cut(position)
    return image if lazy else dataclasses.replace(image, data=np.asarray(image.data))


def open_lazily(path: Path, series: int | None = None) -> ImageFile:
    return read(path, series, lazy=True)


def levels(path: Path, series: int) -> list[Any]:
    """The coarser copies of an image that the file holds."""
    with damage_raised(), tifffile.TiffFile(path) as file:
        number, position, _ = _choose(path, file, series)
        count = 1 if position else len(file.series[number].levels)
        return [_values(path, file, number, level, lazy=True) for level in range(1, count)]


def _choose(path: Path, file: Any, wanted: int | None) -> tuple[int, Any, tuple[int, int]]:
    """tifffile's number for a series, the index of a position within it, and our `series`."""
    found = []
    for number, series in enumerate(file.series):
        if number and (series.keyframe.is_reduced or series.name.lower() in _PREVIEWS):
            continue
        places = [at for at, axis in enumerate(series.axes) if axis in _POSITIONS]
        for place in np.ndindex(*(series.shape[at] for at in places)):
            given = dict(zip(places, place, strict=True))
            index = [given.get(at, slice(None)) for at in range(max(places, default=-1) + 1)]
            found.append((number, index))
    if not found:
        raise ValueError("it holds no image")
    chosen = chosen_series(path, wanted, len(found))
    return (*found[chosen[0]], chosen)


def _ends_in_alpha(page: Any) -> bool:
    """Whether the last sample is opacity, and not a band such as the near infrared."""
    kinds = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
    return bool(page.extrasamples) and page.extrasamples[-1] in kinds


def _values(path: Path, file: Any, number: int, level: int, lazy: bool) -> Any:
    """What the stored samples stand for."""
    data, series = _pixels(path, file, number, level, lazy), file.series[number]
    if photometric.is_cmyk(series.keyframe):
        return photometric.cmyk_to_rgb(data, series.axes.index("S"))
    if file.is_imagej and "S" not in series.axes:
        table = imagej_values.value_table(path, file.imagej_metadata, data.dtype)
        return data if table is None else imagej_values.calibrated(data, table)
    return data


def _pixels(path: Path, file: Any, number: int, level: int, lazy: bool) -> Any:
    """With NaN where a GeoTIFF says that there is no data."""
    series, nodata = file.series[number].levels[level], nodata_of(file.series[number].keyframe)
    compression = series.keyframe.compression
    if compression != 1 and compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError(
            f"{path} is compressed as {getattr(compression, 'name', compression)}, which cannot be "
            "decoded here: save it uncompressed, or with LZW or ZIP."
        )
    window: Callable[[Path, Box], Array] = functools.partial(_decoded_window, number, level)
    if series.dataoffset is not None and not series.is_multifile:
        window = Raw(series.dataoffset, series.shape, file.byteorder + series.dtype.char)
    elif series.nbytes < _SMALL_BYTES or not importlib.util.find_spec("zarr"):
        lazy = False  # windows of compressed files are read through zarr, which is slow to load
    else:  # a strip or tile is decoded whole
        require_memory(path, series.keyframe.chunks, series.dtype)
    if lazy:
        dtype = series.dtype if nodata is None else check.float_type(series.dtype)
        return Stored(path, series.shape, dtype, functools.partial(_window, window, nodata))
    require_memory(path, series.shape, series.dtype)
    return _with_gaps(series.asarray(), nodata)


def _decoded_window(number: int, level: int, path: Path, box: Box) -> Array:
    from .tiff_windows import read_window  # only here, since it needs zarr

    with damage_raised():
        return read_window(path, number, level, box)


def _window(
    read: Callable[[Path, Box], Array], nodata: float | None, path: Path, box: Box
) -> Array:
    return _with_gaps(read(path, box), nodata)


def _with_gaps(values: Array, nodata: float | None) -> Array:
    if nodata is None:
        return values
    values = values.astype(check.float_type(values.dtype))
    limit = float(np.finfo(values.dtype).max)
    values[values == values.dtype.type(min(max(nodata, -limit), limit))] = np.nan
    return values


def _stated(path: Path, file: Any, number: int, axes: str) -> Stated:
    """Where a file says a thing in several ways, the later ones here are the more exact."""
    series, kept = file.series[number], {}
    page, stated = series.keyframe, Stated()
    if page.resolutionunit == tifffile.RESUNIT.CENTIMETER:  # dots an inch are a printer's
        for axis, dots in zip("XY", page.resolution, strict=True):
            stated.add_step(axis, dots and 1e4 / dots, MICRON)
    makers.read_sem(path, file, stated)
    if file.is_imagej:
        count = series.shape[axes.index("C")] if "C" in axes else 1
        kept["imagej"] = imagej.read(file, stated, count)
    if file.is_lsm:
        makers.read_lsm(file, stated)
    if file.is_ome:
        kept["ome"] = {}
        ome.read(file.ome_metadata, stated, number, series.name)
    shaped = (file.shaped_metadata or [{}])[0]  # in our GeoTIFFs, and the first release's files
    if len(shaped.get("scale", ())) == len(shaped.get("units", ())) == len(axes):
        stated.steps = dict(
            zip(axes, zip(shaped["scale"], shaped["units"], strict=True), strict=True)
        )
        stated.note = str(shaped.get("note", ""))
        stated.origin = dict(zip(axes, shaped.get("origin", ()), strict=False))
    profile = None if photometric.is_cmyk(page) else page.tags.valueof(ICC_PROFILE)
    stated.header = {"tiff": kept, "icc": profile}
    if found := geotiff.read(page):
        stated.header[georeference.KEY] = found
    if not (found and found.has_place) and (beside := _world_file(path)):
        warnings.warn(f"The place on the map that {beside.name} gives is not read.", stacklevel=2)
    return stated


def _world_file(path: Path) -> Path | None:
    endings = (".tfw", ".TFW", ".tifw", ".wld")
    return next(filter(Path.is_file, map(path.with_suffix, endings)), None)


@contextlib.contextmanager
def damage_raised() -> Iterator[None]:
    """tifffile logs a missing page and carries on without it. That must be an error."""
    thread = threading.get_ident()
    faults: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.thread == thread and _DAMAGE.search(record.getMessage()):
            faults.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(collect)
    try:
        yield
    finally:
        logger.removeFilter(collect)
    if absent := re.search(r"failed to read '(.*?)'.*FileNotFound", " ".join(faults)):
        raise InputError(f"The image continues in {absent[1]}: put that file in the same folder.")
    if faults:
        raise ValueError(re.sub("<.*>", "", faults[0]))
