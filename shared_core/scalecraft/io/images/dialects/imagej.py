"""ImageJ's description of a hyperstack, and its tag of labels, palettes and properties."""

import contextlib
import json
import math
import re
from typing import Any

import numpy as np

from ....base import MICRON, Channel
from ..acquisition import hex_color, positive
from ..image_file import ImageFile, own_header
from ..stated import Stated

#: For the tag. The rest of `metadata` is for the description.
TAGGED = ("Info", "Labels", "LUTs", "Ranges", "Properties")
_KEPT = ("Info", "Labels", "LUTs", "Ranges", "mode", "vunit")
_RECORD = "Scalecraft"


def read(file: Any, stated: Stated, count: int) -> dict[str, Any]:
    """Fill in what the file says of ``count`` channels. Returns what a later write should keep."""
    found, unit = file.imagej_metadata, file.imagej_metadata.get("unit", "pixel")
    across, down = (1 / dots if dots else 1.0 for dots in file.pages.first.resolution)
    for axis, size in (("X", across), ("Y", down), ("Z", _size(found.get("spacing")) or 1.0)):
        stated.steps[axis] = size, _unescaped(found.get(f"{axis.lower()}unit", unit))
        with contextlib.suppress(TypeError, ValueError):
            stated.origin[axis] = -size * float(found.get(f"{axis.lower()}origin")) or 0.0
    stated.add_step("T", positive(found.get("finterval")), _unescaped(found.get("tunit", "s")))
    properties = dict(found.get("Properties", {}))
    stated.note = str(properties.get("Note", ""))
    with contextlib.suppress(KeyError, ValueError):
        stated.record = json.loads(properties[_RECORD])
    labels, palettes = _listed(found.get("Labels")), _listed(found.get("LUTs"))
    # Labels are the channels' names if they repeat from slice to slice.
    is_named = len(labels) >= count and labels == labels[:count] * (len(labels) // count)
    names = [label.partition("\n")[0] for label in labels[:count]] if is_named else [""] * count
    colours = list(map(_colour, palettes)) if len(palettes) == count else [""] * count
    if any(names) or any(colours):
        stated.channels = tuple(map(Channel, names, colours))
    stale = ("Ranges",) if "cf" in found else ()  # they are of the values before their calibration
    return {name: found[name] for name in _KEPT if name in found and name not in stale}


def metadata(image: ImageFile, record: dict[str, Any]) -> dict[str, Any]:
    """For an image with ImageJ's axes."""
    sizes = dict(zip(image.axes, image.data.shape, strict=True))
    count, planes = sizes.get("C", 1), math.prod(sizes.get(axis, 1) for axis in "TZC")
    lengths = {"Labels": planes, "LUTs": count, "Ranges": 2 * count}
    result = {
        name: value
        for name, value in own_header(image, "tiff").get("imagej", {}).items()
        if name not in lengths or len(_listed(value)) == lengths[name]
    }
    result |= _calibration(image)
    if "vunit" in result:
        result["vunit"] = _escaped(str(result["vunit"]))
    result["Properties"] = {_RECORD: json.dumps(record)} | (
        {"Note": image.note} if image.note else {}
    )
    names = [channel.name for channel in image.channels]
    colours = [channel.color for channel in image.channels]
    if any(names) and "Labels" not in result:
        result["Labels"] = names * (planes // count)
    if any(colours) and count > 1 and colours != list(map(_colour, result.get("LUTs", ()))):
        result["LUTs"] = [_palette(colour or "#ffffff") for colour in colours]
    if "S" in record["axes"] and "S" not in image.axes and image.white:
        result["Ranges"] = (0.0, float(image.white)) * count
    if count > 1 and "S" not in image.axes:
        result.setdefault("mode", "composite")
    return result


def _calibration(image: ImageFile) -> dict[str, Any]:
    units = dict(zip(image.axes, map(_escaped, image.units), strict=True))
    result: dict[str, Any] = {"unit": units["X"]}
    if units["Y"] != units["X"]:
        result["yunit"] = units["Y"]
    for axis, size, start in zip(image.axes, image.scale, image.origin, strict=True):
        if axis == "Z":
            result.update(spacing=size, zunit=units["Z"])
        elif axis == "T" and units["T"] != "pixel":
            result.update(finterval=size, tunit="sec" if units["T"] == "s" else units["T"])
        if axis in "ZYX" and start:
            result[f"{axis.lower()}origin"] = -start / size
    return result


def _size(value: Any) -> float | None:
    return positive(value) or positive(value, -1)


def _listed(value: Any) -> list[Any]:
    """tifffile gives a list of one as its item."""
    return list(value) if isinstance(value, list | tuple) else [] if value is None else [value]


def _colour(palette: Any) -> str:
    return hex_color(*np.reshape(palette, (3, -1))[:, -1].tolist())


def _palette(colour: str) -> Any:
    return np.rint(np.outer(list(bytes.fromhex(colour[1:7])), np.arange(256) / 255)).astype("u1")


def _escaped(unit: str) -> str:
    unit = "micron" if unit == MICRON else " ".join(unit.split())
    return re.sub("[^ -~]", lambda letter: f"\\u{ord(letter[0]):04X}", unit)


def _unescaped(unit: Any) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda code: chr(int(code[1], 16)), str(unit))
