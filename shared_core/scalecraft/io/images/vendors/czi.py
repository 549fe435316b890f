"""Zeiss's CZI. Each scene is a series, with its tiles laid where the stage put them."""

import functools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import imagecodecs
import numpy as np

from ....base import MICRON, Array, Box, Channel, Optics, box_shape, within
from ..acquisition import immersion_index, modality_of, positive
from ..image_file import ImageFile
from ..stated import Stated
from ..storing import chosen_series
from ..streaming import Stored
from .common import library, loaded, unsupported

_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_INFORMATION = "Metadata/Information"


class _Block(NamedTuple):
    """One of the file's rectangles. Its colour samples are the axis S."""

    entry: Any
    scene: int
    spans: dict[str, slice]
    is_full_size: bool


def read(path: Path, series: int | None = None) -> ImageFile:
    return loaded(path, open_lazily(path, series))


def open_lazily(path: Path, series: int | None = None) -> ImageFile:
    with library("czifile", path).CziFile(path) as file:
        every, root = _blocks(file), ElementTree.fromstring(file.metadata() or "<none/>")
    scenes = sorted({block.scene for block in every})
    chosen = chosen_series(path, series, len(scenes))
    every = [block for block in every if block.scene == scenes[chosen[0]]]
    blocks = [block for block in every if block.is_full_size]
    if not blocks or len({block.entry.pixel_type for block in blocks}) > 1:
        raise unsupported(path, "has pixels of several sizes or types")
    if _planes(every) != _planes(blocks):
        warnings.warn(f"The planes of {path} that have larger pixels are left out.", stacklevel=2)
    extent = _extent(blocks)
    window = functools.partial(_window, scenes[chosen[0]], extent)
    data = Stored(path, box_shape(tuple(extent.values())), _dtype(blocks[0].entry), window)
    stated = _stated(root, scenes[chosen[0]])
    return stated.image(data, re.sub("[^TZCYXS]", "Q", "".join(extent)), chosen)


def _blocks(file: Any) -> list[_Block]:
    """Through either generation of czifile: that for Python 3.11 is from 2019."""
    found = []
    for entry in sorted(file.subblock_directory, key=lambda entry: entry.mosaic_index or 0):
        is_old = hasattr(entry, "axes")
        places = zip(entry.axes if is_old else entry.dims, entry.start, entry.shape, strict=True)
        spans = {axis: slice(int(start), int(start + size)) for axis, start, size in places}
        scene = spans.pop("S", slice(0, 1)).start if is_old else max(entry.scene_index, 0)
        spans = {axis.replace("0", "S"): span for axis, span in spans.items()}
        found.append(_Block(entry, scene, spans, entry.shape == entry.stored_shape))
    return found


def _dtype(entry: Any) -> np.dtype[Any]:
    return np.dtype(np.dtype(entry.dtype).base)


def _planes(blocks: Sequence[_Block]) -> set[tuple[int, ...]]:
    return {tuple(s.start for a, s in block.spans.items() if a not in "YXS") for block in blocks}


def _extent(blocks: Sequence[_Block]) -> dict[str, slice]:
    """Along the axes that have any, in the order TZCYXS behind all others."""
    extent = {}
    for axis in sorted(blocks[0].spans, key="TZCYXS".find):
        spans = [block.spans[axis] for block in blocks]
        span = slice(min(each.start for each in spans), max(each.stop for each in spans))
        if axis in "YX" or span.stop - span.start > 1:
            extent[axis] = span
    return extent


def _window(scene: int, extent: dict[str, slice], path: Path, box: Box) -> Array:
    wanted = tuple(
        slice(whole.start + part.start, whole.start + part.stop)
        for whole, part in zip(extent.values(), box, strict=True)
    )
    with library("czifile", path).CziFile(path) as file:
        blocks = [block for block in _blocks(file) if block.scene == scene and block.is_full_size]
        out = np.zeros(box_shape(box), _dtype(blocks[0].entry))
        for block in blocks:
            place = tuple(block.spans[axis] for axis in extent)
            shared = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(wanted, place, strict=True)
            )
            if min(box_shape(shared)) > 0:
                values = _decoded(path, file, block.entry)
                own = [axis for axis in block.spans if axis in extent]
                values = values.reshape(box_shape(tuple(block.spans[axis] for axis in own)))
                values = values.transpose([own.index(axis) for axis in extent])
                out[within(shared, wanted)] = values[within(shared, place)]
    return out


def _decoded(path: Path, file: Any, entry: Any) -> Array:
    if entry.compression not in (0, 1, 2, 4, _ZSTD, _ZSTD_WITH_HEADER):
        raise unsupported(path, f"is packed by a camera's own method ({int(entry.compression)})")
    if hasattr(entry, "read_segment_data"):
        return np.asarray(entry.read_segment_data(file).data())
    if entry.compression < _ZSTD:
        return np.asarray(entry.data_segment().data())
    raw = entry.data_segment().data(raw=True)  # ZEN's default, which the old czifile lacks
    start = raw[0] if entry.compression == _ZSTD_WITH_HEADER else 0
    plain = np.frombuffer(imagecodecs.zstd_decode(raw[start:]), "u1")
    if start == 3 and raw[2] & 1:  # all the low bytes come before the high ones
        plain = np.ascontiguousarray(plain.reshape(2, -1).T).ravel()
    values = plain.view(_dtype(entry)).reshape(entry.shape)
    return values[..., [2, 1, 0, 3][: entry.shape[-1]]] if entry.shape[-1] > 1 else values


def _stated(root: ElementTree.Element, scene: int) -> Stated:
    def found(place: str) -> str | None:
        return root.findtext(f"{_INFORMATION}/{place}")

    stated = Stated(bits=positive(found("Image/ComponentBitCount")))
    for axis in "XYZ":
        metres = root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value")
        stated.add_step(axis, positive(metres, 1e6), MICRON)
    stated.add_step("T", positive(found("Image/Dimensions/T/Positions/Interval/Increment")), "s")
    named = root.find(f"{_INFORMATION}/Image/Dimensions/S/Scenes/Scene[@Index='{scene}']")
    stated.name = "" if named is None else named.get("Name", "")
    shown = [each.findtext("Color") for each in root.iterfind("Metadata/DisplaySetting/Channels/*")]
    channels = root.findall(f"{_INFORMATION}/Image/Dimensions/Channels/Channel")
    stated.channels = tuple(map(_channel, channels, shown + [None] * len(channels)))
    lens, first = "Instrument/Objectives/Objective", "Image/Dimensions/Channels/Channel"
    stated.optics = Optics(
        positive(found(f"{lens}/LensNA")),
        positive(found("Image/ObjectiveSettings/RefractiveIndex"))
        or immersion_index(found(f"{lens}/Immersion")),
        modality_of(found(f"{first}/AcquisitionMode")),
        positive(found(f"{first}/PinholeSizeAiry")),
    )
    return stated


def _channel(node: ElementTree.Element, shown: str | None) -> Channel:
    colour = re.fullmatch("#(?:..)?([0-9a-f]{6})", (shown or node.findtext("Color", "")).lower())
    return Channel(
        node.get("Name", ""),
        f"#{colour[1]}" if colour else "",
        positive(node.findtext("EmissionWavelength")),
        positive(node.findtext("ExcitationWavelength")),
    )
