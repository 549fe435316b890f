"""TIFF, with the axes and pixel sizes of ImageJ and OME."""

import contextlib
import functools
import importlib.util
import logging
import re
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...base import Array, Box, check
from .image_file import ImageFile, own_header, require_memory
from .streaming import Raw, Stored, append_pixels

Steps = dict[str, tuple[float, str]]

_GDAL_NODATA = 42113
_SMALL_BYTES = 64 * 2**20
_MICRONS = ("um", "micron", "microns", "\u00b5m", "\u03bcm", "\\u00b5m")
_MICRON = "\u00b5m"
_OME_LENGTHS = ("pm", "nm", _MICRON, "mm", "cm", "m", "km", "pixel")
_OME_STEPS = {
    "X": "PhysicalSizeX",
    "Y": "PhysicalSizeY",
    "Z": "PhysicalSizeZ",
    "T": "TimeIncrement",
}
_IMAGEJ_KEPT = ("Info", "Labels", "LUTs", "Ranges", "mode")
_DAMAGE = re.compile("corrupt|invalid (page )?offset|missing|failed to (read|reshape)", re.I)


def read(path: Path, lazy: bool = False) -> ImageFile:
    with damage_raised(), tifffile.TiffFile(path) as file:
        series = file.series[0]
        data = _pixels(path, file, lazy)
        axes = re.sub("[^TZCYXS]", "Q", series.axes)
        steps, header, note = _metadata(file, axes)
    scale, units = zip(*(steps.get(axis, (1.0, "pixel")) for axis in axes), strict=True)
    units = tuple(_MICRON if unit.lower() in _MICRONS else unit for unit in units)
    return ImageFile(data, axes, scale, units, {"tiff": header}, note=note)


def open_lazily(path: Path) -> ImageFile:
    return read(path, lazy=True)


def nodata_of(page: Any) -> float | None:
    """The value that stands for no data in a GeoTIFF's page, if it names one."""
    try:
        return float(str(page.tags.valueof(_GDAL_NODATA)).strip("\0 ").replace(",", "."))
    except ValueError:
        return None


def _pixels(path: Path, file: Any, lazy: bool) -> Any:
    """With NaN where a GeoTIFF says that there is no data."""
    series, nodata = file.series[0], nodata_of(file.pages.first)
    window: Callable[[Path, Box], Array] = _decoded_window
    if series.dataoffset is not None:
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


def _decoded_window(path: Path, box: Box) -> Array:
    with damage_raised():
        return np.asarray(tifffile.imread(path, series=0, level=0, selection=box))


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


def write(path: Path, image: ImageFile) -> None:
    """As OME-TIFF when the name or the source says so, else for ImageJ if it can hold the data."""
    steps = dict(zip(image.axes, zip(image.scale, image.units, strict=True), strict=True))
    kept = own_header(image, "tiff")
    samples = image.data.shape[image.axes.index("S")] if "S" in image.axes else 1
    options: dict[str, Any] = {"photometric": "rgb" if samples in (3, 4) else "minisblack"}
    if samples > 1:
        options["planarconfig"] = "contig" if image.axes.endswith("S") else "separate"
    is_ome = ".ome." in path.name.lower() or "ome" in kept
    in_order = re.fullmatch("T?Z?C?YXS?", image.axes)
    for_imagej = in_order and image.data.dtype.char in ("BHhf" if samples == 1 else "B")
    has_ome_type = image.data.dtype.name not in ("int64", "uint64", "float16")
    fits_ome = (
        has_ome_type
        and "Q" not in image.axes
        and all(steps[axis][1] in _OME_LENGTHS for axis in "ZYX" if axis in steps)
    )
    if fits_ome and (is_ome or (not for_imagej and image.axes != "YXS")):
        options.update(ome=True, metadata=_ome_metadata(image, steps, kept.get("ome", {})))
    elif for_imagej and samples != 2:
        options.update(imagej=True, metadata=_imagej_metadata(image, steps, kept.get("imagej", {})))
        options["resolution"] = (1 / steps["X"][0], 1 / steps["Y"][0])
    else:
        ours = {"axes": image.axes, "scale": image.scale, "units": image.units, "note": image.note}
        options.update(ome=False, metadata=ours)
    if isinstance(image.data, np.ndarray):
        tifffile.imwrite(path, image.data, **options)
        return
    options.update(shape=image.data.shape, dtype=image.data.dtype, returnoffset=True)
    offset, _ = tifffile.imwrite(path, **options)
    with path.open("r+b") as file:
        file.seek(offset)
        append_pixels(file, image.data, np.asarray)


def _metadata(file: Any, axes: str) -> tuple[Steps, dict[str, Any], str]:
    """The step along each axis, what a later write should keep, and the note."""
    if file.is_ome:
        return _read_ome(file.ome_metadata)
    page = file.pages.first
    across, down = (1 / dots if dots else 1.0 for dots in page.resolution)
    if file.is_imagej:
        stated = file.imagej_metadata
        unit = str(stated.get("unit", "pixel"))
        steps = {"X": (across, unit), "Y": (down, str(stated.get("yunit", unit)))}
        steps["Z"] = (abs(stated.get("spacing", 1.0)) or 1.0, str(stated.get("zunit", unit)))
        if stated.get("finterval"):
            steps["T"] = (stated["finterval"], str(stated.get("tunit", "s")))
        kept = {name: stated[name] for name in _IMAGEJ_KEPT if name in stated}
        note = dict(stated.get("Properties", {})).get("Note", "")
        return steps, {"imagej": kept}, str(note)
    stated = (file.shaped_metadata or [{}])[0]
    if len(stated.get("scale", ())) == len(stated.get("units", ())) == len(axes):
        pairs = zip(stated["scale"], stated["units"], strict=True)
        return dict(zip(axes, pairs, strict=True)), {}, str(stated.get("note", ""))
    if page.resolutionunit == tifffile.RESUNIT.CENTIMETER:  # dots an inch are a printer's
        return {"X": (across * 1e4, _MICRON), "Y": (down * 1e4, _MICRON)}, {}, ""
    return {}, {}, ""


def _read_ome(xml: str) -> tuple[Steps, dict[str, Any], str]:
    root = ElementTree.fromstring(xml)
    pixels = next(root.iterfind("{*}Image/{*}Pixels"))
    steps = {
        axis: (float(pixels.attrib[key]), pixels.get(f"{key}Unit", "s" if axis == "T" else _MICRON))
        for axis, key in _OME_STEPS.items()
        if float(pixels.get(key, 0)) > 0
    }
    names = [channel.get("Name") for channel in pixels.iterfind("{*}Channel")]
    kept = {"Channel": {"Name": names}} if names and all(names) else {}
    return steps, {"ome": kept}, root.findtext("{*}Image/{*}Description", "")


def _ome_metadata(image: ImageFile, steps: Steps, kept: dict[str, Any]) -> dict[str, Any]:
    metadata = {**kept, "axes": image.axes}
    if image.note:
        metadata["Description"] = image.note
    for axis, key in _OME_STEPS.items():
        size, unit = steps.get(axis, (1.0, "pixel"))
        if unit != "pixel" or (size != 1 and axis != "T"):
            metadata.update({key: size, f"{key}Unit": "s" if unit == "sec" else unit})
    return metadata


def _imagej_metadata(image: ImageFile, steps: Steps, kept: dict[str, Any]) -> dict[str, Any]:
    def spelled(axis: str) -> str:
        unit = " ".join(steps[axis][1].split())
        return "micron" if unit == _MICRON else unit.encode("ascii", "backslashreplace").decode()

    metadata = {**kept, "axes": image.axes, "unit": spelled("X")}
    if spelled("Y") != spelled("X"):
        metadata["yunit"] = spelled("Y")
    if "Z" in steps:
        metadata.update(spacing=steps["Z"][0], zunit=spelled("Z"))
    if steps.get("T", (1, "pixel"))[1] != "pixel":
        metadata.update(finterval=steps["T"][0], tunit=spelled("T"))
    if image.note:
        metadata["Properties"] = {"Note": image.note}
    return metadata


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
    if faults:
        raise ValueError(re.sub("<.*>", "", faults[0]))
