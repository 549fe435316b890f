"""Laying out squares whose sides are powers of two."""

import math

import numpy as np

from ..base import Array


def square_cells(wanted: Array) -> tuple[Array, Array, int]:
    """Cells with sides of at least ``wanted``: their (x, y), their sides, and that of the whole.

    Taken largest first along the Z curve, they leave no gaps.
    """
    sides = 2 ** np.ceil(np.log2(np.maximum(wanted, 1))).astype(np.int64)
    order = np.argsort(-sides, kind="stable")
    starts = np.empty_like(sides)
    starts[order] = np.cumsum(sides[order] ** 2) - sides[order] ** 2
    bits = math.ceil(math.log2((sides**2).sum()) / 2)
    places = np.zeros((len(sides), 2), np.int64)
    for bit in range(bits):
        places |= (starts[:, np.newaxis] >> (2 * bit + np.arange(2)) & 1) << bit
    return places, sides, 2**bits
