"""From data to the scene behind them, at the strength that hidden data choose."""

import itertools
from typing import NamedTuple

from ..base import Array, Runner
from .objective import DataTerm, Floor, minimise, richardson_lucy, with_flux_kept
from .penalty import Tuning
from .validation import Validation, validate


class Fit(NamedTuple):
    #: On the term's grid.
    scene: Array
    #: Its ``is_plain_better`` says that the scene is Richardson-Lucy's, which a user must be told.
    validation: Validation


def fit_scene(
    term: DataTerm,
    lowest: Floor,
    runner: Runner,
    *,
    strength: float = 1.0,
    validation: Validation | None = None,
    tuning: Tuning | None = None,
    keep_flux: bool = True,
    start: Array | None = None,
) -> Fit:
    """The scene that explains a term's data, nowhere under ``lowest``, which may be -inf.

    ``strength`` multiplies the one that hidden data choose. Choosing takes five times as long as
    the fit. So the tiles of a large image should share one ``validation``, from `validate` on a
    part of it, which also keeps them alike. ``keep_flux`` is False for a caller that sees to that.
    ``start`` is as for `minimise`.
    """
    if validation is None:
        validation = validate(term, lowest, runner.part(0, 0.8), tuning=tuning)
        runner = runner.part(0.8, 1)
    if validation.is_plain_better:
        steps = max(round(validation.plain_steps / strength), 1)
        scene = next(itertools.islice(richardson_lucy(term, lowest, runner), steps - 1, None))
    else:
        strength *= validation.strength
        scene = minimise(term, strength, lowest, runner, start=start, tuning=tuning)
    return Fit(with_flux_kept(term, scene, lowest) if keep_flux else scene, validation)
