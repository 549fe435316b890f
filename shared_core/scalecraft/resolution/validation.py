"""Choosing the strength by data that the fit has not seen, and checking the fit against them."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..base import Array, Runner
from .objective import DataTerm, Floor, minimise, richardson_lucy
from .penalty import Tuning

# Strengths are tried at these powers of a ratio, times Richardson-Lucy's error on hidden data.
_RATIO, _STEPS = 1.6, range(-5, 3)
_LEAST_HIDDEN = 24
_MOST_PLAIN_STEPS = 30
# One fit is worse than another if its error is greater by this share, and by more than chance.
_CLEARLY = 0.1
_CHANCE = 3.0


class Validation(NamedTuple):
    """What hidden data say of a reconstruction."""

    #: For `objective.minimise`.
    strength: float = 1.0
    #: The typical squared error on the hidden data, in variances. NaN if they are too few.
    error: float = math.nan
    #: The same for Richardson-Lucy, at the number of steps that explains them best.
    plain_error: float = math.nan
    plain_steps: int = 1
    #: Whether Richardson-Lucy explains them better, beyond doubt.
    is_plain_better: bool = False


def hidden_blocks(shape: tuple[int, ...], sides: tuple[int, ...]) -> Array:
    """True in a seventh of the blocks with these sides, no two of which share a face."""
    places = np.ix_(*(np.arange(size) // side for size, side in zip(shape, sides, strict=True)))
    total = sum(step * place for step, place in zip(itertools.cycle((1, 3, 2)), places[::-1]))
    return np.broadcast_to(np.asarray(total) % 7 == 3, shape)


def validate(
    term: DataTerm,
    lowest: Floor,
    runner: Runner,
    *,
    weakest: float = 0.0,
    tuning: Tuning | None = None,
) -> Validation:
    """Fit without the term's hidden data at several strengths, and compare with Richardson-Lucy.

    Where noise is correlated over more than the hidden blocks, fitting it helps to predict them.
    Then the strength must be kept from falling under ``weakest``. This takes about five times as
    long as `objective.minimise`, so give it a part of a large image.
    """
    tuning, known = tuning or Tuning(), np.isfinite(term.data)
    hidden = term.hidden() & known
    judged = hidden if term.clipped is None else hidden & ~term.clipped
    if min(judged.sum(), (known & ~hidden).sum()) < _LEAST_HIDDEN:
        return Validation()
    plain = richardson_lucy(term, lowest, runner.part(0, 0), hidden)
    models = map(term.predict, itertools.islice(plain, _MOST_PLAIN_STEPS))
    first = next(models)
    variance, wanted = term.variance(first)[judged].astype(np.float64), term.data[judged]

    def squares_of(model: Array) -> Array:
        return np.asarray((model[judged] - wanted).astype(np.float64) ** 2 / variance)

    plains = [squares_of(model) for model in itertools.chain([first], models)]
    unit = max(min(map(_typical, plains)), 1e-12)

    def losses_of(squares: Array) -> Array:
        """Squares, which grow more slowly for outliers. Those are cosmic rays or a PSF's flaws."""
        return np.asarray(32 * (np.sqrt(1 + squares / (16 * unit)) - 1))

    tried: dict[int, Array] = {}

    def loss_at(step: int) -> float:
        if step not in tried:
            stage = runner.part(*(1 - 0.7 ** (len(tried) + k) for k in (0, 1)))
            strength = math.sqrt(unit) * _RATIO**step
            scene = minimise(term, strength, lowest, stage, without=hidden, tuning=tuning)
            tried[step] = losses_of(squares_of(term.predict(scene)))
        return float(tried[step].mean())

    def unexplained(step: int) -> float:
        """What is not predicted, beyond the noise, is the PSF's error. Fitted, it makes shells."""
        return math.sqrt(max(loss_at(step) * unit - 1, 0))

    best = 0
    for way in (-1, 1):
        while best + way in _STEPS and loss_at(best + way) < loss_at(best):
            best += way
            if way < 0 and math.sqrt(unit) * _RATIO**best < unexplained(best) / _RATIO:
                break
    error = loss_at(best)
    strength = math.sqrt(unit) * _RATIO**best
    if strength * _RATIO > unexplained(best):
        limit = error * (1 + tuning.tolerance)
        strength = math.sqrt(unit) * _RATIO ** _last_step(loss_at, best, limit)
    plain_losses = [losses_of(each) for each in plains]
    steps = int(np.argmin([each.mean() for each in plain_losses]))
    excess = tried[best] - plain_losses[steps]
    margin = max(_CHANCE * float(excess.std()) / math.sqrt(excess.size), _CLEARLY * error)
    errors = error * unit, float(plain_losses[steps].mean()) * unit
    # Richardson-Lucy fits correlated noise too, so there it would win for the wrong reason.
    is_plain_better = bool(excess.mean() > margin) and strength >= weakest
    return Validation(
        max(strength, weakest, unexplained(best)), *errors, steps + 1, is_plain_better
    )


def _typical(squares: Array) -> float:
    """Their mean, in which none counts for more than 16 times that."""
    mean = float(squares.mean())
    for _ in range(4):
        mean = float(np.minimum(squares, 16 * mean).mean())
    return mean


def _last_step(loss_at: Callable[[int], float], best: int, limit: float) -> float:
    """Where the loss rises past a limit, by the parabola through three steps near the best."""
    while best + 1 in _STEPS and loss_at(best + 1) <= limit:
        best += 1
    if best + 1 not in _STEPS or best - 1 not in _STEPS:
        return best
    parabola = np.polyfit((-1, 0, 1), [loss_at(best + k) for k in (-1, 0, 1)], 2)
    places = np.linspace(-1, 1, 41)
    losses = np.polyval(parabola, places)
    allowed = limit - max(loss_at(best) - losses.min(), 0)
    return best + float(places[losses <= max(allowed, losses.min())].max())
