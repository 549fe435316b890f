"""The seven shapes of a cascade (Ayed 2018, section 2.1), and integrals over them."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base import Array, Choice

#: Logarithms of the multipliers at which `Kernel.mass` is tabulated.
LOG_LIMIT = 16.0
_STEPS = 2048

# Each is a function of the distance from the centre, which is 1 on the rim.
_PROFILES: dict[str, Callable[[Array], Array]] = {
    "disc": np.ones_like,
    "diamond": np.ones_like,
    "cosine": lambda d: np.cos(np.pi * d / 2),
    "bell": lambda d: np.cos(np.pi * d / 2) ** 2,
    "halo": lambda d: np.cos(np.pi * np.exp(d / 2)) ** 2,
    "ripple": lambda d: np.cos(np.pi * np.exp(np.exp(d / 2))) ** 2,
    "bump": lambda d: np.exp(-1 / np.maximum(1 - d**4, 1e-3)),
}
KERNELS = {
    "disc": Choice("Disc", "Flat discs with hard edges"),
    "diamond": Choice("Diamond", "Flat diamonds with hard edges"),
    "cosine": Choice("Cosine", "Round domes"),
    "bell": Choice("Bell", "Soft blobs"),
    "halo": Choice("Halo", "Blobs with a faint ring"),
    "ripple": Choice("Ripple", "Concentric rings"),
    "bump": Choice("Bump", "Faint, flat-topped blobs"),
}


class Kernel(NamedTuple):
    """A shape of diameter 1, as the rasteriser needs it. Areas are in units of the disc's."""

    profile: Array  # the exponent f, for squared distances from 0 to 1
    mass: Array  # the integral of W^f - 1, for ln W from -LOG_LIMIT to LOG_LIMIT
    core: float  # the area of the flat shape that has the same mean and variance
    samples: float  # how many samples across it takes to resolve the shape
    flat: bool
    diamond: bool
    hard_rim: bool


def integral(name: str, function: Callable[[Array], Array]) -> Array:
    """The integral of ``function(f)`` over a kernel, along the last axis, in disc areas."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    distance = (nodes + 1) / 2
    area = 2 / math.pi if name == "diamond" else 1.0
    return np.asarray(area * (function(_PROFILES[name](distance)) * distance * weights).sum(-1))


@functools.cache
def kernel_tables(name: str) -> Kernel:
    """The tables of a kernel."""
    fractions = np.minimum(np.arange(_STEPS + 2) / _STEPS, 1)
    profile = _PROFILES[name](np.sqrt(fractions))
    logs = LOG_LIMIT * (2 * fractions[:, np.newaxis] - 1)
    flat = name in ("disc", "diamond")
    return Kernel(
        profile=profile,
        mass=integral(name, lambda f: np.expm1(logs * f)),
        core=float(integral(name, lambda f: f) ** 2 / integral(name, np.square)),
        samples=2.0 if flat else 12.0 if name == "ripple" else 3.0,
        flat=flat,
        diamond=name == "diamond",
        hard_rim=bool(profile[-1] > 1e-6),
    )
