"""The fractal transform M on measure-valued images (La Torre et al. 2009, section 4).

M gives a pixel the mixture, with probabilities p, of the measures at its preimages, each moved by
its grey map ``alpha * t + beta``. A preimage covers several pixels and mixes theirs in turn.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, InputError, Progress, Runner, Tile, check, memory
from ..measures import (
    MeasureImage,
    Samples,
    cleaned,
    condensed,
    expectation,
    mean_and_variance,
    measure_source,
)

_MOST_STEPS = 5000
_ATOMS_PER_JOB = 2**19


class Links(NamedTuple):
    """Four arrays of (pixels, links). ``place`` is the row of `_pooled` that a link draws on."""

    place: Array
    probability: Array
    alpha: Array
    beta: Array


class FractalTransform(ABC):
    """What `FractalCode` and `PlaceDependentIFS` share. Their measures are planes of ``shape``."""

    shape: tuple[int, int]

    @property
    @abstractmethod
    def contraction(self) -> float:
        """A bound on the factor by which a step brings two measures together."""

    @property
    @abstractmethod
    def _links(self) -> Links: ...

    def _pooled(self, table: Array) -> Array:
        """From a row for each pixel to a row for each preimage, with its pixels side by side."""
        return table

    def transform(
        self,
        measure: Any,
        *,
        atoms: int = 256,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> MeasureImage:
        """Apply M once.

        Parameters
        ----------
        measure
            A `MeasureImage`, or an image taken as a measure without spread.
        atoms
            The result is exact while a pixel has at most this many values. Beyond that they are
            merged in a way that keeps the mean and the variance.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        MeasureImage
        """
        most = check.integer("atoms", atoms, minimum=2, maximum=65536)
        runner = Runner(workers, progress)
        values, weights = self._atoms_of(measure, most, runner.part(0, 0.5))
        return self._measure(*self._step(values, weights, most, runner.part(0.5, 1)))

    def fixed_point(
        self,
        *,
        atoms: int = 32,
        tolerance: float = 1e-4,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> MeasureImage:
        """The measure that M leaves unchanged, by iteration. M must be contractive.

        Parameters
        ----------
        atoms
            The values that a pixel keeps.
        tolerance
            It stops when a step changes the deviations by less than this share, on average.
        workers, progress
            The number of threads, and a function to call with the fraction done.

        Returns
        -------
        MeasureImage
        """
        most = check.integer("atoms", atoms, minimum=2, maximum=65536)
        tolerance = check.number("tolerance", tolerance, minimum=1e-12, maximum=0.1)
        runner = Runner(workers, progress)
        mean = self.moments(1, progress=runner.part(0, 0.1).report)[1].reshape(-1, 1)
        values, weights, before, done = mean, np.ones((1, 1)), np.zeros(len(mean)), 0.1
        for _ in range(_MOST_STEPS):
            values, weights = self._step(values, weights, most, runner.part(done, done))
            spread = np.sqrt(mean_and_variance(values, weights)[:, 1])
            change, size = np.abs(spread - before).mean(), spread.mean()
            if change <= tolerance * size + 1e-9 * np.abs(mean).mean():
                runner.report(1.0)
                return self._measure(values, weights)
            if not size < 1e100:
                break
            before, done = spread, max(done, math.log(change / size) / math.log(tolerance))
        raise InputError("The variance of the fixed point does not settle: limit alpha to 1.")

    def moments(self, order: int = 2, *, progress: Progress | None = None) -> Array:
        """The fixed point's moments 0 to ``order``, along a first axis, by the recursions alone.

        Each is the fixed point of a transform on plain images, given the lower ones (eq. 47).

        Parameters
        ----------
        order
            The highest, up to 16.
        progress
            A function to call with the fraction done.

        Returns
        -------
        An array of (order + 1, *shape).
        """
        order = check.integer("order", order, minimum=1, maximum=16)
        self._require_contraction()
        links, runner = self._links, Runner(1, progress)
        moments = [np.ones(len(links.place))]
        for n in range(1, order + 1):
            lower = sum(
                math.comb(n, j) * links.alpha**j * links.beta ** (n - j) * self._at_links(moment)
                for j, moment in enumerate(moments)
            )
            constant = expectation(np.asarray(lower), links.probability)
            slopes = links.probability * links.alpha**n
            moments.append(self._solve(slopes, constant, runner.part((n - 1) / order, n / order)))
        return np.reshape(moments, (order + 1, *self.shape))

    def _require_contraction(self) -> None:
        if not self.contraction < 1:
            raise InputError(
                f"The transform is not contractive: its factor is {self.contraction:.4g}, and a "
                "fixed point needs less than 1. Lower the grey maps' alpha, or max_alpha."
            )

    def _at_links(self, image: Array) -> Array:
        """The mean of a flat image over the preimage of each link."""
        means: Array = self._pooled(image[:, np.newaxis]).mean(axis=1)[self._links.place]
        return means

    def _solve(self, slopes: Array, constant: Array, runner: Runner) -> Array:
        """The flat image that equals ``constant`` plus ``slopes`` times its own preimages."""
        image = constant
        for step in range(_MOST_STEPS):
            runner.report(step / (step + 20))
            before, image = image, constant + expectation(self._at_links(image), slopes)
            size = np.abs(image).max()
            if not size < 1e300:
                break
            if np.abs(image - before).max() <= 1e-12 * size:
                runner.report(1.0)
                return image
        raise InputError(
            f"A moment does not settle, with a contraction factor of {self.contraction:.4g}: "
            "lower the grey maps' alpha."
        )

    def _atoms_of(self, measure: Any, most: int, runner: Runner) -> tuple[Array, Array]:
        """Values and weights of (pixels, atoms), merged down to ``most`` atoms."""
        if not isinstance(measure, MeasureImage):
            image = np.atleast_2d(check.real_array("measure", measure))
            measure = MeasureImage(Samples(image[np.newaxis]))
        if measure.shape != self.shape:
            raise InputError(f"The measure has the shape {measure.shape}, not {self.shape}.")
        source = measure_source(measure)
        count = source.atoms_per_pixel(())
        self._require_memory(min(count, most))
        if isinstance(source, Samples) and count <= most:
            whole = Tile(0, self.shape[0], 0, self.shape[1])
            values, weights, empty = cleaned(*source.atoms((), whole))
        else:
            merged = np.empty((most, *self.shape))
            source.fill(merged, (), lambda _, v, w: condensed(v, w, most), runner)
            values, weights, empty = cleaned(merged.reshape(most, -1).T, np.ones(most))
        if empty.any():
            raise InputError(f"The measure has {empty.sum()} pixels without data: fill them first.")
        return values, weights

    def _step(
        self, values: Array, weights: Array, most: int, runner: Runner
    ) -> tuple[Array, Array]:
        links, pixels = self._links, len(values)
        pooled = self._pooled(values)
        even = bool(weights.min() == weights.max())
        masses = np.ones((1, pooled.shape[1])) if even else np.broadcast_to(weights, values.shape)
        masses = masses if even else self._pooled(masses)
        masses = masses / masses.sum(axis=1, keepdims=True)
        if pooled.shape[1] > most:
            pooled = condensed(np.ascontiguousarray(pooled), masses, most)
            even, masses = True, np.full((1, most), 1 / most)
        count = links.place.shape[1] * pooled.shape[1]
        self._require_memory(min(count, most))
        new_values = np.empty((pixels, min(count, most)))
        new_weights = np.empty((pixels, count)) if count <= most else np.full((1, most), 1 / most)

        def work(part: slice) -> None:
            place, probability, alpha, beta = (array[part, :, np.newaxis] for array in links)
            moved = (alpha * pooled[place[..., 0]] + beta).reshape(-1, count)
            mixed = (probability * (masses if even else masses[place[..., 0]])).reshape(-1, count)
            if count <= most:
                new_values[part], new_weights[part] = moved, mixed
            else:
                new_values[part] = condensed(moved, mixed, most)

        size = max(_ATOMS_PER_JOB // count, 1)
        runner.map(work, [slice(first, first + size) for first in range(0, pixels, size)])
        return new_values, new_weights

    def _require_memory(self, atoms: int) -> None:
        size = 48.0 * atoms * math.prod(self.shape)
        memory.require(size, f"A measure of {atoms} atoms a pixel", "Ask for fewer atoms.")

    def _measure(self, values: Array, weights: Array) -> MeasureImage:
        stack = values.T.reshape(-1, *self.shape)
        shared = len(weights) == 1
        return MeasureImage(
            Samples(stack, weights[0] if shared else weights.T.reshape(stack.shape))
        )
