"""The laws of a cascade's random multipliers W. Both have mean 1."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...base import Array, InputError, Options, check, documented, option


@documented
@dataclass(frozen=True)
class PowerUniform(Options):
    """W = (1 + T) u^T with u uniform: bounded above, with deep dark spots."""

    power: float = option(
        0.7,
        "How unevenly detail is spread: T of power-uniform multipliers. The quiet Sun has 0.85.",
        label="Intermittency",
        minimum=0,
        maximum=8,
        usual=(0, 2),
    )

    def moment(self, q: ArrayLike) -> Array:
        """E W^q, which is infinite from q = -1/T down.

        Parameters
        ----------
        q
            The orders: a number or an array.

        Returns
        -------
        An array of the shape of ``q``.
        """
        q = np.asarray(q, float)
        with np.errstate(divide="ignore"):
            return np.asarray((1 + self.power) ** q / np.maximum(1 + q * self.power, 0))


@documented
@dataclass(frozen=True)
class LogNormal(Options):
    """ln W is normal: rare, very bright spots."""

    sigma: float = option(
        0.28, "The deviation of ln W, for log-normal multipliers W.", minimum=0, maximum=2
    )

    def moment(self, q: ArrayLike) -> Array:
        """E W^q.

        Parameters
        ----------
        q
            The orders: a number or an array.

        Returns
        -------
        An array of the shape of ``q``.
        """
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
