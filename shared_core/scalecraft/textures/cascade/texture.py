"""Compound Poisson cascades: multifractal textures with known exponents."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import (
    Array,
    InputError,
    Options,
    Progress,
    Runner,
    check,
    documented,
    option,
    seed_option,
)
from ..window import Window
from .kernels import KERNELS, integral, kernel_tables
from .multipliers import LogNormal, PowerUniform, check_law

_MOST_OCTAVES = 40


@documented
@dataclass(frozen=True)
class Cascade(Options):
    """An infinite plane of shapes of all sizes, each multiplying the light beneath it.

    The texture is positive with mean 1. Its spectrum falls as k^-(2 + 2 hurst + tau(2)).

    Parameters
    ----------
    multiplier
        The law of the shapes' multipliers. A wider law gives a more intermittent texture.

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
    kernel: str = option("disc", "What the cascade is made of.", label="Shape", choices=KERNELS)
    min_size: float = option(
        1, "The smallest diameter. Lowering it adds detail and keeps the rest.", minimum=1e-12
    )
    max_size: float = option(256, "The largest diameter, in texture units.", above=0, maximum=1e12)
    hurst: float = option(
        0.0,
        "The order of fractional integration: 0 is rough, 0.5 like clouds, 1 smooth.",
        label="Smoothness (H)",
        minimum=0,
        maximum=2,
        usual=(0, 1),
    )
    seed: int = seed_option("picture")
    _: KW_ONLY
    anisotropy: float = option(
        1.0,
        "The shapes' length over their width, at unchanged area.",
        label="Stretch",
        minimum=0.01,
        maximum=100,
        usual=(1, 10),
    )
    angle: float = option(
        0.0, "The direction of the shapes' length, anticlockwise from the rows.", unit="degrees"
    )

    def __post_init__(self) -> None:
        check_law(self.multiplier)
        super().__post_init__()
        if not 1 < self.max_size / self.min_size <= 2**_MOST_OCTAVES:
            raise InputError(
                f"max_size ({self.max_size:g}) must be above min_size ({self.min_size:g}), "
                f"by at most {_MOST_OCTAVES} octaves."
            )

    def tau(self, q: ArrayLike) -> Any:
        """The exponents: before integration, box means of size r have E Q^q ~ r^tau(q).

        Parameters
        ----------
        q
            The orders: a number or an array.

        Returns
        -------
        A number for a number, an array for an array.
        """
        orders = check.real_array("q", q).astype(float)
        exponents = orders * self._growth(1.0) - self._growth(orders)
        return exponents if orders.ndim else float(exponents)

    def render(
        self,
        shape: tuple[int, int],
        origin: tuple[float, float] = Window.origin,
        pixel_size: float = Window.pixel_size,
        tileable: bool = Window.tileable,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """A window of the plane, each pixel the mean over its square.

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

        Returns
        -------
        float32 of ``shape``.
        """
        from .raster import Shapes
        from .rendering import Model, render

        window = Window(shape, origin, pixel_size, tileable)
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
        model = Model(shapes, kernel_tables(self.kernel), float(self._growth(1.0)), self.hurst)
        return render(model, window, Runner(workers, progress))

    def _growth(self, q: ArrayLike) -> Array:
        """ln E Q^q of the bare product, for each factor e of sizes."""
        orders = np.asarray(q)[..., np.newaxis]
        return integral(self.kernel, lambda f: self.multiplier.moment(orders * f) - 1)
