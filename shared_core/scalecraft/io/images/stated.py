"""Between an image's own axes and the five, TZCYX, that the formats of microscopy have.

What a format has no place for is saved beside its own description, as a record of ours.
"""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base import Channel, Optics, check, restacked, symbol
from .acquisition import hex_color
from .image_file import ImageFile, transposed

_VERSION = 1
_UNSTATED = (1.0, "pixel")
_COLOURS = {"red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255), "alpha": (255,) * 3}


@dataclasses.dataclass
class Stated:
    """What a reader has found. ``steps`` and ``origin`` go by the axes' letters."""

    steps: dict[str, tuple[float, str]] = dataclasses.field(default_factory=dict)
    origin: dict[str, float] = dataclasses.field(default_factory=dict)
    channels: tuple[Channel, ...] = ()
    optics: Optics = Optics()
    name: str = ""
    note: str = ""
    #: How many bits of a whole number the detector fills.
    bits: float | None = None
    header: Any = None
    record: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def add_step(self, axis: str, size: float | None, unit: str) -> None:
        if size:
            self.steps[axis] = size, unit

    def image(self, data: Any, axes: str, series: tuple[int, int] = (0, 1)) -> ImageFile:
        scale, units = zip(*(self.steps.get(axis, _UNSTATED) for axis in axes), strict=True)
        is_short = self.bits and data.dtype.kind == "u" and self.bits <= 8 * data.dtype.itemsize
        image = ImageFile(
            data,
            axes,
            scale,
            tuple(map(symbol, units)),
            self.header,
            note=self.note,
            origin=tuple(self.origin.get(axis, 0.0) for axis in axes),
            name=self.name,
            series=series,
            saturation=2 ** (self.bits or 0) - 1.0 if is_short else None,
            channels=self.channels,
            optics=self.optics,
        )
        return with_record(image, self.record, self.steps)


def standard(image: ImageFile, order: str) -> tuple[ImageFile, dict[str, Any]]:
    """The image with axes from ``order``, such as "TZCYXS", and the record that undoes that."""
    slots = _slots(image.axes, order)
    places = sorted(range(len(slots)), key=lambda at: order.index(slots[at]))
    turned, letters = transposed(image, places), "".join(sorted(set(slots), key=order.index))
    groups = [[at for at in places if slots[at] == letter] for letter in letters]
    sizes = [math.prod(image.data.shape[at] for at in group) for group in groups]
    inner = len(letters) - letters.index("Y")
    # Axes that share a place have no common step.
    steps = [
        (abs(image.scale[at]) or 1.0, symbol(image.units[at]), image.origin[at])
        if not others
        else (*_UNSTATED, 0.0)
        for at, *others in groups
    ]
    channels = image.channels
    if "S" in image.axes and "S" not in order and "C" not in image.axes:
        count = image.data.shape[image.axes.index("S")]
        colours = [Channel(name, hex_color(*rgb)) for name, rgb in _COLOURS.items()]
        channels = tuple(colours[:count]) if count > 2 else ()
        if count == 4 and not image.has_alpha:
            channels = (*colours[:3], Channel())
    scale, units, origin = zip(*steps, strict=True)
    result = dataclasses.replace(
        turned,
        data=restacked(turned.data, sizes[:-inner], inner),
        axes=letters,
        scale=scale,
        units=units,
        origin=origin,
        channels=channels,
    )
    record = {"version": _VERSION, "shape": list(image.data.shape), "slots": "".join(slots)}
    record |= {"order": places, "stored": [size for size in sizes if size > 1]}
    names = (
        "axes",
        "scale",
        "units",
        "origin",
        "white",
        "saturation",
        "channels",
        "optics",
        "name",
        "has_alpha",
    )
    return result, record | {name: _plain(getattr(image, name)) for name in names}


def with_record(image: ImageFile, record: Mapping[str, Any], steps: Mapping[str, Any]) -> ImageFile:
    """Undo `standard`. Whatever another program has changed since is taken from the file."""
    if not record:
        return image
    check.version(record.get("version"), _VERSION, "images")
    optics = _completed(image.optics, record["optics"])
    if [size for size in image.data.shape if size > 1] != record["stored"]:
        return dataclasses.replace(image, optics=optics)
    axes, scale, units, origin = (list(record[key]) for key in ("axes", "scale", "units", "origin"))
    for at, slot in enumerate(record["slots"]):
        if slot in steps and slot in image.axes and record["slots"].count(slot) == 1:
            place = image.axes.index(slot)
            is_same = math.isclose(image.scale[place], abs(scale[at]), rel_tol=1e-4)
            if not is_same or image.units[place] != symbol(units[at]):
                scale[at], units[at] = image.scale[place], image.units[place]
                axes[at], origin[at] = slot if axes[at] == "Q" else axes[at], image.origin[place]
    channels = tuple(Channel(*each) for each in record["channels"])
    if len(channels) == len(image.channels):
        channels = tuple(map(_completed, image.channels, channels))
    return dataclasses.replace(
        image,
        data=as_recorded(image.data, record, image.data.ndim - image.axes.index("Y")),
        axes="".join(axes),
        scale=tuple(scale),
        units=tuple(map(symbol, units)),
        origin=tuple(origin),
        name=record["name"],
        white=record["white"],
        saturation=record["saturation"],
        channels=channels or (() if "S" in axes else image.channels),
        optics=optics,
        has_alpha=record.get("has_alpha"),
    )


def as_recorded(data: Any, record: Mapping[str, Any], inner: int) -> Any:
    """With the axes that it had before it was saved. The last ``inner`` begin with the rows."""
    order = record["order"]
    data = restacked(data, [record["shape"][at] for at in order][:-inner], inner)
    return data.transpose(np.argsort(order).tolist())


def _completed(facts: Any, recorded: Any) -> Any:
    return facts._make(new or old for new, old in zip(facts, recorded, strict=True))


def _slots(axes: str, order: str) -> list[str]:
    """The place of each axis. Unnamed ones take those that are free, and then share the first."""
    slots = ["C" if axis == "S" and "S" not in order else axis for axis in axes]
    unnamed = [at for at, slot in enumerate(slots) if slot not in order]
    free = sorted([slot for slot in "ZTC" if slot not in slots][: len(unnamed)], key=order.index)
    for at in reversed(unnamed):
        slots[at] = free.pop() if free else "T"
    return slots


def _plain(value: Any) -> Any:
    """For JSON, which takes none of numpy's numbers."""
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
