"""Colours and colour ramps. Numbers are linear RGB, as in a renderer; "#rrggbb" is sRGB."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..base import Array, InputError, check

#: "#rrggbb", "#rrggbbaa", or three or four linear numbers.
ColorLike: TypeAlias = str | Sequence[float]
Color: TypeAlias = tuple[float, float, float, float]
#: (position, colour) in rising order of position.
Ramp: TypeAlias = tuple[tuple[float, Color], ...]

#: What Blender's Color Ramp node holds.
MOST_COLORS = 32


def to_linear(srgb: Array) -> Array:
    """Decode sRGB values between 0 and 1."""
    return np.where(srgb <= 0.04045, srgb / 12.92, ((np.maximum(srgb, 0) + 0.055) / 1.055) ** 2.4)


def to_srgb(linear: Array) -> Array:
    """Encode linear values, which are first clipped to between 0 and 1."""
    linear = np.clip(linear, 0, 1)
    return np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)


def checked_color(name: str, value: Any) -> Color:
    """A checked colour with its opacity."""
    parts: list[float] = []
    if isinstance(value, str):
        if re.fullmatch("#([0-9a-fA-F]{2}){3,4}", value):
            levels = np.array(list(bytes.fromhex(value[1:]))) / 255
            parts = [round(float(level), 6) for level in (*to_linear(levels[:3]), *levels[3:])]
    elif is_list(value):
        parts = [check.number(f"Each number of {name}", part, minimum=0) for part in value]
    if len(parts) not in (3, 4):
        raise InputError(
            f'{name} must be a colour, "#rrggbb" or (red, green, blue), not {check.shown(value)}.'
        )
    opacity = check.number(f"The opacity of {name}", [*parts, 1.0][3], maximum=1)
    return parts[0], parts[1], parts[2], opacity


def palette(name: str, value: Any) -> tuple[Color, ...]:
    """A checked list of colours."""
    return tuple(
        checked_color(f"{name}[{index}]", item) for index, item in enumerate(_items(name, value))
    )


def ramp(name: str, value: Any) -> Ramp:
    """A checked ramp, from (position, colour) pairs or from colours to be evenly spaced."""
    items = _items(name, value)
    stops: list[tuple[float, Color]] = []
    for index, item in enumerate(items):
        placed = is_list(item) and len(item) == 2
        position, shade = item if placed else (index / max(len(items) - 1, 1), item)
        least = stops[-1][0] if stops else 0.0
        label = f"{name}[{index}]"
        position = check.number(f"The position of {label}", position, minimum=least, maximum=1)
        stops.append((position, checked_color(label, shade)))
    return tuple(stops)


def shade(stops: Ramp, levels: Array) -> Array:
    """The ramp's RGBA at each level, in a new last axis."""
    positions = [position for position, _ in stops]
    channels = np.array([shade for _, shade in stops]).T
    planes = [np.interp(levels, positions, channel).astype(np.float32) for channel in channels]
    return np.stack(planes, axis=-1)


def is_list(value: object) -> bool:
    """Whether a value is a list, a tuple or an array with an axis."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _items(name: str, value: Any) -> list[Any]:
    if not is_list(value) or not 1 <= len(value) <= MOST_COLORS:
        raise InputError(
            f"{name} must be a list of 1 to {MOST_COLORS} colours, not {check.shown(value)}."
        )
    return list(value)
