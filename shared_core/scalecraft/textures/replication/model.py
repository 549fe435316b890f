"""What describes a replication texture, apart from how it is rendered."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from ...base import Array, Choice, InputError, Options, check, option, seed_option
from ..colors import is_list
from ..frozen import ComparedByContent, checked_list, frozen_image, settle
from .events import Layer, draw_masks

MOST_LAYERS = 16


@dataclass(frozen=True, eq=False)
class StampModel(ComparedByContent, Options):
    """The fields of `Replication`, and what follows from them."""

    element: Array
    layers: Sequence[Layer]
    background: float | Sequence[float] = 0.5
    seed: int = seed_option("picture")
    _: KW_ONLY
    order: str = option(
        "forward",
        "The order in which layers fall. It matters where stamps overlay or the largest wins.",
        choices={"forward": Choice("Forward"), "reverse": Choice("Reverse")},
    )
    smooth: bool = option(
        False,
        "Keep the whole element in stamps of every size, and interpolate it. Otherwise every "
        "stamp is a bitmap of one texel a unit, which shows its texels when enlarged.",
    )
    stretch: float = option(1.0, "How many times wider the texture is.", minimum=0.05, maximum=20)

    def __post_init__(self) -> None:
        element = frozen_image("element", self.element, channels=(3,))
        if not element.any():
            raise InputError("element is empty: all its pixels are 0, which is transparent.")
        if not isinstance(self.smooth, bool | np.bool_):
            raise InputError(f"smooth must be true or false, not {check.shown(self.smooth)}.")
        super().__post_init__()
        layers = checked_list("layers", self.layers, Layer, MOST_LAYERS)
        settle(self, element=element, layers=layers)
        settle(self, background=self._checked_background())
        for index, layer in enumerate(self.layers):
            if not self.smooth and 2**layer.level > len(self.square):
                raise InputError(
                    f"layers[{index}].level {layer.level} shrinks an element of {len(self.square)} "
                    "pixels to under one: lower it, enlarge the element, or set smooth."
                )

    @cached_property
    def masks(self) -> tuple[Array, ...]:
        """Each layer's control mask, a byte for each replication point.

        From the lowest bit: two for none, positive or negative; two for the quarter turns; one for
        the mirror; two for add, overlay or largest.
        """
        return draw_masks(self.layers, self.seed)

    @property
    def period(self) -> tuple[float, float]:
        """The (rows, columns), in texture units, after which the whole texture repeats."""
        grain = 2 ** (max(layer.level for layer in self.layers) + 1)
        spacings = [round(self.stamp_size(layer) / 2 * grain) for layer in self.layers]
        pairs = list(zip(spacings, self.masks, strict=True))
        rows, columns = (
            math.lcm(*(spacing * mask.shape[axis] for spacing, mask in pairs)) for axis in range(2)
        )
        return rows / grain, columns / grain * self.stretch

    @property
    def has_color(self) -> bool:
        return self.element.ndim == 3

    @property
    def sequence(self) -> range:
        """The indices of the layers in the order in which they fall."""
        return range(len(self.layers))[:: 1 if self.order == "forward" else -1]

    @cached_property
    def square(self) -> Array:
        """The element, centred in a transparent square of even side."""
        rows, columns = self.element.shape[:2]
        side = 2 * math.ceil(max(rows, columns) / 2)
        square = np.zeros((side, side, *self.element.shape[2:]), np.float32)
        top, left = (side - rows) // 2, (side - columns) // 2
        square[top : top + rows, left : left + columns] = self.element
        return square

    def stamp_size(self, layer: Layer) -> float:
        """The side of a layer's stamps in texture units. A bitmap's is a whole, even number."""
        size = len(self.square) / 2.0**layer.level
        return size if self.smooth else 2.0 * max(round(size / 2), 1)

    def stamp(self, layer: Layer) -> Array:
        """The image that a layer stamps: the element, or its mip level."""
        if self.smooth:
            return self.square
        return area_resized(self.square, int(self.stamp_size(layer)))

    def _checked_background(self) -> float | tuple[float, ...]:
        if not is_list(self.background):
            level = check.number("background", self.background)
            return (level,) * 3 if self.has_color else level
        levels = tuple(check.number("background", level) for level in self.background)  # type: ignore[union-attr]
        if len(levels) != 3 or not self.has_color:
            wanted = "one or three numbers" if self.has_color else "one number for a grey element"
            raise InputError(f"background must be {wanted}, not {check.shown(self.background)}.")
        return levels


def area_resized(square: Array, side: int) -> Array:
    """A square image with ``side`` texels a side, each the mean of the area that it covers."""
    if side == len(square):
        return square
    for _ in range(2):
        old = len(square)
        if old % side == 0:
            square = square.reshape(side, old // side, *square.shape[1:]).mean(axis=1)
        else:
            edges = np.linspace(0, old, side + 1)[:, np.newaxis]
            shares = np.diff(np.clip(edges - np.arange(old), 0, 1), axis=0) * side / old
            square = np.tensordot(shares.astype(np.float32), square, axes=1)
        square = square.swapaxes(0, 1)
    return square
