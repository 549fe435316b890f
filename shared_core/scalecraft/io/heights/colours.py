"""Heights in the channels of a picture: grey, terrain-RGB and terrarium."""

import math
import re
from pathlib import Path

import numpy as np

from ...base import Array, InputError
from .stored import EQUATOR_RADIUS

#: Metres are offset + gain * (65536 red + 256 green + blue).
PACKED = {"terrain-rgb": (0.1, -10000.0), "terrarium": (1 / 256, -32768.0)}
# The red values of the heights that the Earth has, from -11 to 9 km.
_REDS = {"terrain-rgb": (0, 2), "terrarium": (85, 163)}
_SAMPLE_ROWS = 256


def encoding_of(name: str, pixels: Array, may_be_packed: bool) -> str:
    """Tell grey from the two packed encodings, and all of them from a photograph."""
    rows = np.asarray(pixels[:: len(pixels) // _SAMPLE_ROWS + 1])
    colours = np.nan_to_num(rows[..., :3].astype(np.float64))
    shown = colours[colours.any(axis=-1) & (rows[..., 3:] != 0).all(axis=-1)]
    if len(shown) == 0 or np.ptp(shown, axis=1).max() <= 0.01 * np.abs(shown).max():
        return "grey"
    if rows.dtype.kind == "f" and not shown[:, 1:].any():  # some tools fill only the red channel
        return "red"
    if may_be_packed and rows.dtype == np.uint8 and not _changes_together(colours):
        low, high = np.percentile(shown[:, 0], [0.1, 99.9])
        for encoding, (least, most) in _REDS.items():
            if least <= low and high <= most:
                return encoding
    raise InputError(
        f"{name} is a colour picture, not a heightmap: its colours are neither grey, terrain-RGB "
        "nor terrarium. To use its brightness as height all the same, set the encoding to grey."
    )


def _changes_together(colours: Array) -> bool:
    """A photograph's channels rise and fall together. The digits of a number do not."""
    steps = np.diff(colours, axis=1)
    shown = colours.any(axis=-1)
    steps = steps[shown[:, 1:] & shown[:, :-1]]
    products = steps.T @ steps
    return any(
        products[i, i + 1] > 0.4 * math.sqrt(products[i, i] * products[i + 1, i + 1])
        for i in range(2)
    )


def combined(pixels: Array, encoding: str) -> tuple[Array, Array]:
    """The number in each pixel, and the pixels that are transparent or, if packed, black."""
    channels = pixels.shape[2]
    missing = pixels[..., -1] == 0 if channels in (2, 4) else np.zeros(pixels.shape[:2], bool)
    if encoding in PACKED:
        red, green, blue = (pixels[..., index].astype(np.int32) for index in range(3))
        numbers = red << 16 | green << 8 | blue
        return numbers, missing | (numbers == 0)
    if channels < 3 or encoding == "red":
        return pixels[..., 0], missing
    return pixels[..., :3].mean(axis=-1, dtype=np.float64), missing


def map_tile_spacing(path: Path, columns: int) -> tuple[float, float] | None:
    """The pixel size of a web map tile that is named like ``11/385/803.png`` or ``11-385-803``."""
    place = re.search(
        r"(?<![\dA-Za-z])z?(\d\d?)[/_-]x?(\d+)[/_-]y?(\d+)(@\dx)?\.\w+$", path.absolute().as_posix()
    )
    if place is None:
        return None
    count, x, y = 2 ** int(place[1]), int(place[2]), int(place[3])
    if count > 2**24 or max(x, y) >= count:
        return None
    size = math.tau * EQUATOR_RADIUS / count / math.cosh(math.pi * (1 - (2 * y + 1) / count))
    return size / columns, size / columns
