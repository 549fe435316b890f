"""The laws of a cascade's random multipliers W. Both have mean 1."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...base import Array, InputError, check


@dataclass(frozen=True)
class PowerUniform:
    """W = (1 + T) u^T with u uniform: bounded above, with deep dark spots.

    ``power`` is T, from 0 (no contrast) to 8. The quiet Sun has 0.85.
    """

    power: float = 0.7

    def __post_init__(self) -> None:
        object.__setattr__(self, "power", check.number("power", self.power, minimum=0, maximum=8))

    def moment(self, q: ArrayLike) -> Array:
        """E W^q, which is infinite from q = -1/T down."""
        q = np.asarray(q, float)
        with np.errstate(divide="ignore"):
            return np.asarray((1 + self.power) ** q / np.maximum(1 + q * self.power, 0))


@dataclass(frozen=True)
class LogNormal:
    """ln W is normal with deviation ``sigma``, from 0 to 2: rare, very bright spots."""

    sigma: float = 0.28

    def __post_init__(self) -> None:
        object.__setattr__(self, "sigma", check.number("sigma", self.sigma, minimum=0, maximum=2))

    def moment(self, q: ArrayLike) -> Array:
        """E W^q."""
        q = np.asarray(q, float)
        return np.asarray(np.exp(self.sigma**2 * q * (q - 1) / 2))


def check_law(multiplier: object) -> None:
    """Refuse anything but one of the two laws."""
    if not isinstance(multiplier, PowerUniform | LogNormal):
        raise InputError(
            "multiplier must be PowerUniform(power) or LogNormal(sigma), "
            f"not {check.shown(multiplier)}."
        )


def power_for(tau2: float) -> float:
    """The `PowerUniform` power whose disc cascade has this tau(2) = -T^2 / (1 + 2T)."""
    variance = max(-tau2, 0.0)
    return variance + math.sqrt(variance**2 + variance)
