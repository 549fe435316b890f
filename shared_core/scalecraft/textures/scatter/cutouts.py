"""Pictures with transparency, parted into their single cut-outs and packed into an atlas."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...base import Array, InputError, Progress, Runner, check
from ..colors import to_srgb
from ..frozen import ComparedByContent, settle
from ..mapped import as_rgb
from ..untiling.maps import Map, named_map

_MOST, _ATLAS_SIDE, _LARGEST_SLOT = 64, 4096, 1024
# A part with less of the largest one's area is dust. The circle of a slot has this much to spare.
_DUST, _ROOM = 0.02, 1.04
_PLAIN = {"roughness": 0.6, "metallic": 0.0, "height": 0.5}
_USED = ("base_color", "opacity", "normal", *_PLAIN)
# Where a height map has to give the normals, a height of 1 is this share of a slot.
_RELIEF = 0.08


@dataclass(frozen=True, eq=False)
class Cutouts(ComparedByContent):
    """Three atlases of bytes with square slots, row by row. Each cut-out fits its slot's circle."""

    #: sRGB and alpha.
    color: Array
    #: Roughness, metallic and height.
    surface: Array
    #: OpenGL's convention.
    normal: Array
    count: int
    columns: int

    def __post_init__(self) -> None:
        count = check.integer("count", self.count, minimum=1, maximum=_MOST)
        settle(self, count=count, columns=check.integer("columns", self.columns, minimum=1))
        for name, channels in (("color", 4), ("surface", 3), ("normal", 3)):
            image = np.array(check.real_array(name, getattr(self, name)), order="C")
            if image.dtype != np.uint8 or image.shape != (*np.shape(self.color)[:2], channels):
                raise InputError(f"{name} must be an atlas of {channels} channels and 8 bits.")
            image.flags.writeable = False
            settle(self, **{name: image})

    @property
    def rows(self) -> int:
        return math.ceil(self.count / self.columns)


class _Part(NamedTuple):
    """One cut-out of a sheet. Lengths are in the pixels of the sheet's mask."""

    maps: dict[str, Map]
    green: int
    labels: Array
    label: int
    middle: Array
    diameter: float


def packed_cutouts(sheets: Any, *, progress: Progress | None = None) -> Cutouts:
    """From a picture with alpha, a dict of maps, a list of `Map`, or a list of any of them."""
    listed = sheets if isinstance(sheets, list | tuple) else [sheets]
    parts = [part for at, sheet in enumerate(listed) for part in _parts(_maps(sheet), at + 1)]
    if not 0 < len(parts) <= _MOST:
        raise InputError(f"There are {len(parts)} cut-outs: give from 1 to {_MOST}.")
    columns = math.ceil(math.sqrt(len(parts)))
    wanted = 2 ** math.ceil(math.log2(max(32, *(part.diameter for part in parts))))
    side = min(wanted, _LARGEST_SLOT, _ATLAS_SIDE // columns)
    atlas = np.zeros((math.ceil(len(parts) / columns) * side, columns * side, 10), np.uint8)
    slots = Runner(progress=progress).map(lambda part: _slot(part, side), parts)
    for index, slot in enumerate(slots):
        top, left = (side * at for at in divmod(index, columns))
        atlas[top : top + side, left : left + side] = slot
    return Cutouts(atlas[..., :4], atlas[..., 4:7], atlas[..., 7:], len(parts), columns)


def _maps(sheet: Any) -> dict[str, Map]:
    if isinstance(sheet, Mapping):
        sheet = [named_map(name, image) for name, image in sheet.items()]
    elif not (isinstance(sheet, Sequence) and sheet and isinstance(sheet[0], Map)):
        sheet = [named_map("base_color", sheet)]
    maps = {image.name: image for image in sheet}
    if unused := [name for name in maps if name not in _USED]:
        warnings.warn(f"Cut-outs have no use for the maps {', '.join(unused)}.", stacklevel=2)
    return maps


def _opacity(maps: dict[str, Map], number: int) -> Array:
    """Where the sheet is opaque."""
    if "base_color" not in maps:
        raise InputError(f"Cut-out {number} has no base_color.")
    source = maps.get("opacity", maps["base_color"])
    has_alpha = source.planes.shape[2] > source.tones
    mask = source.planes[..., 0 if "opacity" in maps else -1] >= source.white / 2
    if mask.all() or not (has_alpha or "opacity" in maps):
        raise InputError(
            f"Cut-out {number} has no outline: give it transparency, or an opacity map."
        )
    if not mask.any():
        raise InputError(f"Cut-out {number} is transparent everywhere.")
    return np.asarray(mask)


def _parts(maps: dict[str, Map], number: int) -> list[_Part]:
    """The separate shapes of a sheet, which keep their sizes relative to one another."""
    from scipy import ndimage

    from ..untiling.features import normal_convention

    mask = _opacity(maps, number)
    joined = ndimage.maximum_filter(mask, max(max(mask.shape) // 200, 1) | 1)  # broken stalks
    labels = ndimage.label(joined, np.ones((3, 3)))[0] * mask
    areas = np.bincount(labels[mask])
    found = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if areas[label] >= _DUST * areas.max():
            middle = np.array([(along.start + along.stop) / 2 for along in box])
            y, x = np.nonzero(labels[box] == label)
            reach = np.hypot(y + box[0].start + 0.5 - middle[0], x + box[1].start + 0.5 - middle[1])
            found.append((label, middle, 2 * float(reach.max()) + 1))
    green = 1
    if normal := maps.get("normal"):
        step = max(max(normal.pixels.shape) // 1024, 1)
        thinned = normal.decoded(normal.planes[::step, ::step, :3])
        green = -1 if normal_convention(thinned) == "directx" else 1
    diameter = _ROOM * max(each for _, _, each in found)
    return [_Part(maps, green, labels, label, middle, diameter) for label, middle, _ in found]


def _slot(part: _Part, side: int) -> Array:
    """A cut-out's ten channels, with its colours carried on beyond its outline."""
    from scipy import ndimage

    def resampled(image: Array, convert: Any) -> Array:
        scales = np.divide(image.shape[:2], part.labels.shape)
        step = part.diameter / side * scales
        corner = (part.middle - part.diameter / 2) * scales
        low = np.maximum(corner.astype(int) - 2, 0)
        high = (corner + side * step).astype(int) + 3
        cut = np.atleast_3d(convert(image[low[0] : high[0], low[1] : high[1]]))
        cut = ndimage.gaussian_filter(cut, [*(0.4 * np.sqrt(np.maximum(step**2 - 1, 0))), 0])
        start = corner - low + step / 2 - 0.5
        return np.dstack(
            [
                ndimage.affine_transform(plane, step, start, (side, side), order=1, mode="nearest")
                for plane in np.moveaxis(cut, 2, 0)
            ]
        )

    def channel(name: str) -> Array:
        return resampled(part.maps[name].planes, part.maps[name].decoded)

    alpha = resampled(part.labels, lambda labels: np.float32(labels == part.label))
    centres = (np.arange(side) + 0.5 - side / 2) * part.diameter / side
    for axis, length in enumerate(part.labels.shape):  # a shape may touch the sheet's border
        beyond = np.abs(part.middle[axis] + centres - length / 2) > length / 2
        np.moveaxis(alpha, axis, 0)[beyond] = 0
    greys = [
        channel(name)[..., :1] if name in part.maps else np.full_like(alpha, level)
        for name, level in _PLAIN.items()
    ]
    if "normal" in part.maps:
        normal = (2 * channel("normal")[..., :3] - 1) * [1, part.green, 1]
    else:
        down, across = np.gradient(greys[2][..., 0] * _RELIEF * side)
        normal = np.dstack([-across, down, np.ones_like(down)])
    normal /= np.maximum(np.linalg.norm(normal, axis=2, keepdims=True), 1e-6)
    slot = np.dstack([to_srgb(as_rgb(channel("base_color"))), alpha, *greys, (normal + 1) / 2])
    # The rim is mixed with whatever the sheet has behind the shape, so it is replaced too.
    core = ndimage.binary_erosion(alpha[..., 0] > 0.9)
    core = core if core.sum() > 0.3 * alpha.sum() else alpha[..., 0] >= alpha.max() / 2
    rows, columns = ndimage.distance_transform_edt(
        ~core, return_distances=False, return_indices=True
    )
    slot = slot[rows, columns]
    slot[..., 3:4] = alpha
    return np.asarray(np.rint(255 * slot.clip(0, 1)), np.uint8)
