"""Compound Poisson cascades: multifractal textures with known exponents."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import Array, InputError, Progress, Runner, check
from ..window import Window
from .kernels import KERNELS, integral, tabulated
from .multipliers import LogNormal, PowerUniform, check_law

_MOST_OCTAVES = 40


@dataclass(frozen=True)
class Cascade:
    """An infinite plane of shapes of all sizes, each multiplying the light beneath it.

    The texture is positive with mean 1. Its spectrum falls as k^-(2 + 2 hurst + tau(2)).

    Parameters
    ----------
    multiplier
        The law of the shapes' multipliers. A wider law gives a more intermittent texture.
    kernel
        The shape. "disc" and "diamond" are flat with hard edges; "cosine", "bell" and "bump" are
        smooth; "halo" has one ring and "ripple" has several.
    min_size, max_size
        The range of diameters, in texture units. Lowering ``min_size`` adds detail and keeps
        the rest of the picture.
    hurst
        The order of fractional integration, up to 2: 0 is rough, 0.5 like clouds, 1 smooth.
    seed
        Another seed gives another plane.
    anisotropy, angle
        The shapes' length over their width, at unchanged area, and the direction of their
        length in degrees anticlockwise from the rows.

    References
    ----------
    P. Chainais, "Infinitely divisible cascades to model the statistics of natural images", 2007,
    as set out by I. Ayed, "Modelling natural images with multifractal multiplicative cascades".

    Examples
    --------
    >>> clouds = Cascade(kernel="bell", hurst=0.5, seed=3)
    >>> clouds.render((64, 128), origin=(-20, 5000), pixel_size=2).shape
    (64, 128)
    >>> round(Cascade(PowerUniform(0.7)).tau(2), 3)
    -0.204
    """

    multiplier: PowerUniform | LogNormal = field(default_factory=PowerUniform)
    kernel: str = "disc"
    min_size: float = 1
    max_size: float = 256
    hurst: float = 0.0
    seed: int = 0
    _: KW_ONLY
    anisotropy: float = 1.0
    angle: float = 0.0

    def __post_init__(self) -> None:
        check_law(self.multiplier)
        check.choice("kernel", self.kernel, KERNELS)
        plain = {
            "min_size": check.number("min_size", self.min_size, minimum=1e-12),
            "max_size": check.number("max_size", self.max_size, above=0, maximum=1e12),
            "hurst": check.number("hurst", self.hurst, minimum=0, maximum=2),
            "seed": check.integer("seed", self.seed),
            "anisotropy": check.number("anisotropy", self.anisotropy, minimum=0.01, maximum=100),
            "angle": check.number("angle", self.angle),
        }
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if not 1 < self.max_size / self.min_size <= 2**_MOST_OCTAVES:
            raise InputError(
                f"max_size ({self.max_size:g}) must be above min_size ({self.min_size:g}), "
                f"by at most {_MOST_OCTAVES} octaves."
            )

    def tau(self, q: ArrayLike) -> Any:
        """The exponents: before integration, box means of size r have E Q^q ~ r^tau(q).

        A number for a number, an array for an array.
        """
        orders = check.real_array("q", q).astype(float)
        exponents = orders * self._growth(1.0) - self._growth(orders)
        return exponents if orders.ndim else float(exponents)

    def render(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = (0, 0),
        pixel_size: float = 1.0,
        tileable: bool = False,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """A window of the plane as float32, each pixel the mean over its square.

        Parameters
        ----------
        shape
            Rows and columns. The cost is in proportion to their product.
        origin, pixel_size
            The (row, column) of the first pixel's corner and a pixel's side, in texture units.
        tileable
            Whether to use a plane that repeats with the window's size. Shapes too large for the
            window are then left out.
        workers, progress
            The number of threads, and a function to call with the fraction done.
        """
        from .raster import Shapes
        from .rendering import Model, render

        window = Window.checked(shape, origin, pixel_size, tileable)
        window.require_memory()
        law = self.multiplier
        shapes = Shapes(
            seed=self.seed,
            max_size=self.max_size,
            smallest=self.min_size,
            largest=self.max_size,
            log_normal=isinstance(law, LogNormal),
            spread=law.sigma if isinstance(law, LogNormal) else law.power,
            stretch=math.sqrt(max(self.anisotropy, 1 / self.anisotropy)),
            angle=math.radians(self.angle + (90 if self.anisotropy < 1 else 0)),
            period_rows=0.0,
            period_columns=0.0,
        )
        model = Model(shapes, tabulated(self.kernel), float(self._growth(1.0)), self.hurst)
        return render(model, window, Runner(workers, progress))

    def _growth(self, q: ArrayLike) -> Array:
        """ln E Q^q of the bare product, for each factor e of sizes."""
        orders = np.asarray(q)[..., np.newaxis]
        return integral(self.kernel, lambda f: self.multiplier.moment(orders * f) - 1)
