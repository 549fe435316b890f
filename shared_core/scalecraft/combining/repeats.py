"""How a combination would change with other frames like these: a wild bootstrap.

Each frame's departure from the result is taken with a sign of its own. So the changes hold all
that differs between frames, such as seeing and a flat field's errors, and not only their noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..base import Array, Tile
from ..denoising import correlated
from .exposures import Cut

#: How many changes are made, and how many images of noise alone.
CHANGES, NOISES = 8, 2


class Repeats(NamedTuple):
    """On a channel's grid, and in its units."""

    #: (`CHANGES`, row, column), whose mean square is the variance.
    changes: Array
    #: The frames' plain mean, the number of frames that it is worth, and `NOISES` of its noises.
    stack: Array
    frames: Array
    noises: Array

    @classmethod
    def of(cls, planes: Array) -> "Repeats":
        """From `LAYERS` planes."""
        return cls(planes[:CHANGES], planes[CHANGES], planes[CHANGES + 1], planes[CHANGES + 2 :])


LAYERS = CHANGES + 2 + NOISES


def signs_of(number: int) -> Array:
    """A frame's sign in each change. Those of neighbouring frames are orthogonal."""
    rows = np.random.default_rng(number // CHANGES).choice((-1, 1), CHANGES)
    return np.asarray(rows * linalg.hadamard(CHANGES)[number % CHANGES], np.float32)


def noise_of(cut: Cut, area: Tile, draw: int) -> Cut:
    """The cut with fresh noise of its detector for its values."""
    seed = [cut.exposure.number, cut.exposure.channel, draw, *(edge % 2**32 for edge in area)]
    white = np.random.default_rng(seed).standard_normal(cut.values.shape, np.float32)
    noise = correlated(white, cut.exposure.estimate.noise) * np.sqrt(cut.variance(cut.values))
    return cut._replace(values=noise)


def stack_changes(sums: Sequence[Array], cuts: Sequence[Cut]) -> tuple[Array, Array]:
    """From each cut's sums of weights and values: the changes, and what the frames are worth."""
    weights = np.array([own[0] for own in sums], float)
    total = weights.sum(axis=0).clip(1e-30)
    mean = sum(own[1] for own in sums) / total
    away = np.array([(own[1] - own[0] * mean) / total for own in sums])
    signs = np.array([signs_of(cut.exposure.number) for cut in cuts])
    return np.tensordot(signs.T, away, 1), total**2 / (weights**2).sum(axis=0).clip(1e-60)
