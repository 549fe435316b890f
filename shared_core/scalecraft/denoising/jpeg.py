"""The noise of an image that JPEG has compressed, from the seams between its blocks.

Compression rounds the finest detail away, noise and all, so that no block shows how much is left.
But each block has errors of its own, and those make the steps across its edges greater.
"""

import math

import numpy as np

from ..base import Array, middle
from .evidence import BLOCK, ORDERS
from .noise import Noise
from .spectra import cosine_basis

# The error's variance over the excess at the seams, and how far that holds, on pictures of known
# truth at qualities from 60 to 95.
_ERROR_PER_EXCESS = 0.65
_UNCERTAINTY = 0.18


def compression_noise(plane: Array) -> Noise | None:
    """None unless the plane, which has NaN for gaps, has been through JPEG."""
    plane = plane[middle(plane.shape, 512).slices].astype(np.float64)
    if min(plane.shape) < 6 * BLOCK:
        return None
    # The grid is where the finest detail is gone. A picture may have been cropped since.
    part = plane[: 24 * BLOCK, : 24 * BLOCK]
    top, left = (
        int(np.argmin([_finest_down(each[shift:]) for shift in range(BLOCK)]))
        for each in (part, part.T)
    )
    aligned, astride = (_finest(part[top + shift :, left + shift :]) for shift in (0, BLOCK // 2))
    if not aligned < 0.5 * astride:
        return None
    excess = math.sqrt(_excess(plane[top:, left:]) * _excess(plane[top:, left:].T))
    return Noise(0, _ERROR_PER_EXCESS * excess, uncertainty=_UNCERTAINTY)


def _excess(plane: Array) -> float:
    """How much more variance the jumps between blocks have, than those in their middles."""
    # The jump between two columns is what a parabola through the four around it leaves over.
    jumps = np.abs(np.diff(plane, 3, axis=1)) / 2
    seams, middles = jumps[:, BLOCK - 2 :: BLOCK], jumps[:, 2::BLOCK]
    pairs = np.reshape([seams, middles[:, : seams.shape[1]]], (2, -1))
    pairs = pairs[:, np.isfinite(pairs).all(axis=0) & pairs.any(axis=0)]
    if pairs.size == 0:
        return 0.0
    # The scene's own edges are cut down, or they would hide the seams.
    seam, inside = np.minimum(pairs, 3 * np.median(pairs[0])).mean(axis=1)
    return float(max(seam**2 - inside**2, 0) * math.pi / 4)


def _finest_down(plane: Array) -> float:
    """The usual power of the two highest cosines down the columns, in strips a block high."""
    strips = plane[: len(plane) // BLOCK * BLOCK].reshape(-1, BLOCK, plane.shape[1])
    return _usual(((cosine_basis(BLOCK)[-2:] @ strips) ** 2).mean(axis=1))


def _finest(plane: Array) -> float:
    """The usual power of the high cosines, in the blocks that start at the plane's corner."""
    rows, columns = (size // BLOCK for size in plane.shape)
    blocks = plane[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    basis = cosine_basis(BLOCK)
    return _usual(
        (basis @ blocks.swapaxes(1, 2) @ basis.T).reshape(-1, BLOCK**2)[:, ORDERS > 5] ** 2
    )


def _usual(powers: Array) -> float:
    """The geometric mean, without gaps and blank areas."""
    powers = powers[powers > 1e-20]
    return math.exp(np.log(powers).mean()) if powers.size else math.inf
