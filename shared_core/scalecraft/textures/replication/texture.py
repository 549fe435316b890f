"""Replication textures: one small image, stamped at several sizes by chance."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...base import Array, Progress, Runner, documented
from ..sampling import Grid, render_tiles, samples_per_side
from ..window import Window
from .model import StampModel

if TYPE_CHECKING:
    from .stamping import StampSampler


@documented
@dataclass(frozen=True, eq=False)
class Replication(StampModel):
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

    References
    ----------
    A. V. Pereberin, Multiscale methods of image synthesis and analysis (thesis), chapter 4.

    Examples
    --------
    >>> from scalecraft import Events, Layer
    >>> dots = Layer(Events(positive=0.2, none=0.8))
    >>> Replication(np.full((4, 4), 0.1), [dots]).render((8, 8)).shape
    (8, 8)
    """

    def render(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = Window.origin,
        pixel_size: float = Window.pixel_size,
        tileable: bool = Window.tileable,
        *,
        antialias: int = 1,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """A window of the plane.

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
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        float32 of ``shape``, with a last axis of 3 if the element has colour.
        """
        window = Window(shape, origin, pixel_size, tileable)
        samples = samples_per_side(antialias, window, math.inf)
        return render_tiles(
            window,
            self._sampler(window, window.pixel_size / samples),
            Runner(workers, progress),
            samples=samples,
            channels=3 if self.has_color else 1,
            tile_size=512,
        )

    def at(self, row: float, column: float) -> Array:
        """One pixel of side 1, worked out on its own.

        Parameters
        ----------
        row, column
            The pixel's corner, in texture units.

        Returns
        -------
        Its grey, or its three colours.
        """
        window = Window((1, 1), (row, column), 1.0)
        corner = (window.origin[0] + 0.5, window.origin[1] + 0.5)
        return np.asarray(self._unit_sampler(Grid(corner, 1.0, (1, 1)))[0, 0])

    @cached_property
    def _unit_sampler(self) -> "StampSampler":
        return self._sampler(Window((1, 1)), 1.0)

    def _sampler(self, window: Window, step: float) -> "StampSampler":
        from .stamping import StampSampler

        return StampSampler(self, window, step)
