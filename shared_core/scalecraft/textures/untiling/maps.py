"""One image of a set of maps, kept in the numbers that it came in."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from ...base import Array, InputError, check
from ..colors import to_linear, to_srgb
from ..frozen import ComparedByContent, settle

LARGEST_MAP = 16384
#: Maps of these names are colours: their whole numbers are sRGB.
COLOUR_MAPS = ("base_color", "emission")
#: The longer side of the grid on which a sample is studied.
_STUDIED_SIDE = 512
_LINEAR_BYTES = to_linear(np.arange(256, dtype=np.float32) / np.float32(255))
_ALIASES = {
    **dict.fromkeys(("color", "colour", "base_colour", "albedo", "diffuse"), "base_color"),
    "displacement": "height",
    "metalness": "metallic",
    "alpha": "opacity",
}


@dataclass(frozen=True, eq=False)
class Map(ComparedByContent):
    """An image and its part in a material. With ``srgb``, its first three channels are encoded."""

    name: str
    pixels: Array
    _: KW_ONLY
    srgb: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"A map's name must be text, not {check.shown(self.name)}.")
        array = check.real_array(self.name, self.pixels)
        if array.ndim not in (2, 3) or np.atleast_3d(array).shape[2] > 4:
            raise InputError(
                f"{self.name} must be (rows, columns) or (rows, columns, up to 4), "
                f"not {array.shape}."
            )
        if max(array.shape) > LARGEST_MAP:
            raise InputError(
                f"{self.name} is {array.shape[0]} x {array.shape[1]} pixels: "
                f"shrink it to at most {LARGEST_MAP} a side."
            )
        if self.kind == "normal" and np.atleast_3d(array).shape[2] < 3:
            raise InputError("normal needs three channels. A grey bump map is called height.")
        kind = array.dtype.name if _is_quantised(array) else "float32"
        with np.errstate(over="ignore"):
            pixels = np.array(array, kind, order="C")
        if kind == "float32" and not np.isfinite([pixels.min(), pixels.max()]).all():
            raise InputError(f"{self.name} holds NaN or infinite values: crop or fill them.")
        pixels.flags.writeable = False
        settle(self, pixels=pixels, srgb=bool(self.srgb))

    @property
    def kind(self) -> str:
        return plain_kind(self.name)

    @property
    def planes(self) -> Array:
        """The pixels, with an axis of channels even if they are grey."""
        return self.pixels.reshape(*self.pixels.shape[:2], -1)

    @property
    def white(self) -> int:
        return int(np.iinfo(self.pixels.dtype).max) if _is_quantised(self.pixels) else 1

    @property
    def tones(self) -> int:
        """How many channels come before alpha."""
        return 3 if self.planes.shape[2] > 2 else 1

    def decoded(self, stored: Array) -> Array:
        """Values of this map as a shader sees them: linear, and 1 for white."""
        if self.srgb and stored.dtype == np.uint8 and stored.shape[-1] == self.tones:
            return np.asarray(_LINEAR_BYTES[stored])
        values = stored.astype(np.float32) / np.float32(self.white)
        if self.srgb:
            values[..., : self.tones] = to_linear(values[..., : self.tones])
        return values

    def encoded(self, values: Array) -> Array:
        """The reverse of `decoded`, as floats."""
        if self.srgb:
            tones = to_srgb(values[..., : self.tones])
            values = np.concatenate([tones, values[..., self.tones :]], axis=-1)
        return np.asarray((values.clip(0, 1) if self.white > 1 else values) * self.white, "f4")


class Preview(NamedTuple):
    """All that learning needs of a map: its decoded tones on a small grid."""

    name: str
    values: Array


def plain_kind(name: str) -> str:
    """A second map of one kind has a number after its name, as in "normal_2"."""
    return name.rstrip("0123456789").rstrip("_")


def named_map(name: object, image: object) -> Map:
    """A map by any of its usual names. Colours of 8 and 16 bits are sRGB, and floats linear."""
    key = str(name).strip().lower().replace(" ", "_")
    key = _ALIASES.get(key, key)
    array = check.real_array(key, image)
    return Map(key, array, srgb=plain_kind(key) in COLOUR_MAPS and _is_quantised(array))


def studied_shape(shape: tuple[int, int]) -> tuple[int, int]:
    """The grid of the previews of a sample of this shape."""
    factor = max(max(shape) / _STUDIED_SIDE, 1)
    return max(round(shape[0] / factor), 1), max(round(shape[1] / factor), 1)


def thinned(pixels: Array, shape: tuple[int, int]) -> Array:
    """The four samples in each pixel of a preview. So a large map costs little more."""
    rows, columns = (
        ((np.arange(2 * count) + 0.5) * side / (2 * count)).astype(int)
        for count, side in zip(studied_shape(shape), pixels.shape, strict=False)
    )
    return np.asarray(pixels[rows].take(columns, axis=1))


def preview(image: Map, shape: tuple[int, int]) -> Preview:
    """``shape`` is that of the largest map of its set."""
    values = image.decoded(thinned(image.planes, shape)[..., : image.tones])
    values = values[::2] + values[1::2]
    return Preview(image.kind, (values[:, ::2] + values[:, 1::2]) / 4)


def _is_quantised(array: Array) -> bool:
    return array.dtype.kind == "u" and array.dtype.itemsize <= 2
