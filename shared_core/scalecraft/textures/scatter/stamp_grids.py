"""The grids that hold the stamps. The core and the shader nodes both lay stamps by them.

Each layer is a grid with one stamp wholly inside each cell, so no neighbour is searched. Every
layer has another direction and size of cell, and depth is drawn for each stamp, so no grid shows.
"""

import math
from typing import NamedTuple

#: Seeds wrap here. A seed and a layer's two draws share the 24 bits of a float.
SEEDS, STREAMS = 250_000, 64
#: Multiplying a uniform number by one of these and keeping the fraction gives another.
PICK, TONE, WARMTH = 256.0, 64.0, 4096.0
#: The logarithm of the factors on red, green and blue, from one end of each draw to the other.
TONE_RANGE, WARMTH_RANGE = (2.0, 2.0, 2.0), (1.2, 0.0, -0.8)


class LayerGrid(NamedTuple):
    #: Radians.
    turn: float
    #: A cell's side, in lengths of the largest stamp.
    cell: float
    #: In cells.
    shift: tuple[float, float]


def layer_grids(count: int) -> list[LayerGrid]:
    return [
        LayerGrid(
            (0.2 + 0.381966 * at) % 1 * math.pi / 2,
            1.3 + 0.35 * (0.754878 * at % 1),
            ((0.13 + 0.56984 * at) % 1, (0.71 + 0.414214 * at) % 1),
        )
        for at in range(count)
    ]
