"""Isolines as their user sees them: one line, and the set of an image."""

import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, overload

import numpy as np

from ..base import Array, ImageLike, InputError, Progress, Runner, check, describe
from .curves import Curves, curves, cut_to
from .measuring import fluxes, geometry
from .paths import Paths, as_pairs, join_paths

# A view is true to a quarter of a screen pixel: half of that for the cubics, half for the segments.
_VIEW_ERROR = 0.125
# Segments beyond a window also bend into it, and shape the tangents within.
_WINDOW_MARGIN = 2.0
# In pixels: how far an exported curve may be from the line's points, and how closely it is
# followed in the search for crossings.
_BEZIER_ERROR, _BEZIER_FLATNESS = 0.05, 0.001


@dataclass(frozen=True, eq=False)
class Isoline:
    """One line. Higher values lie on its left when columns run right and rows run up.

    Attributes
    ----------
    level : float
        The image's value along the line.
    points : ndarray, shape (n, 2)
        (row, column), with pixel centres at whole numbers. A closed line repeats its first point.
    closed : bool
        An open line ends on the border of the image or of missing data.
    plane : tuple of int
        Its index along the leading axes of a stack.
    """

    level: float
    points: Array
    closed: bool
    plane: tuple[int, ...] = ()

    @property
    def length(self) -> float:
        """The length in pixels."""
        return float(geometry(self._paths())[0][0])

    @property
    def area(self) -> float:
        """The area inside, in square pixels. NaN for an open line."""
        return abs(float(geometry(self._paths())[1][0]))

    def flux(self, image: ImageLike) -> float:
        """The sum of ``image`` inside, with pixels that the line cuts in part.

        Parameters
        ----------
        image
            The image or stack that the line was traced on, or another of its shape.

        Returns
        -------
        The sum, or NaN for an open line.
        """
        array = describe(image).brightness().in_memory().values
        reach = (*self.plane, *np.ceil(self.points.max(axis=0) - 0.5))
        if array.ndim != len(reach) or np.any(np.array(reach) >= array.shape):
            raise InputError(f"This line does not lie on an image of shape {array.shape}.")
        return float(fluxes(self._paths(), array[self.plane])[0])

    def _paths(self) -> Paths:
        points = np.array(self.points, float, order="C").view(complex).ravel()
        return Paths(points, np.array([0, len(points)], np.int64), np.array([self.closed]))


@dataclass(frozen=True, eq=False, repr=False)
class Isolines(Sequence[Isoline]):
    """The lines of an image, by plane and then by rising level, as `isolines` returns them.

    A slice, a list of indices or a boolean mask selects a new set.

    Attributes
    ----------
    levels : ndarray
        The levels that were traced, in the image's units.
    shape : tuple of int
        The image's shape.
    smoothing : float
        The smoothing that was applied.
    notes : tuple of str
        Why a level has no lines, if one has none.
    """

    levels: Array
    shape: tuple[int, ...]
    smoothing: float
    notes: tuple[str, ...]
    _paths: Paths = field(kw_only=True)
    # For each line, its index into the levels and into the flattened stack.
    _level_of: Array = field(kw_only=True)
    _plane_of: Array = field(kw_only=True)
    _is_masked: bool = field(default=False, kw_only=True)

    def __len__(self) -> int:
        return len(self._level_of)

    def __repr__(self) -> str:
        return f"<Isolines: {len(self):,} lines at {len(self.levels):,} levels>"

    @overload
    def __getitem__(self, index: int) -> Isoline: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Array) -> "Isolines": ...
    def __getitem__(self, index: Any) -> "Isoline | Isolines":
        if isinstance(index, numbers.Integral):
            return self._line(range(len(self))[int(index)])
        chosen = np.arange(len(self))[index]
        return self._with(self._paths.take(chosen), chosen)

    def __iter__(self) -> Iterator[Isoline]:
        return map(self._line, range(len(self)))

    def measure(
        self, image: ImageLike | None = None, *, spacing: Any = (1.0, 1.0)
    ) -> dict[str, Array]:
        """A table with a row for each line, ready for ``pandas.DataFrame``.

        Parameters
        ----------
        image
            Adds the column ``flux``, its sum inside the line. Missing data counts as zero.
        spacing
            A pixel's (height, width), in the unit wanted for ``length`` and ``area``.

        Returns
        -------
        The columns ``level``; ``closed``; ``peak``, true where higher values lie inside;
        ``length``; ``area``; ``row`` and ``column`` of the centre, in pixels; and for a stack
        ``plane``, counted through its leading axes. An open line has NaN for its area and flux.
        """
        height, width = (
            check.number("spacing", s, above=0) for s in check.pair("spacing", spacing)
        )
        lengths, areas, centres = geometry(self._paths, (height, width))
        table = {"plane": self._plane_of.copy()} if len(self.shape) > 2 else {}
        table |= {
            "level": self.levels[self._level_of],
            "closed": self._paths.closed.copy(),
            "peak": areas > 0,
            "length": lengths,
            "area": np.abs(areas),
        }
        if image is not None:
            array = describe(image).brightness().in_memory().values
            if array.shape != self.shape:
                raise InputError(f"image must have the shape {self.shape}, not {array.shape}.")
            table["flux"] = np.empty(len(self))
            for plane, chosen, paths in self._by_plane():
                table["flux"][chosen] = fluxes(paths, array[self._planes[plane]])
        return table | {"row": centres.real, "column": centres.imag}

    def for_view(
        self,
        pixel_size: float,
        window: Any = None,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> "Isolines":
        """The same curves, refined or coarsened to look smooth on a screen, and still uncrossed.

        Parameters
        ----------
        pixel_size
            A screen pixel in image pixels. The result is true to a quarter of it.
        window : ((top, bottom), (left, right)), optional
            Leaves out what lies well outside: a line may then come in several open pieces.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        New `Isolines`. Lines traced without smoothing keep their corners.
        """
        pixel_size = check.number("pixel_size", pixel_size, above=0)
        if window is not None:
            window = [
                [check.number("Each side of window", side) for side in check.pair("window", sides)]
                for sides in check.pair("window", window)
            ]
        return self._for_view(pixel_size, window, Runner(workers, progress), untangle=True)

    @cached_property
    def _planes(self) -> list[tuple[int, ...]]:
        return list(np.ndindex(*self.shape[:-2]))

    def _line(self, line: int) -> Isoline:
        points, offsets, closed = self._paths
        return Isoline(
            float(self.levels[self._level_of[line]]),
            as_pairs(points[offsets[line] : offsets[line + 1]]),
            bool(closed[line]),
            self._planes[self._plane_of[line]],
        )

    def _for_view(
        self, pixel_size: float, window: Any, runner: Runner, untangle: bool
    ) -> "Isolines":
        shown = self
        if window is not None:
            (top, bottom), (left, right) = sorted(window[0]), sorted(window[1])
            margin = _WINDOW_MARGIN
            limits = (top - margin, bottom + margin, left - margin, right + margin)
            shown = self._with(*cut_to(self._paths, *limits))
        error = _VIEW_ERROR * pixel_size
        result, order = shown._curves(error, error, runner, untangle)
        return shown._with(result.flat, order)

    def _curves(
        self, error: float, flatness: float, runner: Runner, untangle: bool = True
    ) -> tuple[Curves, Array]:
        """The curves of all planes, and the line that each stands for."""
        groups = list(self._by_plane())
        parts = [
            curves(paths, self.smoothing > 0, error, flatness, stage, untangle)
            for (_, _, paths), stage in runner.stages(groups)
        ]
        order = np.concatenate([np.empty(0, int), *(chosen for _, chosen, _ in groups)])
        return Curves(
            join_paths([p.controls for p in parts]), join_paths([p.flat for p in parts])
        ), order

    def _by_plane(self) -> Iterator[tuple[int, Array, Paths]]:
        """Each plane that has lines, their indices, and their paths."""
        for plane in np.flatnonzero(np.bincount(self._plane_of)).tolist():
            chosen = np.flatnonzero(self._plane_of == plane)
            yield (
                plane,
                chosen,
                self._paths if len(chosen) == len(self) else self._paths.take(chosen),
            )

    def _with(self, paths: Paths, lines: Array) -> "Isolines":
        """Other paths, with the levels and planes of these lines."""
        return replace(
            self, _paths=paths, _level_of=self._level_of[lines], _plane_of=self._plane_of[lines]
        )


class PackedLines(NamedTuple):
    """Lines in flat arrays, with the index of each into the levels and the flattened stack."""

    paths: Paths
    level_of: Array
    plane_of: Array


def packed_lines(lines: Isolines, bezier: Runner | None = None) -> PackedLines:
    """The lines' points, or given a runner to fit them, the controls of one plane's curves."""
    paths = lines._paths
    if bezier is not None:
        paths = lines._curves(_BEZIER_ERROR, _BEZIER_FLATNESS, bezier)[0].controls
    return PackedLines(paths, lines._level_of, lines._plane_of)


def ends_at_mask(lines: Isolines) -> bool:
    """Whether the lines were traced with the mask of their file, and so end at it already."""
    return lines._is_masked
