"""Heights in the channels of a picture: grey, terrain-RGB and terrarium."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...base import Array, InputError
from .stored import Transform
from .systems import EARTH, system_by_code

#: Metres are offset + gain * (65536 red + 256 green + blue).
PACKED = {"terrain-rgb": (0.1, -10000.0), "terrarium": (1 / 256, -32768.0)}
# The red values of the heights that the Earth has, from -11 to 9 km.
_REDS = {"terrain-rgb": (0, 2), "terrarium": (85, 163)}
_SAMPLE_BANDS, _BAND_ROWS = 16, 16
_WEB_MERCATOR = 3857


def encoding_of(name: str, pixels: Any, may_be_packed: bool) -> str:
    """Tell grey from the two packed encodings, and all of them from a photograph."""
    tops = range(0, pixels.shape[0], max(pixels.shape[0] // _SAMPLE_BANDS, _BAND_ROWS))
    rows = np.concatenate([np.asarray(pixels[top : top + _BAND_ROWS, :]) for top in tops])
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


def map_tile_place(path: Path, columns: int) -> tuple[Transform | None, str | None]:
    """The place of a web map tile that is named like ``11/385/803.png`` or ``11-385-803``."""
    place = re.search(
        r"(?<![\dA-Za-z])z?(\d\d?)[/_-]x?(\d+)[/_-]y?(\d+)(@\dx)?\.\w+$", path.absolute().as_posix()
    )
    if place is None:
        return None, None
    count, x, y = 2 ** int(place[1]), int(place[2]), int(place[3])
    if count > 2**24 or max(x, y) >= count:
        return None, None
    size = math.tau * EARTH[0] / count
    step, west, north = size / columns, (x - count / 2) * size, (count / 2 - y) * size
    return (step, 0.0, west + step / 2, 0.0, -step, north - step / 2), system_by_code(_WEB_MERCATOR)
