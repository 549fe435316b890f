"""Leica's LIF. Each image, and each tile of a scan, is a series."""

import dataclasses
import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ....base import MICRON, Array, Box, Channel, Optics
from ..acquisition import immersion_index, modality_of, positive
from ..image_file import ImageFile
from ..stated import Stated
from ..storing import chosen_series
from ..streaming import Stored
from .common import by_frames, library, loaded, unsupported

_COLOURS = {"red": "#ff0000", "green": "#00ff00", "blue": "#0000ff", "gray": "#ffffff"}
_COLOURS |= {"cyan": "#00ffff", "magenta": "#ff00ff", "yellow": "#ffff00"}
_SWEEPS = "\u03bb\u039b"  # of emission and of excitation


def read(path: Path, series: int | None = None) -> ImageFile:
    return loaded(path, open_lazily(path, series))


def open_lazily(path: Path, series: int | None = None) -> ImageFile:
    with library("liffile", path).LifFile(path) as file:
        found = _series(path, file)
        chosen = chosen_series(path, series, len(found))
        number, tile = found[chosen[0]]
        source = file.images[number]
        sizes, dtype, stated = dict(source.sizes), source.dtype, _stated(source)
    letters = [axis if axis in "TZCYXS" else "Q" for axis in sizes]
    rows = len(letters) - 2 - ("S" in sizes)
    if "Y" not in sizes:  # a scan along x and z, or along x in time
        stated.steps["Y"], letters[rows] = stated.steps.get(letters[rows], (1.0, "pixel")), "Y"
    data = Stored(path, list(sizes.values()), dtype, functools.partial(_window, number))
    image = stated.image(data, "".join(letters), chosen)
    image = _with_sweeps(image, list(sizes), stated)
    return image.cut([tile if axis == "M" else slice(None) for axis in sizes])


def _series(path: Path, file: Any) -> list[tuple[int, int]]:
    """The number and the tile of each."""
    found, others = [], []
    for number, image in enumerate(file.images):
        if image.is_flim or "X" not in image.sizes or len(set(image.sizes) - set("CSM")) < 2:
            others.append(image.name)
        else:
            found += [(number, tile) for tile in range(image.sizes.get("M", 1))]
    if not found:
        raise unsupported(path, "holds only lifetimes or single lines")
    if others:
        names = ", ".join(others[:8])
        warnings.warn(f"Left out of {path}, as lifetimes or single lines: {names}.", stacklevel=2)
    return found


def _with_sweeps(image: ImageFile, names: list[str], stated: Stated) -> ImageFile:
    """An axis of wavelengths has no letter of its own, and keeps its steps all the same."""
    scale, units, origin = list(image.scale), list(image.units), list(image.origin)
    for at, name in enumerate(names):
        if name in _SWEEPS and name in stated.steps:
            (scale[at], units[at]), origin[at] = stated.steps[name], stated.origin[name]
    return dataclasses.replace(image, scale=tuple(scale), units=tuple(units), origin=tuple(origin))


def _window(number: int, path: Path, box: Box) -> Array:
    with library("liffile", path).LifFile(path) as file:
        image = file.images[number]
        inner = 2 + ("S" in image.dims)

        def frame(index: Any) -> Array:
            return np.asarray(image.frame(**dict(zip(image.dims, index, strict=False))))

        return by_frames(box, inner, frame)


def _stated(image: Any) -> Stated:
    stated = Stated(name=image.name)
    for axis, places in image.coords.items():
        if axis in f"TZYX{_SWEEPS}" and len(places) > 1:
            times, unit = (
                (1, "s") if axis == "T" else (1e9, "nm") if axis in _SWEEPS else (1e6, MICRON)
            )
            stated.add_step(axis, positive(abs(places[1] - places[0]), times), unit)
            stated.origin[axis] = places[0] * times if axis in _SWEEPS else 0.0
    channels = image.xml_element.findall("Data/Image/ImageDescription/Channels/ChannelDescription")
    palettes = [channel.get("LUTName", "").lower() for channel in channels]
    stated.channels = tuple(Channel(color=_COLOURS.get(name, "")) for name in palettes)
    stated.bits = max((positive(each.get("Resolution")) or 0 for each in channels), default=0)
    settings: dict[str, str] = {}
    for attachment in image.xml_element.iterfind("Data/Image/Attachment"):
        for node in attachment.iter():
            settings = node.attrib | settings
    source = settings.get("DataSourceTypeName", "")
    stated.optics = Optics(
        positive(settings.get("NumericalAperture")),
        positive(settings.get("RefractionIndex")) or immersion_index(settings.get("Immersion")),
        "widefield" if source == "Camera" else modality_of(source),
        positive(settings.get("PinholeAiry")),
    )
    return stated
