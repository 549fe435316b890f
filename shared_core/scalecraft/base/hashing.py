"""Randomness as a pure function of (seed, octave, cell).

Users' seeds must keep their pictures, so nothing here may change. A state is a ``uint64``;
mixing one with a signed integer would turn it into a float, hence the casts.
"""

import math

import numpy as np

from .jit import inlined

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(state: np.uint64) -> np.uint64:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014)."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inlined
def branch(state: np.uint64, index: int) -> np.uint64:
    """The ``index``-th independent state that descends from ``state``."""
    return _mix(np.uint64(state) + (np.uint64(index) + np.uint64(1)) * _GOLDEN)


@inlined
def hash_cell(seed: int, octave: int, row: int, column: int) -> np.uint64:
    """The state of one cell. Any of the four may be negative."""
    return branch(branch(branch(_mix(np.uint64(seed)), octave), row), column)


@inlined
def uniform(state: np.uint64, index: int) -> float:
    """The ``index``-th uniform number of a state, strictly between 0 and 1."""
    return (float(np.int64(branch(state, index) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def normal(state: np.uint64, index: int) -> float:
    """A standard normal number, from the uniform numbers ``index`` and ``index + 1``."""
    radius = math.sqrt(-2.0 * math.log(uniform(state, index)))
    return radius * math.cos(2.0 * math.pi * uniform(state, index + 1))


@inlined
def poisson(chance: float, mean: float) -> int:
    """The Poisson count at the quantile ``chance``. The cost grows with the mean: keep it small."""
    term = math.exp(-mean)
    count = 0
    while chance > term > 0.0:
        chance -= term
        count += 1
        term *= mean / count
    return count
