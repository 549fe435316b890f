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

#: The least that a scene may be: one value, which may be -inf, or one for each of its pixels.
Floor = float | Array

# Flux is kept within about this many pixels.
_NEARBY = 15
_DEEPER = 3.0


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
    lowest: Floor,
    runner: Runner,
    *,
    without: Array | None = None,
    start: Array | None = None,
    tuning: Tuning | None = None,
) -> Array:
    """The scene. ``without`` is True at data that the fit must not see.

    ``start`` is a guess at the scene, which saves half of the rounds.

    Each round replaces the penalty by a quadratic and the variance by that of the latest model,
    and takes accelerated, projected gradient steps. A pixel's step is in proportion to its height,
    as in Richardson-Lucy, so that bright things settle as quickly as faint ones.
    """
    tuning = tuning or Tuning()
    known = np.isfinite(term.data) if without is None else np.isfinite(term.data) & ~without
    data = np.where(known, term.data, np.float32(0))
    clipped = None if term.clipped is None else np.nonzero(term.clipped & known)
    coverage = term.adjoint(known.astype(np.float32))
    floor = np.full(term.shape, lowest, np.float32)
    scene = np.maximum(_per_coverage(term.adjoint(data), coverage), floor)
    # A dark thing may prove to be this much deeper than it is in the blurred start.
    base = float(scene.min() - _DEEPER * (np.median(scene[..., ::3]) - scene.min()))
    over = data - (
        term.predict(np.maximum(floor, base)) if np.ndim(lowest) else max(floor.min(), base)
    )
    rounds = tuning.rounds
    if start is not None:
        scene, rounds = np.maximum(start, floor), (rounds + 1) // 2
    ahead, penalty, count = scene.copy(), Penalty(term.shape, tuning), 0
    typical = float(np.average(coverage, weights=np.maximum(coverage, 1e-30)))
    sizes = np.empty_like(scene)
    for number in range(rounds):
        model = term.predict(ahead)
        if number % 2 == 0:
            inverse = known / (np.float32(strength**2) * term.variance(model))
            seen, pulled = term.adjoint(inverse), term.adjoint(inverse * over)
            precision = typical * _per_coverage(seen, coverage)
            np.maximum(precision, 1e-6 * precision.max(), out=precision)
            np.maximum(seen, 1e-3 * precision, out=seen)
            least = 0.3 / np.sqrt(precision)
        stiffness = penalty.touch(scene, precision)
        for step in range(tuning.steps):
            runner.report(count / (rounds * tuning.steps))
            misfit = (term.predict(ahead) if step else model) - data
            if clipped is not None:
                misfit[clipped] = np.minimum(misfit[clipped], 0)
            misfit *= inverse
            gradient = term.adjoint(misfit)
            _size_steps(sizes, ahead, gradient, pulled, seen, least, stiffness, floor, base)
            penalty.add_gradient(gradient, ahead)
            count += 1
            _advance(scene, ahead, gradient, sizes, floor, count / (count + 3))
    return scene


def richardson_lucy(
    term: DataTerm, lowest: Floor, runner: Runner, without: Array | None = None
) -> Iterator[Array]:
    """The plain reconstruction after each step, without end.

    Light counts from the darkest datum, or from ``lowest`` if that is higher.
    """
    known = np.isfinite(term.data) if without is None else np.isfinite(term.data) & ~without
    zero = np.float32(max(np.min(lowest), term.data[known].min()))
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


def with_flux_kept(term: DataTerm, scene: Array, lowest: Floor) -> Array:
    """The scene with the light that the fit has left over or invented, as weighted squares do.

    That light is shared out nearby, in proportion to the scene's height over its darkest parts.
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
    dark = np.quantile(scene.ravel()[::7], 0.02).astype(np.float32)
    height = np.maximum(scene - np.maximum(np.asarray(lowest, np.float32), dark), 0)
    height += 1e-3 * height.mean() + np.float32(1e-12)
    seen = spread(term.adjoint(known * term.predict(height)))
    share = spread(term.adjoint(left)) / np.maximum(seen, 1e-4 * float(height.mean()))
    return np.asarray(
        np.maximum(scene + height * np.maximum(share, -1), np.asarray(lowest, np.float32))
    )


def _per_coverage(sums: Array, coverage: Array) -> Array:
    """Means of the data that see each pixel, which pass into the mean of all where none do."""
    mean, small = sums.sum(dtype=float) / coverage.sum(dtype=float), 1e-4 * float(coverage.max())
    means: Array = (sums + np.float32(small * mean)) / (np.maximum(coverage, 0) + np.float32(small))
    return means


@fast_kernel
def _size_steps(
    sizes: Array,
    scene: Array,
    gradient: Array,
    pulled: Array,
    seen: Array,
    least: Array,
    stiffness: Array,
    floor: Array,
    base: float,
) -> None:
    """The inverse of De Pierro's diagonal bound on the Hessian, for the scene's heights.

    Those count from the floor, or from ``base`` where that is higher.
    The Hessian of the data's term times those heights is its ``gradient`` plus ``pulled``, so the
    bound costs no blurring. Each height is raised by ``least``, so that no pixel is stuck.
    """
    out, values, slopes, pulls = sizes.ravel(), scene.ravel(), gradient.ravel(), pulled.ravel()
    weights, extra, stiff, zero = seen.ravel(), least.ravel(), stiffness.ravel(), np.float32(0)
    lowest = floor.ravel()
    for k in range(out.size):
        height = max(values[k] - max(lowest[k], np.float32(base)), zero) + extra[k]
        bound = max(slopes[k] + pulls[k], zero) + extra[k] * weights[k]
        out[k] = height / (bound + height * stiff[k])


@fast_kernel
def _advance(
    scene: Array, ahead: Array, gradient: Array, sizes: Array, floor: Array, momentum: float
) -> None:
    """One step from ``ahead``, which then runs on past the new scene."""
    now, further, slopes, steps = scene.ravel(), ahead.ravel(), gradient.ravel(), sizes.ravel()
    lowest = floor.ravel()
    for k in range(now.size):
        value = max(further[k] - slopes[k] * steps[k], lowest[k])
        further[k] = max(value + np.float32(momentum) * (value - now[k]), lowest[k])
        now[k] = value
