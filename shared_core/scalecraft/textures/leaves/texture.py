"""The dead-leaves model: opaque shapes of all sizes that hide one another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...base import Array, InputError, Progress, Runner, check
from .. import colors
from ..frozen import ComparedByContent, frozen_image, settle
from ..sampling import render_tiles, samples_per_side
from ..window import Window
from .sampler import LeafSampler, LeafSamples

LEAVES = ("disc", "ellipse", "polygon")
GREY_VARIANCES = {"laplace": 1.0, "uniform": 1 / 12}
# The work grows as the inverse of the share of its frame that a leaf fills.
_LEAST_FILL = 0.01


@dataclass(frozen=True, eq=False)
class DeadLeaves(ComparedByContent):
    """An infinite plane on which leaves of random size, place and grey level have always rained.

    Parameters
    ----------
    min_radius, max_radius
        The range of the radii, in texture units.
    seed
        Another seed gives another plane.
    exponent
        Radii have the density ``r**-exponent``. At 3 every octave covers the same share of the
        plane, which makes the texture scale-invariant. Less favours large leaves.
    leaf
        "disc", "ellipse", "polygon", or an image: a (rows, columns) mask, or linear RGBA between
        0 and 1. The leaf is where the mask or alpha is at least 0.5, and half the image's longer
        side is its radius.
    aspect
        A leaf's width over its length. By default 0.5 for ellipses, else 1.
    sides
        The number of a polygon's sides.
    angle, angle_spread
        Leaves point anywhere in a range of ``angle_spread`` degrees around ``angle``, which counts
        anticlockwise from the rows.
    coverage
        The share of the plane under leaves. Bare ground is 0 in every output.
    distortion
        Bends the plane with smooth noise, so that outlines are irregular: 0.3 a little, 1 a lot.
    grey
        The law of the grey levels: "laplace" (mean 0, variance 1) or "uniform" (0 to 1).
    palette
        Up to 32 colours, "#rrggbb" or linear RGB, each as likely as the next: the first goes to
        the leaves of the lowest grey levels. They tint an RGBA leaf.

    References
    ----------
    A. B. Lee and D. Mumford, An occlusion model generating scale-invariant images, 1999.

    Examples
    --------
    >>> DeadLeaves(2, 64, leaf="polygon", palette=["#d9c9a8", "#a4472f"]).render_color((8, 8)).shape
    (8, 8, 3)
    """

    min_radius: float = 0.5
    max_radius: float = 2048.0
    seed: int = 0
    _: KW_ONLY
    exponent: float = 3.0
    leaf: str | Array = "disc"
    aspect: float | None = None
    sides: int = 5
    angle: float = 0.0
    angle_spread: float = 360.0
    coverage: float = 1.0
    distortion: float = 0.0
    grey: str = "laplace"
    palette: Sequence[colors.ColorLike] | None = None

    def __post_init__(self) -> None:
        least = check.number("min_radius", self.min_radius, minimum=1e-9, maximum=1e9)
        most = check.number("max_radius", self.max_radius, maximum=1e12)
        if most < least:
            raise InputError(f"max_radius ({most:g}) must be at least min_radius ({least:g}).")
        leaf = _checked_leaf(self.leaf)
        usual = 0.5 if isinstance(leaf, str) and leaf == "ellipse" else 1.0
        aspect = usual if self.aspect is None else self.aspect
        settle(
            self,
            min_radius=least,
            max_radius=most,
            seed=check.integer("seed", self.seed),
            exponent=check.number("exponent", self.exponent, minimum=0, maximum=6),
            leaf=leaf,
            aspect=check.number("aspect", aspect, minimum=0.02, maximum=1),
            sides=check.integer("sides", self.sides, minimum=3, maximum=32),
            angle=check.number("angle", self.angle),
            angle_spread=check.number("angle_spread", self.angle_spread, minimum=0, maximum=360),
            coverage=check.number("coverage", self.coverage, above=0, maximum=1),
            distortion=check.number("distortion", self.distortion, minimum=0, maximum=2),
            grey=check.choice("grey", self.grey, GREY_VARIANCES),
            palette=None if self.palette is None else colors.palette("palette", self.palette),
        )

    def render(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = (0, 0),
        pixel_size: float = 1.0,
        tileable: bool = False,
        *,
        antialias: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """The grey levels in a window, as float32.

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
        """
        window = Window.checked(shape, origin, pixel_size, tileable)
        return self._render(lambda at: at.value, 1, window, antialias, Runner(workers, progress))

    def render_color(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = (0, 0),
        pixel_size: float = 1.0,
        tileable: bool = False,
        *,
        antialias: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """As `render`, in linear RGB. With no palette or RGBA leaf, greys from 0 to 1."""
        window = Window.checked(shape, origin, pixel_size, tileable)
        return self._render(lambda at: at.color, 3, window, antialias, Runner(workers, progress))

    def render_height(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = (0, 0),
        pixel_size: float = 1.0,
        tileable: bool = False,
        *,
        antialias: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """As `render`, heights from 0 to 1: leaves are domes, and the nearer ones lie higher."""
        window = Window.checked(shape, origin, pixel_size, tileable)
        return self._render(lambda at: at.height, 1, window, antialias, Runner(workers, progress))

    def leaf_ids(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = (0, 0),
        pixel_size: float = 1.0,
        tileable: bool = False,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """A positive int64 for the leaf at each pixel's centre, the same in every window."""
        window = Window.checked(shape, origin, pixel_size, tileable)
        sample = LeafSampler(self, window)
        runner = Runner(workers, progress)
        return render_tiles(window, lambda grid: sample(grid).ids, runner, dtype=np.int64)

    def covariance(self, distance: Any) -> Array:
        """The predicted covariance of the grey levels at points ``distance`` units apart.

        This is equation 19 of the paper, for any exponent. It holds for discs that cover the plane.
        """
        if self.picture is not None or self.leaf == "polygon" or self.aspect != 1:
            raise InputError("The covariance is known for round leaves only: leaf must be 'disc'.")
        if self.coverage < 1 or self.distortion:
            raise InputError("The covariance is known only where coverage is 1 and distortion 0.")
        apart = np.abs(check.real_array("distance", distance).astype(float))
        same = same_leaf_chance(apart, self.min_radius, self.max_radius, self.exponent)
        return GREY_VARIANCES[self.grey] * same

    @cached_property
    def picture(self) -> Array | None:
        """The leaf as RGBA, if it is an image. A mask becomes white."""
        if isinstance(self.leaf, str):
            return None
        if self.leaf.ndim == 3:
            return self.leaf
        return np.dstack([np.ones((*self.leaf.shape, 3), np.float32), self.leaf])

    @cached_property
    def dome(self) -> Array | None:
        """The relief of a leaf that is an image: 0 outside, 1 farthest from the outline."""
        from scipy import ndimage

        if self.picture is None:
            return None
        inward = ndimage.distance_transform_edt(np.pad(self.picture[..., 3] >= 0.5, 1))[1:-1, 1:-1]
        return np.asarray(np.sqrt(1 - (1 - inward / inward.max()) ** 2), np.float32)

    @cached_property
    def colors(self) -> Array | None:
        """The colours that leaves are given, (count, 3). None stands for their grey or picture."""
        if self.palette is not None:
            return np.array(self.palette, np.float32)[:, :3]
        if self.picture is not None and np.ndim(self.leaf) == 2:
            return np.repeat(np.linspace(0, 1, 32, dtype=np.float32)[:, np.newaxis], 3, axis=1)
        return None

    def _render(
        self,
        output: Callable[[LeafSamples], Array],
        channels: int,
        window: Window,
        antialias: int | None,
        runner: Runner,
    ) -> Array:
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


def _checked_leaf(leaf: object) -> str | Array:
    if isinstance(leaf, str):
        return check.choice("leaf", leaf, LEAVES)
    image = frozen_image("leaf", leaf, channels=(4,))
    if image.min() < 0 or image.max() > 1:
        raise InputError(
            f"leaf must lie between 0 and 1, not {image.min():g} and {image.max():g}: "
            "divide an 8-bit image by 255."
        )
    opaque = (image if image.ndim == 2 else image[..., 3]) >= 0.5
    if not opaque.any():
        raise InputError("leaf is empty: no pixel of its mask or alpha reaches 0.5.")
    if opaque.sum() < _LEAST_FILL * max(opaque.shape) ** 2:
        raise InputError(f"leaf fills under {_LEAST_FILL:.0%} of its square: crop or thicken it.")
    return image
