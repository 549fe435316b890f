"""OME-Zarr: versions 0.4 and 0.5 are read, and 0.4, which most viewers open, is written."""

import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, Box, InputError, LazyArray, View, check
from ...chunked import Executor
from .image_file import ImageFile, own_header, require_memory
from .streaming import Stored, chunk_shape

try:
    import zarr

    from .zarr_levels import Halved, Level
except ImportError:
    raise InputError("OME-Zarr needs zarr: install scalecraft's cluster extra.") from None

_VERSION = 1  # of our own attributes
_SMALLEST_LEVEL = 512
_KINDS = {"T": "time", "C": "channel", "S": "channel", "Z": "space", "Y": "space", "X": "space"}
_UNITS = {"\u00b5m": "micrometer", "um": "micrometer", "nm": "nanometer", "mm": "millimeter"}
_UNITS |= {"cm": "centimeter", "m": "meter", "km": "kilometer", "s": "second", "sec": "second"}
_UNITS |= {"ms": "millisecond", "min": "minute", "h": "hour"}
_SYMBOLS = {name: symbol for symbol, name in reversed(_UNITS.items())}


def read(path: Path) -> ImageFile:
    image = open_lazily(path)
    require_memory(path, image.data.shape, image.data.dtype)
    return dataclasses.replace(image, data=np.asarray(image.data))


def open_lazily(path: Path) -> ImageFile:
    """The finest level of an image, or a plain Zarr array."""
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        return ImageFile(_stored(path, node))
    attributes = {**node.attrs, **node.attrs.get("ome", {})}
    if "multiscales" not in attributes:
        if "bioformats2raw.layout" in attributes:
            return open_lazily(path / "0")
        raise InputError(f"{path} is not a whole OME-Zarr image: name the folder of one image.")
    ours = attributes.get("scalecraft", {})
    check.version(ours.get("version", _VERSION), _VERSION, f"stores such as {path}")
    pyramid = attributes["multiscales"][0]
    finest = pyramid["datasets"][0]
    array = node[finest["path"]]
    named = pyramid.get("axes") or list("tczyx"[-array.ndim :])
    described = [{"name": axis} if isinstance(axis, str) else axis for axis in named]
    scale, origin = np.ones(array.ndim), np.zeros(array.ndim)
    for owner in (finest, pyramid):
        for change in owner.get("coordinateTransformations", []):
            scale = scale * change.get("scale", 1)
            origin = origin * change.get("scale", 1) + change.get("translation", 0)
    letters = [
        axis["name"].upper() if axis["name"].upper() in _KINDS else "Q" for axis in described
    ]
    units = [_SYMBOLS.get(unit, unit) for unit in (axis.get("unit", "pixel") for axis in described)]
    letters, units = list(ours.get("axes", letters)), ours.get("units", units)
    header: Any = {"ome_zarr": {key: attributes[key] for key in ["omero"] if key in attributes}}
    if "fits_header" in ours:
        from astropy.io import fits

        header = fits.Header.fromstring(ours["fits_header"])
    order = sorted(range(array.ndim), key=lambda axis: letters[axis] == "S")  # colour goes last
    return ImageFile(
        View(_stored(path / finest["path"], array), order),
        "".join(letters[axis] for axis in order),
        tuple(scale[order]),
        tuple(units[axis] for axis in order),
        header,
        note=ours.get("note", ""),
        origin=tuple(origin[order]),
    )


def _stored(path: Path, array: Any) -> Stored:
    require_memory(path, array.chunks, array.dtype)  # a chunk is decoded whole
    return Stored(path, array.shape, array.dtype, _window)


def _window(path: Path, box: Box) -> Array:
    return np.asarray(zarr.open_array(path, mode="r")[box])


def write_into(folder: Path, image: ImageFile, executor: Executor) -> Path:
    """Build the store inside ``folder``, keeping the chunks that are there already.

    Its description is written last, so no reader takes a part for the whole.
    """
    rank = {"T": 0, "Q": 1, "C": 2, "S": 2, "Z": 3, "Y": 4, "X": 5}
    order = sorted(range(len(image.axes)), key=lambda axis: rank.get(image.axes[axis], 1))
    chunk = [chunk_shape(image)[axis] for axis in order]
    store = folder / "image"
    source: LazyArray = View(image.data, order)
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
    zarr.open_group(store, mode="a", zarr_format=2).attrs.put(_attributes(image, order, count))
    executor.runner.report(1.0)
    return store


def _attributes(image: ImageFile, order: list[int], count: int) -> dict[str, Any]:
    letters = [image.axes[axis] for axis in order]
    units = [image.units[axis] for axis in order]
    axes = []
    for number, (letter, unit) in enumerate(zip(letters, units, strict=True)):
        name = "c" if letter == "S" and "C" not in letters else letter.lower()
        axis = {"name": name if letters.count(letter) == 1 else f"{name}{number}"}
        axis |= {"type": _KINDS[letter]} if letter in _KINDS else {}
        axes.append(axis | ({"unit": _UNITS[unit]} if unit in _UNITS else {}))
    scale, origin = np.array(image.scale)[order], np.array(image.origin)[order]
    datasets = []
    for number in range(count):
        steps = scale * ([1] * (len(order) - 2) + [2**number] * 2)
        changes = [
            {"type": "scale", "scale": steps.tolist()},
            {"type": "translation", "translation": (origin + (steps - scale) / 2).tolist()},
        ]
        datasets.append({"path": str(number), "coordinateTransformations": changes})
    ours = {"version": _VERSION, "axes": "".join(letters), "units": units, "note": image.note}
    if image.has_fits_header:
        ours["fits_header"] = image.header.tostring()
    pyramid = {"version": "0.4", "axes": axes, "datasets": datasets, "type": "mean"}
    return {**own_header(image, "ome_zarr"), "multiscales": [pyramid], "scalecraft": ours}
