"""An image whose every pixel is a probability distribution."""

import copy
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..base import (
    Array,
    ImageLike,
    InputError,
    Planes,
    Progress,
    Runner,
    Tile,
    check,
    describe,
    memory,
    restored,
)
from . import statistics
from .distribution import Distribution, Origins, Profile, binning
from .source import Index, Samples, Source, Statistic, checked_weights

Limits = tuple[float, float]
Plane = int | Sequence[int]
_BINS = 256


class MeasureImage:
    """A distribution of values at every pixel (La Torre, Vrscay, Ebrahimi and Barnsley 2009).

    Make one with `similarity_measure`, `magnify_ensemble` or `MeasureImage.from_stack`. Each
    distribution is a set of weighted values that is worked out when needed, so statistics are not
    read from bins. They are in the image's units, and NaN where there is no data.

    Parameters
    ----------
    source
        What gives the values. The three functions above make it.
    channel_axis
        The axis of ``shape`` that holds colour, or None.

    Examples
    --------
    >>> frames = np.random.default_rng(0).normal(5, 1, (100, 4, 6))
    >>> measure = MeasureImage.from_stack(frames)
    >>> measure.quantile(0.95).shape, round(measure.at(2, 3).mean())
    ((4, 6), 5)
    """

    def __init__(self, source: Source, channel_axis: int | None = None) -> None:
        self._source = source
        self._moments: dict[Index, tuple[Array, Array]] = {}
        self.channel_axis = None if channel_axis is None else channel_axis % len(source.shape)
        self.shape: tuple[int, ...] = self._arranged(np.broadcast_to(0, source.shape)).shape
        #: Notes that are saved with the measure: anything that JSON can hold.
        self.metadata: dict[str, Any] = {}

    def __repr__(self) -> str:
        return f"<MeasureImage of {self._source.kind}, shape {self.shape}>"

    def __deepcopy__(self, memo: dict[int, Any]) -> "MeasureImage":
        """Only the metadata can change, so copies share the rest."""
        twin = copy.copy(self)
        twin.metadata = copy.deepcopy(self.metadata, memo)
        return twin

    @classmethod
    def from_stack(
        cls,
        stack: ImageLike,
        axis: int = 0,
        *,
        weights: Any = None,
        channel_axis: int | None = None,
    ) -> "MeasureImage":
        """The values along one axis of a stack, such as repeated exposures, as each pixel's own.

        Parameters
        ----------
        stack
            It is not copied: do not change it. NaN is left out of a pixel's distribution.
        axis, channel_axis
            The stack's axis of samples, and that of colour.
        weights
            One number for each position on ``axis``, or an array of the stack's shape.

        Returns
        -------
        MeasureImage
        """
        image = describe(stack, name="stack").without_variance("A measure of a stack").in_memory()
        array = image.values if image.order is None else restored(image.values, image.order)
        if channel_axis is None and image.channel_axis is not None:
            channel_axis = (image.order or range(array.ndim))[image.channel_axis]
        if array.ndim < (3 if channel_axis is None else 4):
            raise InputError(
                f"stack needs an axis of samples besides an image's: its shape is {array.shape}."
            )
        ends = {"minimum": -array.ndim, "maximum": array.ndim - 1}
        axis = check.integer("axis", axis, **ends) % array.ndim
        moves = {axis: 0}
        if channel_axis is not None:
            channel_axis = check.integer("channel_axis", channel_axis, **ends) % array.ndim
            if channel_axis == axis:
                raise InputError(f"axis and channel_axis must differ, and both are {axis}.")
            moves[channel_axis] = -3
            channel_axis -= channel_axis > axis
        if weights is not None and (weights := check.real_array("weights", weights)).ndim > 1:
            if weights.shape != array.shape:
                raise InputError(f"weights has the shape {weights.shape}, not {array.shape}.")
            weights = np.moveaxis(weights, list(moves), list(moves.values()))
        values = np.moveaxis(array, list(moves), list(moves.values()))
        return cls(Samples(values, checked_weights(weights, values.shape)), channel_axis)

    @functools.cached_property
    def limits(self) -> Limits:
        """The range of the data that the measure was made from: the default range of bins."""
        low, high = math.inf, -math.inf
        data = self._source.typical_values()
        for index in np.ndindex(*data.shape[:-2]):
            known = data[index][np.isfinite(data[index])]
            if known.size:
                low, high = min(low, float(known.min())), max(high, float(known.max()))
        if low > high:
            return 0.0, 1.0
        margin = 0.0 if low < high else max(abs(low), 1.0) / 2
        return low - margin, high + margin

    def at(self, row: int, column: int, plane: Plane = ()) -> Distribution:
        """The distribution of one pixel.

        Parameters
        ----------
        row, column, plane
            The pixel's place. ``plane`` indexes a stack's leading axes, and then the channel.

        Returns
        -------
        Distribution
        """
        index, (rows, columns) = self._index(plane), self._source.shape[-2:]
        row = check.integer("row", row, minimum=-rows, maximum=rows - 1) % rows
        column = check.integer("column", column, minimum=-columns, maximum=columns - 1) % columns
        values, weights, origins = self._source.pixel(index, row, column)
        values, weights = (np.asarray(part, np.float64).ravel() for part in (values, weights))
        kept = np.isfinite(values) & (weights > 0)
        if not kept.all():
            values, weights = values[kept], weights[kept]
            origins = origins and Origins(origins.corners[kept], origins.size)
        observed = self._source.observed(index, row, column)
        return Distribution(values.copy(), weights / weights.sum(), observed, origins)

    def row(
        self, row: int, plane: Plane = (), *, bins: int = _BINS, limits: Limits | None = None
    ) -> Profile:
        """The distributions of one row, in bins.

        Parameters
        ----------
        row, plane, bins, limits
            As for `at` and `histogram`.

        Returns
        -------
        A profile, as `along` gives.
        """
        rows, columns = self._source.shape[-2:]
        row = check.integer("row", row, minimum=-rows, maximum=rows - 1) % rows
        points = np.stack([np.full(columns, row), np.arange(columns)], axis=1)
        return self.along(points, plane, bins=bins, limits=limits)

    def along(
        self,
        points: Any,
        plane: Plane = (),
        *,
        bins: int = _BINS,
        limits: Limits | None = None,
        progress: Progress | None = None,
    ) -> Profile:
        """The distributions of the pixels nearest to some points, in bins.

        Parameters
        ----------
        points
            (row, column) pairs.
        plane, bins, limits, progress
            As for `at` and `histogram`.

        Returns
        -------
        The points, bin edges, density (bins, points), mean and observed values.
        """
        low, high, bins = self._binning(bins, limits)
        places, shape = np.rint(check.real_array("points", points)), self._source.shape[-2:]
        if places.shape[1:] != (2,) or not np.all((places >= 0) & (places < shape)):
            raise InputError(f"points must be (row, column) pairs inside {shape[0]} x {shape[1]}.")

        def work(point: list[int]) -> Array:
            pixel = self.at(point[0], point[1], plane)
            return np.append(pixel.histogram(bins, (low, high)), [pixel.mean(), pixel.observed])

        places = places.astype(np.int64)
        table = np.array(Runner(1, progress).map(work, places.tolist())).T
        return Profile(places, np.linspace(low, high, bins + 1), table[:-2], table[-2], table[-1])

    def mean(self, *, workers: int | None = None, progress: Progress | None = None) -> Array:
        """The expected value. It is kept, with the variance, once worked out.

        Parameters
        ----------
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        An array of ``shape``.
        """
        return self._kept(0, Runner(workers, progress))

    def variance(self, *, workers: int | None = None, progress: Progress | None = None) -> Array:
        """The expected squared distance from the mean.

        Parameters
        ----------
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        An array of ``shape``.
        """
        return self._kept(1, Runner(workers, progress))

    def moment(
        self, order: int, *, workers: int | None = None, progress: Progress | None = None
    ) -> Array:
        """The expected value of a power.

        Parameters
        ----------
        order
            From 0 to 64.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        float64 of ``shape``.
        """
        order = check.integer("order", order, minimum=0, maximum=64)

        def moment(_: Tile, values: Array, weights: Array) -> Array:
            return statistics.expectation(values**order, weights)

        return self._map(lambda _: moment, Runner(workers, progress), dtype=np.float64)

    def quantile(
        self, p: Any, *, workers: int | None = None, progress: Progress | None = None
    ) -> Array:
        """The least value whose cumulative weight reaches ``p``.

        Parameters
        ----------
        p
            From 0 to 1, or a list of such.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        An array of ``shape``. A list adds a first axis.
        """
        given = check.real_array("p", p)
        chances = np.array([check.number("p", one, minimum=0, maximum=1) for one in given.flat])
        maps = self._map(
            lambda _: lambda _, values, weights: statistics.quantiles(values, weights, chances),
            Runner(workers, progress),
            count=len(chances),
        )
        return maps.reshape(*given.shape, *self.shape)

    def mode(self, *, workers: int | None = None, progress: Progress | None = None) -> Array:
        """The value about which the weight is densest: the half-sample mode.

        Parameters
        ----------
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        An array of ``shape``.
        """
        runner = Runner(workers, progress)
        return self._map(lambda _: lambda _, *atoms: statistics.mode(*atoms), runner)

    def probability_above(
        self, threshold: float, *, workers: int | None = None, progress: Progress | None = None
    ) -> Array:
        """The probability of a value greater than ``threshold``.

        Parameters
        ----------
        threshold
            In the image's units.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        An array of ``shape``.
        """
        level = check.number("threshold", threshold)

        def above(_: Tile, values: Array, weights: Array) -> Array:
            return np.minimum(statistics.expectation(values > level, weights), 1)

        return self._map(lambda _: above, Runner(workers, progress))

    def entropy(
        self,
        bins: int = _BINS,
        limits: Limits | None = None,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """The entropy in nats of the weights in ``bins`` equal bins over ``limits``.

        Parameters
        ----------
        bins, limits, workers, progress
            As for `histogram`.

        Returns
        -------
        An array of ``shape``.
        """
        binned = self._binning(bins, limits)

        def entropy(_: Tile, values: Array, weights: Array) -> Array:
            return statistics.entropy(statistics.histogram(values, weights, *binned))

        return self._map(lambda _: entropy, Runner(workers, progress), extra=binned[2])

    def sample(
        self,
        count: int = 1,
        *,
        seed: int = 0,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """Random images, each pixel drawn apart from its neighbours.

        Parameters
        ----------
        count, seed
            How many images. Another seed gives others.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        An array of (count, *shape).
        """
        count, seed = check.integer("count", count, minimum=1), check.integer("seed", seed)
        numbers = {plane: number for number, plane in enumerate(self._planes())}

        def draws(plane: Index) -> Statistic:
            return lambda cell, values, weights: statistics.samples(
                values, weights, count, seed, numbers[plane], cell
            )

        return self._map(draws, Runner(workers, progress), count=count)

    def histogram(
        self,
        bins: int = _BINS,
        limits: Limits | None = None,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """The whole measure as a dense array, which is large.

        Parameters
        ----------
        bins, limits
            How many equal bins, and their (low, high): by default the measure's ``limits``.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        float32 of (bins, *shape).
        """
        binned = self._binning(bins, limits)
        return self._map(
            lambda _: _in_bins(*binned),
            Runner(workers, progress),
            count=binned[2],
            dtype=np.float32,
        )

    def histogram_of(
        self, rows: slice, columns: slice, plane: Plane = (), *, bins: int, limits: Limits
    ) -> Array:
        """`histogram` for a rectangle of one plane: a chunk of a lazy volume.

        Parameters
        ----------
        rows, columns
            Slices without a step.
        plane, bins, limits
            As for `at` and `histogram`.

        Returns
        -------
        float32 of (bins, rows, columns).
        """
        binned = binning(bins, limits)
        down, across = range(self._source.shape[-2])[rows], range(self._source.shape[-1])[columns]
        if down.step != 1 or across.step != 1:
            raise InputError("rows and columns must be slices without a step.")
        memory.require(4.0 * binned[2] * len(down) * len(across), "The histogram", "Take less.")
        out = np.empty((binned[2], len(down), len(across)), np.float32)
        self._source.fill(
            out,
            self._index(plane),
            _in_bins(*binned),
            Runner(1),
            (down.start, across.start),
        )
        return out

    def distance_map(
        self, other: Any, *, workers: int | None = None, progress: Progress | None = None
    ) -> Array:
        """Each pixel's Monge-Kantorovich (Wasserstein-1) distance from another measure or image.

        Parameters
        ----------
        other
            A measure or an image of the same shape.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        An array of ``shape``.
        """
        theirs = self._comparable(other)

        def distances(plane: Index) -> Statistic:
            def distance(cell: Tile, values: Array, weights: Array) -> Array:
                result = np.empty(len(values))
                numbers = np.arange(len(values)).reshape(cell.shape)
                for part in theirs.cells(plane, cell):
                    pixels = numbers[part.within(cell)].ravel()
                    *atoms, empty = statistics.cleaned(*theirs.atoms(plane, part))
                    ours = values[pixels], weights[pixels] if len(weights) > 1 else weights
                    result[pixels] = np.where(empty, np.nan, statistics.distance(*ours, *atoms))
                return result

            return distance

        extra = theirs.atoms_per_pixel(next(self._planes()))
        return self._map(distances, Runner(workers, progress), extra=extra)

    def distance(
        self, other: Any, *, workers: int | None = None, progress: Progress | None = None
    ) -> float:
        """The paper's d_Y: the mean of `distance_map` over the pixels where both have data.

        Parameters
        ----------
        other, workers, progress
            As for `distance_map`.

        Returns
        -------
        float
        """
        distances = self.distance_map(other, workers=workers, progress=progress)
        known = distances[~np.isnan(distances)]
        return float(known.mean(dtype=np.float64)) if known.size else math.nan

    def _comparable(self, other: Any) -> Source:
        """The source of a measure or image that lies pixel for pixel over this one."""
        if not isinstance(other, MeasureImage):
            image = check.real_array("other", other)
            if image.shape != self.shape:
                raise InputError(f"other has the shape {image.shape}, not {self.shape}.")
            return Samples(channels_as_planes(image, self.channel_axis)[np.newaxis])
        if other.shape != self.shape:
            raise InputError(f"other has the shape {other.shape}, not {self.shape}.")
        if other._source.shape != self._source.shape:
            raise InputError("The two measures must have the same channel_axis.")
        return other._source

    def _binning(self, bins: int, limits: Limits | None) -> tuple[float, float, int]:
        return binning(bins, self.limits if limits is None else limits)

    def _planes(self) -> Iterator[Index]:
        return np.ndindex(*self._source.shape[:-2])

    def _index(self, plane: Plane) -> Index:
        sizes = self._source.shape[:-2]
        given: list[Any] = np.ravel(np.array(plane, object)).tolist()
        if len(given) != len(sizes):
            raise InputError(
                f"plane must index the leading axes {sizes}, not {check.shown(plane)}."
            )
        return tuple(
            check.integer("plane", place, minimum=-size, maximum=size - 1) % size
            for place, size in zip(given, sizes, strict=True)
        )

    def _arranged(self, array: Array) -> Array:
        """A result with its channels moved from before the rows to where the image had them."""
        if self.channel_axis is None:
            return array
        return np.moveaxis(array, -3, self.channel_axis - len(self._source.shape))

    def _allocate(self, count: int, dtype: Any) -> Array:
        size = float(count) * math.prod(self.shape) * np.dtype(dtype).itemsize
        memory.require(size, "The result", "Ask for less, or for single pixels or rows.")
        return np.empty((count, *self._source.shape), dtype)

    def _kept(self, which: int, runner: Runner) -> Array:
        out = self._allocate(1, self._source.dtype)[0]
        for plane, stage in runner.stages(self._planes()):
            if plane not in self._moments:
                self._moments[plane] = self._source.moments(plane, stage)
            out[plane] = self._moments[plane][which]
        return self._arranged(out)

    def _map(
        self,
        statistic: Callable[[Index], Statistic],
        runner: Runner,
        *,
        count: int | None = None,
        dtype: Any = None,
        extra: int = 0,
    ) -> Array:
        """Each plane's statistic at every pixel. A ``count`` of results adds a first axis."""
        out = self._allocate(count or 1, dtype or self._source.dtype)
        for plane, stage in runner.stages(self._planes()):
            self._source.fill(out[:, *plane], plane, statistic(plane), stage, extra=extra)
        return self._arranged(out if count else out[0])


def channels_as_planes(image: object, channel_axis: int | None) -> Array:
    """A checked view of an image with its channels, if it has any, just before the rows."""
    view = Planes(image, channel_axis).view
    return view[..., 0, :, :] if channel_axis is None else view


def _in_bins(low: float, high: float, bins: int) -> Statistic:
    return lambda _, values, weights: statistics.histogram(values, weights, low, high, bins)
