"""OME-Zarr: versions up to 0.6 are read, and 0.4, which most viewers open, is written."""

import dataclasses
import functools
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Channel, InputError, LazyArray, View, check, known_unit
from ...chunked import Executor
from .acquisition import positive
from .image_file import ImageFile, own_header, transposed
from .ome_zarr_geometry import KINDS, axes_of, check_version, placement
from .stated import as_recorded, standard, with_record
from .storing import chosen_series, require_memory
from .streaming import chunk_shape

try:
    import zarr

    from .zarr_arrays import attributes_of, child, is_array, stored
    from .zarr_levels import Halved, Level
except ModuleNotFoundError as error:
    raise InputError(f"OME-Zarr needs {error.name}: install scalecraft's cluster extra.") from None

_VERSION = 1  # of our own attributes
_SMALLEST_LEVEL = 512


def read(path: Path, series: int | None = None) -> ImageFile:
    image = open_lazily(path, series)
    require_memory(path, image.data.shape, image.data.dtype)
    return dataclasses.replace(image, data=np.asarray(image.data))


def open_lazily(path: Path, series: int | None = None) -> ImageFile:
    """The finest level of an image, or a plain Zarr array."""
    if is_array(path):
        return ImageFile(stored(path), series=chosen_series(path, series, 1))
    found = _images(path)
    chosen = chosen_series(path, series, len(found))
    folder, pyramid = found[chosen[0]]
    attributes = attributes_of(folder)
    ours = attributes.get("scalecraft", {})
    check.version(ours.get("version", _VERSION), _VERSION, f"stores such as {path}")
    if (folder / "labels").is_dir():
        warnings.warn(f"The labels in {path} are left out.", stacklevel=2)
    data = stored(child(folder, pyramid["datasets"][0]["path"]))
    letters, units = axes_of(pyramid, data.ndim)
    scale, origin = placement(path, pyramid, data.ndim)
    header: Any = {"ome_zarr": {key: attributes[key] for key in ["omero"] if key in attributes}}
    if "fits_header" in ours:
        from astropy.io import fits

        header = fits.Header.fromstring(ours["fits_header"])
    image = ImageFile(
        data,
        ours.get("axes", letters),
        scale,
        tuple(ours.get("units", units)),
        header,
        note=ours.get("note", ""),
        origin=origin,
        name=str(pyramid.get("name") or folder.relative_to(path).as_posix().strip(".")),
        series=chosen,
        channels=tuple(map(_channel, attributes.get("omero", {}).get("channels", ()))),
    )
    if "record" in ours:
        steps = {axis: None for axis, unit in zip(letters, units, strict=True) if unit != "pixel"}
        return with_record(dataclasses.replace(image, units=units), ours["record"], steps)
    return transposed(image, _usual_order(image.axes))


def levels(path: Path, series: int) -> list[Any]:
    """The coarser copies of an image that the store holds."""
    if is_array(path):
        return []
    folder, pyramid = _images(path)[series]
    finest, *coarser = (stored(child(folder, level["path"])) for level in pyramid["datasets"])
    ours = attributes_of(folder).get("scalecraft", {})
    if "record" in ours and [n for n in finest.shape if n > 1] == ours["record"]["stored"]:
        return [as_recorded(level, ours["record"], 2) for level in coarser]
    order = _usual_order(ours.get("axes", axes_of(pyramid, finest.ndim)[0]))
    return [level.transpose(order) for level in coarser]


def _usual_order(axes: str) -> list[int]:
    return sorted(range(len(axes)), key=lambda at: "YXS".find(axes[at]))


def _images(path: Path) -> list[tuple[Path, dict[str, Any]]]:
    """The folder and the description of each: of one image, a converted file, a well or a plate."""
    attributes = attributes_of(path)
    check_version(path, attributes.get("ome", {}).get("version"))
    if attributes.get("multiscales"):
        for pyramid in attributes["multiscales"]:
            check_version(path, pyramid.get("version"))
        return [(path, pyramid) for pyramid in attributes["multiscales"]]
    parts = attributes.get("plate", {}).get("wells") or attributes.get("well", {}).get("images", ())
    names = [part["path"] for part in parts]
    if not names and "bioformats2raw.layout" in attributes:
        names = sorted((each.name for each in path.iterdir() if each.name.isdecimal()), key=int)
    if not names:
        raise InputError(f"{path} is not a whole OME-Zarr image: name the folder of one image.")
    return [image for name in names for image in _images(child(path, name))]


def _channel(entry: dict[str, Any]) -> Channel:
    colour = re.fullmatch("#?([0-9a-f]{6})", str(entry.get("color", "")).lower())
    emission = positive(entry.get("emissionWave"))
    return Channel(str(entry.get("label") or ""), f"#{colour[1]}" if colour else "", emission)


def write_into(folder: Path, image: ImageFile, executor: Executor) -> Path:
    """Build the store inside ``folder``, keeping the chunks that are there already.

    Its description is written last, so no reader takes a part for the whole.
    """
    chunks = dict(zip(image.axes, chunk_shape(image), strict=True))
    image, record = standard(image, "TCZYX")
    # A picture's colours share a chunk, since they are computed together.
    chunk = [chunks.get({"C": "S"}.get(axis, axis), 1) for axis in image.axes]
    store = folder / "image"
    source: LazyArray = View(image.data, range(image.data.ndim))
    count, sides = 1, source.shape[-2:]
    while max(sides) >> (count - 1) > _SMALLEST_LEVEL and min(sides) >> count:
        count += 1
    for number in range(count):
        level = Level(store / str(number), source, chunk)
        # The first level is most of the work, and each of the others a quarter of the last.
        start, stop = (1 - 0.4 / 4**n if n else 0.0 for n in (number, number + 1))
        executor.part(start, stop).run(functools.partial(level.write, source), level.missing())
        source = Halved(level)
    for leftover in store.rglob("*.partial"):  # of chunks that a killed worker was writing
        leftover.unlink()
    attributes = _attributes(image, record, count)
    if image.channels:
        attributes["omero"] = _omero(image, level)
    zarr.open_group(store, mode="a", zarr_format=2).attrs.put(attributes)
    executor.runner.report(1.0)
    return store


def _attributes(image: ImageFile, record: dict[str, Any], count: int) -> dict[str, Any]:
    axes = []
    for letter, name in zip(image.axes, image.units, strict=True):
        axis, unit = {"name": letter.lower(), "type": KINDS[letter]}, known_unit(name)
        axes.append(axis | ({"unit": unit.names[0]} if unit and unit.kind == axis["type"] else {}))
    scale, origin = np.array(image.scale), np.array(image.origin)
    datasets = []
    for number in range(count):
        steps = scale * ([1] * (len(scale) - 2) + [2**number] * 2)
        changes = [
            {"type": "scale", "scale": steps.tolist()},
            {"type": "translation", "translation": (origin + (steps - scale) / 2).tolist()},
        ]
        datasets.append({"path": str(number), "coordinateTransformations": changes})
    ours = {"version": _VERSION, "note": image.note, "record": record}
    if image.has_fits_header:
        ours["fits_header"] = image.header.tostring()
    pyramid = {"version": "0.4", "name": image.name, "axes": axes, "datasets": datasets}
    return {"multiscales": [pyramid | {"type": "mean"}], "scalecraft": ours}


def _omero(image: ImageFile, coarsest: LazyArray) -> dict[str, Any]:
    """How viewers show the channels. Their ranges are those of the middle plane."""
    kept = own_header(image, "ome_zarr").get("omero", {})
    earlier = kept.get("channels", ())
    entries = []
    for number, channel in enumerate(image.channels):
        sizes = zip(image.axes[:-2], coarsest.shape, strict=False)
        plane = coarsest[tuple(number if axis == "C" else size // 2 for axis, size in sizes)]
        known = plane[np.isfinite(plane)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        entry = {"active": True, "window": {"min": low, "max": high, "start": low, "end": high}}
        entry |= earlier[number] if len(earlier) == len(image.channels) else {}
        colour = (channel.color or "#ffffff")[1:7].upper()
        entries.append(entry | {"label": channel.name, "color": colour})
    return {**kept, "channels": entries}
