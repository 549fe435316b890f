"""The scene that minimises one objective, for any data that are linear in the scene.

    sum (predicted - data)^2 / (strength^2 variance)  +  roughness,    with scene >= lowest

`penalty` defines the roughness, and `validation` chooses the strength. `fitting.fit_scene` does
all of it.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from scipy import ndimage

from ..base import Array, Runner, fast_kernel
from .penalty import Penalty, Tuning

# Flux is kept within about this many pixels.
_NEARBY = 15


class DataTerm(Protocol):
    """Data, and how they see a scene. All arrays are float32.

    The scene is (plane, row, column), on a grid that reaches at least 2 pixels beyond what the
    data see. The data may have any shape. The operator has no negative entries, and its rows sum
    to about 1, so that a level scene predicts that level.
    """

    @property
    def shape(self) -> tuple[int, ...]:
        """The scene's."""

    @property
    def data(self) -> Array:
        """NaN where there are none."""

    @property
    def clipped(self) -> Array | None:
        """True at the data that are only lower limits."""

    def predict(self, scene: Array) -> Array:
        """The data that a scene would give, finite everywhere. The caller may overwrite them."""

    def adjoint(self, values: Array) -> Array:
        """The transpose of `predict`, as a new C-ordered array."""

    def variance(self, model: Array) -> Array:
        """Of each datum, if the truth were this prediction. Above 0, and right up to a factor."""

    def hidden(self) -> Array:
        """True at the data to leave out when the strength is chosen: about a sixth of them.

        Their noise must be independent of the others'. `validation.hidden_blocks` may serve.
        """


def minimise(
    term: DataTerm,
    strength: float,
    lowest: float,
    runner: Runner,
    *,
    without: Array | None = None,
    tuning: Tuning | None = None,
) -> Array:
    """The scene. ``without`` is True at data that the fit must not see.

    Each round replaces the penalty by a quadratic and the variance by that of the latest model,
    and takes accelerated, projected gradient steps. A pixel's step is in proportion to its height,
    as in Richardson-Lucy, so that bright things settle as quickly as faint ones.
    """
    tuning = tuning or Tuning()
    known = np.isfinite(term.data) if without is None else np.isfinite(term.data) & ~without
    data = np.where(known, term.data, np.float32(0))
    clipped = None if term.clipped is None else np.nonzero(term.clipped & known)
    coverage = term.adjoint(known.astype(np.float32))
    floor = np.float32(lowest)
    scene = np.maximum(_per_coverage(term.adjoint(data), coverage), floor)
    base = np.maximum(floor, scene.min() - np.float32(0.05) * (scene.mean() - scene.min()))
    ahead, penalty, count = scene.copy(), Penalty(term.shape, tuning), 0
    typical = float(np.average(coverage, weights=np.maximum(coverage, 1e-30)))
    for number in range(tuning.rounds):
        if number % 2 == 0:
            inverse = known / (np.float32(strength**2) * term.variance(term.predict(scene)))
            precision = typical * _per_coverage(term.adjoint(inverse), coverage)
            np.maximum(precision, 1e-6 * precision.max(), out=precision)
        height = np.maximum(scene - base, 0) + 0.3 / np.sqrt(precision)
        bound = term.adjoint(inverse * term.predict(height)) / height  # De Pierro's
        np.maximum(bound, 1e-3 * precision, out=bound)
        bound += penalty.touch(scene, precision)
        for _ in range(tuning.steps):
            runner.report(count / (tuning.rounds * tuning.steps))
            misfit = term.predict(ahead) - data
            if clipped is not None:
                misfit[clipped] = np.minimum(misfit[clipped], 0)
            misfit *= inverse
            gradient = term.adjoint(misfit)
            penalty.add_gradient(gradient, ahead)
            count += 1
            _advance(
                scene.ravel(),
                ahead.ravel(),
                gradient.ravel(),
                bound.ravel(),
                float(floor),
                count / (count + 3),
            )
    return scene


def richardson_lucy(
    term: DataTerm, lowest: float, runner: Runner, without: Array | None = None
) -> Iterator[Array]:
    """The plain reconstruction after each step, without end.

    Light counts from the darkest datum, or from ``lowest`` if that is higher.
    """
    known = np.isfinite(term.data) if without is None else np.isfinite(term.data) & ~without
    zero = np.float32(max(lowest, term.data[known].min()))
    data = np.where(known, np.maximum(term.data - zero, 0), np.float32(0))
    coverage = term.adjoint(known.astype(np.float32))
    small = np.float32(1e-4) * coverage.max()
    scene = np.maximum(_per_coverage(term.adjoint(data), coverage), 0)
    least = np.float32(1e-6 * data.max() + 1e-20)
    while True:
        runner.report(0.0)
        ratios = data / np.maximum(term.predict(scene), least)
        scene *= np.maximum(term.adjoint(ratios) + small, 0) / (np.maximum(coverage, 0) + small)
        yield scene + zero


def with_flux_kept(term: DataTerm, scene: Array, lowest: float) -> Array:
    """The scene with the light that the fit has left over or invented, as weighted squares do.

    That light is shared out nearby, in proportion to the scene's height over its darkest place.
    """

    def spread(values: Array) -> Array:
        for axis, size in enumerate(values.shape):
            for _ in range(2 * (size > 1)):
                values = ndimage.uniform_filter1d(values, min(_NEARBY, size - 1 | 1), axis)
        return values

    known = np.isfinite(term.data)
    left = np.where(known, term.data - term.predict(scene), np.float32(0))
    if term.clipped is not None:
        left[term.clipped] = np.maximum(left[term.clipped], 0)
    height = scene - np.maximum(np.float32(lowest), scene.min())
    height += 1e-3 * height.mean() + np.float32(1e-12)
    seen = spread(term.adjoint(known * term.predict(height)))
    share = spread(term.adjoint(left)) / np.maximum(seen, 1e-4 * float(height.mean()))
    return np.asarray(np.maximum(scene + height * np.maximum(share, -1), np.float32(lowest)))


def _per_coverage(sums: Array, coverage: Array) -> Array:
    """Means of the data that see each pixel, which pass into the mean of all where none do."""
    mean, small = sums.sum(dtype=float) / coverage.sum(dtype=float), 1e-4 * float(coverage.max())
    means: Array = (sums + np.float32(small * mean)) / (np.maximum(coverage, 0) + np.float32(small))
    return means


@fast_kernel
def _advance(
    scene: Array, ahead: Array, gradient: Array, bound: Array, floor: float, momentum: float
) -> None:
    """One step from ``ahead``, which then runs on past the new scene."""
    for k in range(scene.size):
        value = max(ahead[k] - gradient[k] / bound[k], np.float32(floor))
        ahead[k] = value + np.float32(momentum) * (value - scene[k])
        scene[k] = value
