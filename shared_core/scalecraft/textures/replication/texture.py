"""Replication textures: one small image, stamped at several sizes by chance."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from ...base import Array, InputError, Progress, Runner, check
from ..colors import is_list
from ..frozen import ComparedByContent, frozen_image, settle
from ..sampling import Grid, render_tiles, samples_per_side
from ..window import Window
from .events import Layer, draw_masks
from .stamping import StampSampler, area_resized

ORDERS = ("forward", "reverse")
MOST_LAYERS = 16


@dataclass(frozen=True, eq=False)
class Replication(ComparedByContent):
    """An infinite plane stamped with turned, mirrored and shrunken copies of one element.

    Parameters
    ----------
    element
        A (rows, columns) or (rows, columns, 3) image of any size, one texture unit a pixel. It
        holds differences from the background, of either sign, and 0 is transparent. It is centred
        in a square of even side. `element_from_image` makes one from an ordinary picture.
    layers
        Up to 16 `Layer`. Within a layer, stamps fall row by row.
    background
        Added last: a number, or for a colour element also linear (red, green, blue).
    seed
        Another seed draws other control masks.
    order
        Whether the layers fall "forward", as listed, or in "reverse". It matters only where stamps
        overlay or the largest wins.
    smooth
        False makes every stamp a bitmap of one texel a unit, which shows its texels when enlarged.
        True keeps the whole element in stamps of every size, and interpolates it.
    stretch
        The finished texture is this many times wider.

    References
    ----------
    A. V. Pereberin, Multiscale methods of image synthesis and analysis (thesis), chapter 4.

    Examples
    --------
    >>> from scalecraft.textures.events import Events
    >>> dots = Layer(Events(positive=0.2, none=0.8))
    >>> Replication(np.full((4, 4), 0.1), [dots]).render((8, 8)).shape
    (8, 8)
    """

    element: Array
    layers: Sequence[Layer]
    background: float | Sequence[float] = 0.5
    seed: int = 0
    _: KW_ONLY
    order: str = "forward"
    smooth: bool = False
    stretch: float = 1.0

    def __post_init__(self) -> None:
        element = frozen_image("element", self.element, channels=(3,))
        if not element.any():
            raise InputError("element is empty: all its pixels are 0, which is transparent.")
        if not is_list(self.layers) or not 1 <= len(self.layers) <= MOST_LAYERS:
            raise InputError(
                f"layers must be a list of 1 to {MOST_LAYERS} Layer, "
                f"not {check.shown(self.layers)}."
            )
        if not isinstance(self.smooth, bool | np.bool_):
            raise InputError(f"smooth must be true or false, not {check.shown(self.smooth)}.")
        settle(self, element=element, layers=tuple(self.layers), smooth=bool(self.smooth))
        settle(
            self,
            background=self._checked_background(),
            seed=check.integer("seed", self.seed),
            order=check.choice("order", self.order, ORDERS),
            stretch=check.number("stretch", self.stretch, minimum=0.05, maximum=20),
        )
        for index, layer in enumerate(self.layers):
            if not isinstance(layer, Layer):
                raise InputError(f"layers[{index}] must be a Layer, not {check.shown(layer)}.")
            if not self.smooth and 2**layer.level > len(self.square):
                raise InputError(
                    f"layers[{index}].level {layer.level} shrinks an element of {len(self.square)} "
                    "pixels to under one: lower it, enlarge the element, or set smooth."
                )

    def render(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = (0, 0),
        pixel_size: float = 1.0,
        tileable: bool = False,
        *,
        antialias: int = 1,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """A window as float32, with a last axis of 3 if the element has colour.

        Parameters
        ----------
        shape, origin, pixel_size
            Pixel (r, c) covers the square from ``origin + (r, c) * pixel_size``. Larger pixels
            scale the texture down, by smaller copies of the element.
        tileable
            Make the window one period of a repeating plane. Each layer is stretched a little, so
            that a whole number of its event tables fits.
        antialias
            Each pixel is the mean of this many samples a side. More than 1 helps only where stamps
            are not a whole number of pixels apart.
        """
        window = Window.checked(shape, origin, pixel_size, tileable)
        samples = samples_per_side(antialias, window, math.inf)
        return render_tiles(
            window,
            StampSampler(self, window, window.pixel_size / samples),
            Runner(workers, progress),
            samples=samples,
            channels=3 if self.has_color else 1,
            tile_size=512,
        )

    def at(self, row: float, column: float) -> Array:
        """The one pixel of side 1 whose corner is (row, column), worked out on its own."""
        window = Window.checked((1, 1), (row, column), 1.0)
        corner = (window.origin[0] + 0.5, window.origin[1] + 0.5)
        return np.asarray(self._unit_sampler(Grid(corner, 1.0, (1, 1)))[0, 0])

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

    @cached_property
    def _unit_sampler(self) -> StampSampler:
        return StampSampler(self, Window.checked((1, 1), (0, 0), 1.0), 1.0)

    def _checked_background(self) -> float | tuple[float, ...]:
        if not is_list(self.background):
            level = check.number("background", self.background)
            return (level,) * 3 if self.has_color else level
        levels = tuple(check.number("background", level) for level in self.background)  # type: ignore[union-attr]
        if len(levels) != 3 or not self.has_color:
            wanted = "one or three numbers" if self.has_color else "one number for a grey element"
            raise InputError(f"background must be {wanted}, not {check.shown(self.background)}.")
        return levels
