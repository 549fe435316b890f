"""How an image's detail changes with scale."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base import InputError, check
from ..textures import LogNormal, PowerUniform, check_law

HIGHEST_ORDER = 6


@dataclass(frozen=True)
class Scaling:
    """Exponents such that detail of size r has moments E |d|^q ~ r^(q hurst + tau(q)).

    `estimate_scaling` measures one. To state one for `magnify`, give ``hurst`` and ``multiplier``.

    Attributes
    ----------
    hurst, hurst_error
        H, and its standard error.
    multiplier
        The law of a disc cascade with this tau(q); after an estimate, with this tau(2).
    noise
        The variance of the image's white noise, or 0 where none stands out.
    fit_range
        The smallest and largest size of detail in the fit, in pixels.
    quality
        From 0 to 1: how straight the moments are against scale. Below 0.5 they bend.
    warning
        Why the image is not scale-invariant, in plain words, or "".
    exponents, errors
        The measured tau(q) and its standard error, at even steps of q from 0 to 6.
    trend
        How much power each of the finest octaves has less than the next, in dB, finest first.
    """

    hurst: float
    multiplier: PowerUniform | LogNormal = field(default_factory=PowerUniform)
    _: KW_ONLY
    hurst_error: float = 0.0
    noise: float = 0.0
    fit_range: tuple[int, int] | None = None
    quality: float = 1.0
    warning: str = ""
    exponents: tuple[float, ...] = field(default=(), repr=False)
    errors: tuple[float, ...] = field(default=(), repr=False)
    trend: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "hurst", check.number("hurst", self.hurst))
        object.__setattr__(self, "noise", check.number("noise", self.noise, minimum=0))
        check_law(self.multiplier)

    def tau(self, q: ArrayLike) -> Any:
        """The multifractal exponents: 0 at q = 0 and 1, and everywhere for a Gaussian field.

        Parameters
        ----------
        q
            The orders, which are measured from 0 to 6.

        Returns
        -------
        A number for a number, an array for an array.
        """
        if self.exponents:
            return _interpolated(self.exponents, q)
        exponents = 1 - self.multiplier.moment(check.real_array("q", q))
        return exponents if np.ndim(q) else float(exponents)

    def tau_error(self, q: ArrayLike) -> Any:
        """The standard error of `tau`.

        Parameters
        ----------
        q
            The orders, which are measured from 0 to 6.

        Returns
        -------
        A number for a number, an array for an array.
        """
        return abs(_interpolated(self.errors or (0.0,) * 4, q))

    @property
    def slope(self) -> float:
        """The power spectrum falls as k to this power."""
        return float(-(2 + 2 * self.hurst + self.tau(2)))

    def summary(self) -> str:
        """The figures, as lines of text."""
        lines = [
            f"H = {self.hurst:.2f} \u00b1 {self.hurst_error:.2f}",
            f"tau(2) = {self.tau(2):.3f} \u00b1 {self.tau_error(2):.3f}",
            f"Spectral slope = {self.slope:.2f}",
        ]
        if self.fit_range:
            smallest, largest = self.fit_range
            lines.append(f"Fitted over {smallest} to {largest} px, quality {self.quality:.2f}")
        if self.noise:
            lines.append(f"White noise = {self.noise**0.5:.3g} (standard deviation)")
        return "\n".join(lines)


#: Known scalings by name. The quiet Sun's is the one that Ayed (2018) quotes.
PRESETS = {"quiet_sun": Scaling(0.55, PowerUniform(0.85))}


def _interpolated(values: tuple[float, ...], q: ArrayLike) -> Any:
    """The cubic through the four nearest values. scipy's would double a command's start-up."""
    orders = check.real_array("q", q)
    if not np.all((orders >= 0) & (orders <= HIGHEST_ORDER)):
        raise InputError(
            f"tau(q) is measured for q from 0 to {HIGHEST_ORDER}, not {check.shown(q)}."
        )
    at = orders * (len(values) - 1) / HIGHEST_ORDER
    first = np.clip(at.astype(int) - 1, 0, len(values) - 4)
    result = sum(
        np.take(values, first + i)
        * math.prod((at - first - j) / (i - j) for j in range(4) if j != i)
        for i in range(4)
    )
    return result if orders.ndim else float(result)
