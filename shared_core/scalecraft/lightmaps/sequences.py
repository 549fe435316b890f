"""Sobol points, which cover a square more evenly than random ones."""

import numpy as np

from ..base import Array, bare_inlined, branch
from .simd import reversed_bits

_U = np.uint64


def sobol_points(count: int) -> Array:
    """The first five dimensions of Sobol's sequence, with the bits in reverse order."""
    points = np.zeros((1, 5), np.uint64)
    a, b, c, d, e = [1], [1], [1, 3], [1, 3, 1], [1, 1, 1]
    for bit in range(count.bit_length() - 1):
        a.append(1)
        b.append(2 * b[-1] ^ b[-1])
        c.append(2 * c[-1] ^ 4 * c[-2] ^ c[-2])
        d.append(4 * d[-2] ^ 8 * d[-3] ^ d[-3])
        e.append(2 * e[-1] ^ 8 * e[-3] ^ e[-3])
        step = [int(f"{numbers[bit]:0{bit + 1}b}"[::-1], 2) for numbers in (a, b, c, d, e)]
        points = np.concatenate([points, points ^ np.array(step, np.uint64)])
    return points


@bare_inlined
def _mixed(bits: np.uint64, seed: np.uint64) -> np.uint64:
    """Owen's scrambling of 32 bits, each of which flips by those below it. They come reversed."""
    bits += seed
    bits ^= bits * _U(0x9D2C5686)
    bits *= (seed >> _U(32)) | _U(1)
    bits ^= bits * _U(0x5851F42C)
    bits ^= bits * _U(0xB5297A4E)
    return _U(reversed_bits(np.uint32(bits)))


@bare_inlined
def scrambled(bits: np.uint64, seed: np.uint64) -> float:
    """One coordinate of `sobol_points`, scrambled, between 0 and 1."""
    return (float(np.int64(_mixed(bits, seed))) + 0.5) * 2.0**-32


@bare_inlined
def shuffled_point(index: int, state: np.uint64) -> tuple[float, float]:
    """A point of the first two dimensions. Any aligned run of 2^n indices covers them evenly."""
    first = second = _mixed(_U(reversed_bits(np.uint32(index))), branch(state, 0))
    second ^= second >> _U(1) & _U(0x55555555)  # the product with Pascal's triangle, modulo 2
    second ^= second >> _U(2) & _U(0x33333333)
    second ^= second >> _U(4) & _U(0x0F0F0F0F)
    second ^= second >> _U(8) & _U(0x00FF00FF)
    second ^= second >> _U(16)
    return scrambled(first, branch(state, 1)), scrambled(second, branch(state, 2))


@bare_inlined
def z_order(x: int, y: int) -> int:
    """The place of a texel along the Z curve through its square of 256."""
    place = 0
    for bit in range(8):
        place |= (x >> bit & 1) << 2 * bit | (y >> bit & 1) << 2 * bit + 1
    return place
