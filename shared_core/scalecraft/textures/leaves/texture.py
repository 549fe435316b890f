"""The dead-leaves model: opaque shapes of all sizes that hide one another."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base import Array, InputError, Progress, Runner, check, documented
from ..sampling import render_tiles, samples_per_side
from ..window import Window
from .model import LeafModel

if TYPE_CHECKING:
    from .sampler import LeafSamples

_GREY_VARIANCES = {"laplace": 1.0, "uniform": 1 / 12}


@documented
@dataclass(frozen=True, eq=False)
class DeadLeaves(LeafModel):
    """An infinite plane on which leaves of random size, place and grey level have always rained.

    ``leaf`` may also be an image: a (rows, columns) mask, or linear RGBA between 0 and 1. The leaf
    is where the mask or alpha is at least 0.5, and half the image's longer side is its radius.

    References
    ----------
    A. B. Lee and D. Mumford, An occlusion model generating scale-invariant images, 1999.

    Examples
    --------
    >>> DeadLeaves(2, 64, leaf="polygon", palette=["#d9c9a8", "#a4472f"]).render_color((8, 8)).shape
    (8, 8, 3)
    """

    def render(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = Window.origin,
        pixel_size: float = Window.pixel_size,
        tileable: bool = Window.tileable,
        *,
        antialias: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """The grey levels in a window.

        Parameters
        ----------
        shape, origin, pixel_size
            Pixel (r, c) covers the square from ``origin + (r, c) * pixel_size``.
        tileable
            Make the window one period of a repeating plane. Radii then stop at half its side.
        antialias
            Each pixel is the mean of this many samples a side. The default is as many, up to 4,
            as the smallest leaves fit across a pixel. So it is 1 for pixels no larger than a leaf,
            which keeps the model's statistics exact. Give 2 to 4 for smooth outlines.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        float32 of ``shape``.
        """
        window = Window(shape, origin, pixel_size, tileable)
        return self._render(lambda at: at.value, 1, window, antialias, Runner(workers, progress))

    def render_color(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = Window.origin,
        pixel_size: float = Window.pixel_size,
        tileable: bool = Window.tileable,
        *,
        antialias: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """The colours in a window. With no palette or RGBA leaf, greys from 0 to 1.

        Parameters
        ----------
        shape, origin, pixel_size, tileable, antialias, workers, progress
            As for `render`.

        Returns
        -------
        float32 (rows, columns, 3), linear RGB.
        """
        window = Window(shape, origin, pixel_size, tileable)
        return self._render(lambda at: at.color, 3, window, antialias, Runner(workers, progress))

    def render_height(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = Window.origin,
        pixel_size: float = Window.pixel_size,
        tileable: bool = Window.tileable,
        *,
        antialias: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """The heights in a window: leaves are domes, and the nearer ones lie higher.

        Parameters
        ----------
        shape, origin, pixel_size, tileable, antialias, workers, progress
            As for `render`.

        Returns
        -------
        float32 of ``shape``, from 0 to 1.
        """
        window = Window(shape, origin, pixel_size, tileable)
        return self._render(lambda at: at.height, 1, window, antialias, Runner(workers, progress))

    def leaf_ids(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = Window.origin,
        pixel_size: float = Window.pixel_size,
        tileable: bool = Window.tileable,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """A number for the leaf at each pixel's centre, the same in every window.

        Parameters
        ----------
        shape, origin, pixel_size, tileable, workers, progress
            As for `render`.

        Returns
        -------
        int64 of ``shape``: positive, or 0 on bare ground.
        """
        from .sampler import LeafSampler

        window = Window(shape, origin, pixel_size, tileable)
        sample = LeafSampler(self, window)
        runner = Runner(workers, progress)
        return render_tiles(window, lambda grid: sample(grid).ids, runner, dtype=np.int64)

    def covariance(self, distance: Any) -> Array:
        """The predicted covariance of the grey levels at points ``distance`` units apart.

        This is equation 19 of the paper, for any exponent. It holds for discs that cover the plane.

        Parameters
        ----------
        distance
            In texture units: a number or an array.

        Returns
        -------
        An array of the shape of ``distance``.
        """
        if self.picture is not None or self.leaf == "polygon" or self.aspect != 1:
            raise InputError("The covariance is known for round leaves only: leaf must be 'disc'.")
        if self.coverage < 1 or self.distortion:
            raise InputError("The covariance is known only where coverage is 1 and distortion 0.")
        apart = np.abs(check.real_array("distance", distance).astype(float))
        same = same_leaf_chance(apart, self.min_radius, self.max_radius, self.exponent)
        return _GREY_VARIANCES[self.grey] * same

    def _render(
        self,
        output: Callable[["LeafSamples"], Array],
        channels: int,
        window: Window,
        antialias: int | None,
        runner: Runner,
    ) -> Array:
        from .sampler import LeafSampler

        samples = samples_per_side(antialias, window, 2 * self.min_radius)
        sample = LeafSampler(self, window)
        return render_tiles(
            window, lambda grid: output(sample(grid)), runner, samples=samples, channels=channels
        )


def same_leaf_chance(distance: Array, least: float, most: float, exponent: float) -> Array:
    """The chance that two points lie on one disc: equations 14, 16 and 17 of the paper."""
    steps = 1024
    logs = (np.arange(steps) + 0.5) / steps * math.log(most / least)
    shares = np.exp((3 - exponent) * logs)  # of the plane, under leaves of each radius
    both = np.zeros(np.shape(distance))
    for radii, weights in zip(
        np.split(least * np.exp(logs), 32), np.split(shares, 32), strict=True
    ):
        half = np.minimum(np.divide.outer(distance, 2 * radii), 1)
        both += 2 / math.pi * (np.arccos(half) - half * np.sqrt(1 - half**2)) @ weights
    return np.asarray(both / (2 * shares.sum() - both))
