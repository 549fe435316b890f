"""Smooth maps from the pixels of one frame to those of another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from ..base import Array, Tile

#: The degree of a map that stands for a distortion which is not one of our own polynomials.
_DEGREE = 7


@dataclass(frozen=True, eq=False)
class Warp:
    """A polynomial for the row and one for the column that a pixel (row, column) goes to."""

    #: (2, n, n), by the powers of row and column, each less ``centre`` and over ``radius``.
    coefficients: Array
    centre: Array
    radius: float

    @classmethod
    def affine(cls, matrix: Array, shape: Sequence[int]) -> "Warp":
        """From a 2 x 3 matrix on (row, column, 1), for a frame of this shape."""
        centre, radius = (np.array(shape) - 1) / 2, max(shape) / 2
        coefficients = np.zeros((2, 2, 2))
        coefficients[:, 0, 0] = matrix @ (*centre, 1)
        coefficients[:, 1, 0], coefficients[:, 0, 1] = radius * matrix[:, :2].T
        return cls(coefficients, centre, radius)

    @classmethod
    def moving(
        cls, shape: Sequence[int], down: float = 0, across: float = 0, turn: float = 0
    ) -> "Warp":
        """A clockwise turn in radians about the frame's middle, and then a shift."""
        cosine, sine = math.cos(turn), math.sin(turn)
        linear, centre = np.array([[cosine, sine], [-sine, cosine]]), (np.array(shape) - 1) / 2
        shift = centre + np.array([down, across]) - linear @ centre
        return cls.affine(np.column_stack([linear, shift]), shape)

    @classmethod
    def like(
        cls,
        function: Callable[[Array], Array],
        shape: Sequence[int],
        corner: Sequence[int] = (0, 0),
    ) -> "Warp":
        """The polynomial of least degree that follows a function of points over a frame."""
        start = cls.moving(shape)
        points = lattice(shape, 2 * _DEGREE)
        places, scaled = function(points + np.reshape(corner, (2, 1))), start._scaled(points)
        for degree in (1, 3, 5, _DEGREE):
            terms = polynomial.polyvander2d(scaled[0], scaled[1], (degree, degree))
            used = np.add.outer(range(degree + 1), range(degree + 1)).ravel() <= degree
            found = np.zeros((2, len(used)))
            found[:, used] = np.linalg.lstsq(terms[:, used], places.T, rcond=None)[0].T
            if np.abs(found @ terms.T - places).max() < 0.005:
                break
        return cls(found.reshape(2, degree + 1, -1), start.centre + corner, start.radius)

    def __call__(self, points: Array) -> Array:
        """For (2, ...) rows and columns."""
        rows, columns = self._scaled(points)
        return np.array([polynomial.polyval2d(rows, columns, own) for own in self.coefficients])

    def on_grid(self, rows: Array, columns: Array, *, corner: Sequence[float] = (0, 0)) -> Array:
        """As float32 (2, rows, columns), for every pair of these, and counted from a corner."""
        down, across = (
            polynomial.polyvander((places - centre) / self.radius, len(self.coefficients[0]) - 1)
            for places, centre in zip((rows, columns), self.centre, strict=True)
        )
        lines = down @ self.coefficients
        lines[..., 0] -= np.reshape(corner, (2, 1))
        return np.asarray(lines.astype("f4") @ across.T.astype("f4"))

    def on_tile(self, tile: Tile) -> Array:
        return self.on_grid(np.arange(tile.top, tile.bottom), np.arange(tile.left, tile.right))

    def areas(self, rows: Array, columns: Array) -> Array:
        """How many pixels one becomes, for every pair of these rows and columns."""
        (a, c), (b, d) = (
            Warp(np.roll(slopes, -1, axis), self.centre, self.radius).on_grid(rows, columns)
            for axis, slopes in enumerate(
                self.coefficients * np.indices(self.coefficients.shape)[1:], 1
            )
        )
        return np.asarray(np.abs(a * d - b * c) / np.float32(self.radius**2))

    @property
    def linear(self) -> Array:
        """The 2 x 2 derivative at the centre."""
        return np.asarray(self.coefficients[:, [1, 0], [0, 1]] / self.radius)

    @property
    def zoom(self) -> float:
        """How many pixels one becomes, along a line."""
        return math.sqrt(abs(np.linalg.det(self.linear)))

    @property
    def is_mirrored(self) -> bool:
        return bool(np.linalg.det(self.linear) < 0)

    @property
    def move(self) -> Array:
        """The centre's shift (down, across), and the turn in degrees, after any mirroring."""
        (a, b), (c, d) = self.linear * (1, -1 if self.is_mirrored else 1)
        return np.array(
            [*(self.coefficients[:, 0, 0] - self.centre), math.degrees(math.atan2(b - c, a + d))]
        )

    def inverse(self, shape: Sequence[int]) -> "Warp":
        """The way back, from a frame of this shape."""
        back = np.linalg.inv(self.linear)

        def solve(places: Array) -> Array:
            points = self.centre[:, None] + back @ (places - self.coefficients[:, :1, 0])
            for _ in range(0 if len(self.coefficients[0]) == 2 else 20):
                points += np.clip(
                    back @ (places - self(points)), -self.radius / 20, self.radius / 20
                )
            return np.asarray(points)

        return Warp.like(solve, shape)

    def after(self, first: Callable[[Array], Array], shape: Sequence[int]) -> "Warp":
        """This map of where another takes the pixels of a frame of this shape."""
        return Warp.like(lambda points: self(first(points)), shape)

    def plus(self, coefficients: Array) -> "Warp":
        size = max(len(coefficients[0]), len(self.coefficients[0]))
        total = np.zeros((2, size, size))
        for own in (self.coefficients, coefficients):
            total[:, : len(own[0]), : len(own[0])] += own
        return Warp(total, self.centre, self.radius)

    def bounds(self, area: Tile, margin: float = 0) -> Tile:
        """The pixels that an area's pixels go to, and as many more on each side."""
        edges = (np.linspace(a - 0.5, b - 0.5, 9) for a, b in (area[:2], area[2:]))
        places = self.on_grid(*edges).reshape(2, -1)
        first, last = np.ceil(places.min(1) - margin), np.floor(places.max(1) + margin) + 1
        return Tile(int(first[0]), int(last[0]), int(first[1]), int(last[1]))

    def _scaled(self, points: Array) -> Array:
        return np.asarray((points.T - self.centre).T / self.radius)


def lattice(shape: Sequence[int], count: int) -> Array:
    """(2, count ** 2) points from corner to corner of a frame."""
    rows, columns = np.meshgrid(*(np.linspace(0, size - 1, count) for size in shape))
    return np.stack([rows.ravel(), columns.ravel()])
