"""The repeating images that piles and brickwork are read from, by the core and by nodes alike."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base import Array

#: Pieces are centred in the cells of a lattice of this many a side, which names them exactly.
LATTICE = 64
_TRIES = 50
_STRIDE = 4
# The least texels between two pieces, so that no filter reaches from one into the next.
_GAP = 6


def uniforms(seed: int, stream: int, rows: Array, columns: Array) -> Array:
    """Three numbers between 0 and 1 for each cell, along a new first axis."""
    state = np.full(1, (seed * 1_000_003 + stream) % 2**64, np.uint64)
    for index in (rows, columns):
        state = (state + np.asarray(index, np.int64).view(np.uint64)) * np.uint64(
            0x9E3779B97F4A7C15
        )
        state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    fields = [(state >> np.uint64(21 * k)).astype(np.uint32) & (2**21 - 1) for k in range(3)]
    return np.asarray((np.stack(fields).astype(np.float32) + 0.5) * 2.0**-21)


def sampled(sheet: Array, x: Array, y: Array) -> Array:
    """A sheet's channels, along a new first axis, interpolated where it repeats with period 1."""
    side = len(sheet)
    (left, across), (top, down) = (np.divmod(at * side - 0.5, 1) for at in (x, y))
    across, down = (share.astype(np.float32)[..., np.newaxis] for share in (across, down))
    columns = [(left.astype(np.intp) + step) % side for step in (0, 1)]
    texels, lines = sheet.reshape(-1, 4), []
    for step in (0, 1):
        start = (top.astype(np.intp) + step) % side * side
        first, second = (texels.take(start + column, axis=0) for column in columns)
        lines.append(first + (second - first) * across)
    return np.moveaxis(lines[0] + (lines[1] - lines[0]) * down, -1, 0)


class _Piece(NamedTuple):
    """A piece of radius 1 at some points."""

    #: About the distance to the outline: negative outside.
    inward: Array
    #: The square of the height, which goes on below 0 outside.
    square: Array
    tone: Array


def _pebble(x: Array, y: Array, draw: Array) -> _Piece:
    width = 0.6 + 0.3 * draw[0]
    angle = np.arctan2(y / width, x)
    outline = (
        0.92 + 0.06 * np.cos(3 * angle + 9 * draw[1]) + 0.025 * np.cos(4 * angle + 9 * draw[2])
    )
    reach = np.hypot(x, y / width)
    share = reach / (0.92 + (outline - 0.92) * np.minimum(reach, 1))
    square = (1 - share**2.4) * (width * (0.55 + 0.25 * draw[3])) ** 2
    across = x * np.cos(9 * draw[4]) + y * np.sin(9 * draw[4]) + 0.25 * share**2
    bands = 0.07 * draw[5] * (np.sin(9 * across) + np.sin(23 * across + 1))
    quartz = (draw[5] < 0.15) * 0.9 * np.exp(-(((across - 0.2) / 0.06) ** 2))
    return _Piece((1 - share) * width, square * (1 + 0.3 * x * (draw[2] - 0.5)), 1 + bands + quartz)


def _hole(x: Array, y: Array, draw: Array) -> _Piece:
    share = np.hypot(x, y / (0.85 + 0.15 * draw[0]))
    return _Piece(1 - share, 0.5 * (1 - share**2), np.ones_like(share))


def _leaf(x: Array, y: Array, draw: Array) -> _Piece:
    y = y - 0.3 * (draw[1] - 0.5) * np.sin(2 * x + 0.5)
    along = np.clip((x + 0.72) / 1.7, 0, 1)
    ribs = (x - 1.1 * np.abs(y) ** 0.85 + 0.06 * np.sign(y)) * (3.2 + 1.5 * draw[2])
    wave = np.cos(math.tau * ribs)
    edge = 1 + 0.16 * np.cos(along * 25) if draw[3] < 0.3 else 1 + 0.03 * wave
    blade = np.abs(np.sin(np.pi * along**0.8)) ** 0.85 * (1 - 0.25 * along) * edge
    width = np.maximum((0.42 + 0.2 * draw[0]) * blade, 0.022 * (x < 0))
    inward = np.minimum(0.8 * (width - np.abs(y)), 0.98 - np.abs(x))
    midrib = np.exp(-((y / (0.026 - 0.012 * along)) ** 2))
    veins = np.exp(-(((ribs % 1 - 0.5) / 0.08) ** 2))
    folded = (0.7 * draw[4] - 0.15) * np.hypot(y, 0.04) + 0.28 * (draw[5] - 0.4) * x**2
    crumpled = 0.05 * np.sin(6 * x + 9 * draw[0]) * y + 0.035 * wave * np.abs(y)
    surface = np.maximum(0.2 + folded + crumpled, 0.05)
    tone = 1 + 0.09 * np.tanh(25 * y) + 0.05 * wave - 0.35 * np.exp(-np.abs(inward) / 0.05)
    tone *= 1 + np.maximum(midrib, 0.6 * veins) * (0.5 if draw[2] < 0.4 else -0.5)
    return _Piece(inward, np.minimum(2.5 * inward, surface**2), tone)


class _Kind(NamedTuple):
    shape: Callable[[Array, Array, Array], _Piece]
    side: int
    #: The pieces' radii in sheets, from the first to the last of so many.
    radii: tuple[float, float]
    pieces: int


_KINDS = {
    "pebble": _Kind(_pebble, 512, (0.15, 0.022), 190),
    "hole": _Kind(_hole, 256, (0.13, 0.03), 16),
    "leaf": _Kind(_leaf, 768, (0.2, 0.1), 50),
}


@functools.cache
def piece_sheet(name: str) -> Array:
    """(y, x, 4): pieces that do not touch, on a repeating square of side 1.

    A texel belongs to the nearest piece. It holds the square of that piece's height, which is
    negative outside it; the way to its centre along x and y; and its tone.
    """
    kind = _KINDS[name]
    sheet = np.zeros((kind.side, kind.side, 4), np.float32)
    sheet[..., 0], sheet[..., 3] = -1, 1
    nearest = np.full(sheet.shape[:2], -np.inf)
    for number, radius in enumerate(np.geomspace(*kind.radii, kind.pieces)):
        draw = uniforms(0, number, np.arange(2), np.zeros(2)).ravel()
        for place in uniforms(1, number, np.arange(_TRIES), np.zeros(_TRIES)).T:
            texels, _, piece = _laid(kind, radius, place, draw, _STRIDE)
            if nearest[texels][piece.inward > 0].max() < -(_GAP + _STRIDE / 2) / kind.side:
                texels, (x, y), piece = _laid(kind, radius, place, draw, 1)
                values = np.dstack(
                    np.broadcast_arrays(piece.square * radius**2, -x, -y, piece.tone)
                )
                nearer = piece.inward * radius > nearest[texels]
                sheet[texels] = np.where(nearer[..., np.newaxis], values, sheet[texels])
                nearest[texels] = np.maximum(nearest[texels], piece.inward * radius)
                break
    sheet.flags.writeable = False
    return sheet


def _laid(
    kind: _Kind, radius: float, place: Array, draw: Array, stride: int
) -> tuple[tuple[Array, Array], tuple[Array, Array], _Piece]:
    """The texels round a piece, their places from its centre, and the piece there."""
    reach = math.ceil(radius * kind.side) + (4 * _GAP if stride == 1 else 0)
    steps = np.arange(-reach, reach, stride)
    left, top = (int((int(at * LATTICE) + 0.5) * kind.side / LATTICE) for at in place[:2])
    x = ((steps + 0.5) / kind.side).astype(np.float32)
    y = x[:, np.newaxis]
    cosine, sine = (turn(math.tau * place[2]) / float(radius) for turn in (math.cos, math.sin))
    piece = kind.shape(cosine * x + sine * y, cosine * y - sine * x, draw)
    return ((top + steps[:, np.newaxis]) % kind.side, (left + steps) % kind.side), (x, y), piece


@functools.cache
def wear_sheet() -> Array:
    """(y, x, 4), for bricks: how far edges are chipped, the face's unevenness, its tone, and 1."""
    side = 256
    waves = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side, 1 / side)] * 2))
    fields = []
    for white, longest, slope in zip(
        uniforms(2, 0, *np.indices((side, side))), (6, 3, 14), (2.1, 1.6, 1.2), strict=True
    ):
        gain = np.hypot(waves, longest) ** -slope * np.exp(-((waves / 80) ** 2)) * (waves > 0)
        field = np.fft.ifft2(np.fft.fft2(white) * gain).real
        fields.append(field / field.std())
    edges, lumps, pores = fields
    pits = np.clip(pores - 1.6, 0, 1)
    chips = 0.009 * edges + 0.04 * np.maximum(edges - 0.8, 0)
    tone = np.exp(0.17 * lumps) * (1 - 0.6 * pits)
    sheet = np.dstack([chips, 0.03 * lumps - 0.12 * pits, tone, np.ones_like(tone)])
    sheet = sheet.astype(np.float32)
    sheet.flags.writeable = False
    return sheet
