"""Nikon's ND2. Each stage position is a series."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np

from ....base import MICRON, Array, Box, Channel, Optics
from ..acquisition import hex_color, modality_of, positive
from ..image_file import ImageFile
from ..stated import Stated
from ..storing import chosen_series
from ..streaming import Stored
from .common import by_frames, library, loaded


def read(path: Path, series: int | None = None) -> ImageFile:
    return loaded(path, open_lazily(path, series))


def open_lazily(path: Path, series: int | None = None) -> ImageFile:
    with library("nd2", path).ND2File(path) as file:
        sizes, dtype, stated = dict(file.sizes), file.dtype, _stated(file)
    chosen = chosen_series(path, series, sizes.get("P", 1))
    axes = "".join(axis if axis in "TZCYXS" else "Q" for axis in sizes)
    window = functools.partial(_window, tuple(sizes.items()))
    image = stated.image(Stored(path, list(sizes.values()), dtype, window), axes, chosen)
    return image.cut([chosen[0] if axis == "P" else slice(None) for axis in sizes])


def _window(sizes: tuple[tuple[str, int], ...], path: Path, box: Box) -> Array:
    """A frame holds all the channels, and the loops around it are numbered through."""
    inner = [size for axis, size in sizes if axis in "CYXS"]
    loops = [size for _, size in sizes[: -len(inner)]]
    with library("nd2", path).ND2File(path) as file:

        def frame(index: Any) -> Array:
            number = sum(at * math.prod(loops[axis + 1 :]) for axis, at in enumerate(index))
            values = np.reshape(file.read_frame(number), inner)
            # A colour camera's samples lie as blue, green, red, but not in the old JPEG 2000 files.
            is_reversed = sizes[-1][0] == "S" and not file.is_legacy
            return values[..., [2, 1, 0, *range(3, inner[-1])]] if is_reversed else values

        return by_frames(box, len(inner), frame)


def _stated(file: Any) -> Stated:
    stated = Stated(bits=file.attributes.bitsPerComponentSignificant)
    channels = getattr(file.metadata, "channels", None) or ()
    known = channels[0].volume.axesCalibrated if channels else (True,) * 3
    for axis, size, is_known in zip("XYZ", file.voxel_size(), known, strict=True):
        stated.add_step(axis, positive(size) if is_known else None, MICRON)
    for loop in file.experiment:
        if loop.type in ("TimeLoop", "NETimeLoop"):
            stated.add_step("T", _interval(file, loop), "s")
    stated.channels = tuple(
        Channel(
            each.name,
            hex_color(*each.color[:3]),
            positive(each.emissionLambdaNm),
            positive(each.excitationLambdaNm),
        )
        for each in (channel.channel for channel in channels)
    )
    if channels:
        lens, emission = channels[0].microscope, stated.channels[0].emission
        aperture, pinhole = positive(lens.objectiveNumericalAperture), None
        if aperture and emission and positive(lens.objectiveMagnification):
            airy = 1.22e-3 * emission / aperture * lens.objectiveMagnification
            pinhole = positive(lens.pinholeDiameterUm, 1 / airy)
        flags = lens.modalityFlags
        modality = modality_of(flags) or ("widefield" if "camera" in flags else "")
        index = positive(lens.immersionRefractiveIndex)
        stated.optics = Optics(
            aperture, index, modality, pinhole if modality == "confocal" else None
        )
    return stated


def _interval(file: Any, loop: Any) -> float | None:
    """The period that was set, or for "no delay" the mean of those that were had."""
    period = positive(getattr(loop.parameters, "periodMs", None), 1e-3)
    if period or file.is_legacy:
        return period
    starts = [index.get("T", 0) for index in file.loop_indices[: file.attributes.sequenceCount]]
    first, last = (
        file.frame_metadata(number).channels[0].time.relativeTimeMs
        for number in (0, starts.index(max(starts)))
    )
    return positive(last - first, 1e-3 / max(*starts, 1))
