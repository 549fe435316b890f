"""What a measure is made from. A source gives weighted atoms for any part of a plane."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from ..base import Array, InputError, Runner, Tile, check, tiles
from . import statistics
from .distribution import Origins

#: The index of a plane along the leading axes.
Index = tuple[int, ...]
#: From a cell and its cleaned values and weights, to one row of results a pixel.
Statistic = Callable[[Tile, Array, Array], Array]
_ATOMS_PER_JOB = 2**21
_PIXELS_PER_JOB = 2**12


class Source(ABC):
    """Its ``shape`` is (planes..., rows, columns), and ``dtype`` is that of results."""

    #: The source's name in saved files.
    kind: ClassVar[str]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @abstractmethod
    def atoms(self, plane: Index, cell: Tile) -> tuple[Array, Array]:
        """A cell's values (pixels, atoms), NaN for no data, and weights in proportion."""

    @abstractmethod
    def atoms_per_pixel(self, plane: Index) -> int:
        """About how many atoms a pixel has."""

    @abstractmethod
    def typical_values(self) -> Array:
        """An array whose range is the default range of the bins."""

    @abstractmethod
    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The settings and arrays to save."""

    @classmethod
    @abstractmethod
    def restore(cls, settings: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        """The source of a `state`, which comes from a file and so has to be checked."""

    def cells(self, plane: Index, tile: Tile) -> list[Tile]:
        """Cut a tile into the rectangles that `atoms` takes."""
        return [tile]

    def observed(self, plane: Index, row: int, column: int) -> float:
        return math.nan

    def pixel(self, plane: Index, row: int, column: int) -> tuple[Array, Array, Origins | None]:
        """One pixel's `atoms`, and where they come from."""
        return *self.atoms(plane, Tile(row, row + 1, column, column + 1)), None

    def moments(self, plane: Index, runner: Runner) -> tuple[Array, Array]:
        """The mean and the variance of a plane."""
        both = np.empty((2, *self.shape[-2:]), self.dtype)
        self.fill(both, plane, lambda _, *atoms: statistics.mean_and_variance(*atoms), runner)
        return both[0], both[1]

    def fill(
        self,
        out: Array,
        plane: Index,
        statistic: Statistic,
        runner: Runner,
        corner: tuple[int, int] = (0, 0),
        extra: int = 0,
    ) -> None:
        """Work out a statistic into ``out``, (results, rows, columns) from ``corner`` on.

        ``extra`` is how many more numbers than its atoms the statistic handles for a pixel.
        """
        top, left = corner
        region = Tile(top, top + out.shape[1], left, left + out.shape[2])

        def work(part: Tile) -> None:
            tile = part.moved(top, left)
            for cell in self.cells(plane, tile):
                values, weights, empty = statistics.cleaned(*self.atoms(plane, cell))
                with np.errstate(over="ignore"):
                    results = statistic(cell, values, weights).reshape(len(values), -1)
                    results[empty] = np.nan
                    out[:, *cell.within(region)] = results.T.reshape(-1, *cell.shape)

        pixels = _ATOMS_PER_JOB // (self.atoms_per_pixel(plane) + len(out) + extra)
        side = 2 ** int(math.log(min(max(pixels, 1), _PIXELS_PER_JOB), 4) + 1e-9)
        runner.map(work, tiles(region.shape, side))


class Compared(Source):
    """A source that draws its atoms from one observed image."""

    def __init__(self, image: Array) -> None:
        self._image, self.shape, self.dtype = image, image.shape, check.float_type(image.dtype)

    def observed(self, plane: Index, row: int, column: int) -> float:
        return float(self._image[*plane, row, column])

    def typical_values(self) -> Array:
        return self._image


class Samples(Source):
    """Atoms that are stored: ``values`` is (atoms, planes..., rows, columns).

    ``weights`` is None for equal ones, a vector, or like ``values``. The observed image, if there
    is one, may be coarser by a whole factor.
    """

    kind = "samples"

    def __init__(
        self, values: Array, weights: Array | None = None, observed: Array | None = None
    ) -> None:
        self.values, self.weights, self._observed = values, weights, observed
        self.shape, self.dtype = values.shape[1:], check.float_type(values.dtype)

    @property
    def has_observed(self) -> bool:
        return self._observed is not None

    def atoms(self, plane: Index, cell: Tile) -> tuple[Array, Array]:
        def part(array: Array) -> Array:
            return array[:, *plane, *cell.slices].reshape(len(array), -1).T

        weights = np.ones(len(self.values)) if self.weights is None else self.weights
        return part(self.values), weights if weights.ndim == 1 else part(weights)

    def atoms_per_pixel(self, plane: Index) -> int:
        return len(self.values)

    def typical_values(self) -> Array:
        return self.values

    def observed(self, plane: Index, row: int, column: int) -> float:
        if self._observed is None:
            return math.nan
        factor = self.shape[-1] // self._observed.shape[-1]
        return float(self._observed[*plane, row // factor, column // factor])

    def state(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = {"values": self.values, "weights": self.weights, "observed": self._observed}
        return {}, {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def restore(cls, settings: Mapping[str, Any], arrays: Mapping[str, Array]) -> Self:
        values, observed = arrays["values"], arrays.get("observed")
        if values.ndim < 3:
            raise InputError(f"The samples need three axes: their shape is {values.shape}.")
        if observed is not None:
            *planes, rows, columns = observed.shape
            factor = values.shape[-1] // columns
            if (*planes, rows * factor, columns * factor) != values.shape[1:]:
                raise InputError("The observed image does not fit the samples.")
        return cls(values, checked_weights(arrays.get("weights"), values.shape), observed)


def checked_weights(weights: object, shape: tuple[int, ...]) -> Array | None:
    """Weights for samples of ``shape``: none, one for each sample, or one for each value."""
    if weights is None:
        return None
    array = check.real_array("weights", weights)
    if array.shape not in (shape[:1], shape):
        raise InputError(
            f"weights must hold one number for each of the {shape[0]} samples, or have the "
            f"stack's shape, not the shape {array.shape}."
        )
    if not (array.min() >= 0 and 0 < array.max() < math.inf):
        raise InputError("weights must be finite, not negative, and not all zero.")
    return array
