"""The scene that explains all frames, a tile at a time."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..base import Array, InputError, Runner, Tile
from ..resolution import (
    Tuning,
    Validation,
    estimate_resolution,
    fit_scene,
    grid,
    minimise,
    reach_of,
    run_tiles,
    validate,
)
from .exposures import Cut, Exposure
from .matching import Matched
from .misfit import Misfit, fit_misfit
from .options import CombineOptions
from .placement import shared, widened
from .rejection import screened
from .repeats import CHANGES, LAYERS, signs_of
from .seeing import width_of
from .stacking import Planes, drizzled, repeated
from .views import Blurs, Views, lie_on

# The pixels of all frames on which the strength is chosen, and the sides that such a part may have.
_TRIAL_PIXELS, _TRIAL_SIDES = 150_000, (48, 160)
# The share of its height by which a star is at first taken to be misfitted.
_FIRST_MISFIT, _FEWEST_JUDGED = 0.03, 200
# Two equal stars have a dip between them when they are this many widths apart. Deconvolving is not
# trusted to narrow them beyond this share.
_DIP, _SHARPEST = 1.15, 0.5
_PHOTON_FRAMES, _PHOTON_PIXELS = 8, 60_000
# Many frames hold finer detail than one image does, and that takes more steps to settle.
_TUNING = Tuning(rounds=5, steps=11)
# A tile's side on the result's grid.
_SIDE = 512


class Evidence(NamedTuple):
    validation: Validation
    #: The finest periods on which two frames agree, and two halves of the frames. In the ground's
    #: pixels, or NaN.
    resolutions: tuple[float, float]


def reconstruct_scene(
    match: Matched,
    area: Tile,
    psf: Array | None,
    lowest: float,
    options: CombineOptions,
    residuals: Array,
    repeats: bool,
    runner: Runner,
) -> tuple[Planes, Evidence]:
    """``psf`` lies on the result's grid. The frames' ``residuals`` are filled in, in deviations."""
    exposures, factor = match.exposures, options.factor
    blurs = Blurs(exposures, psf, factor)
    halo = int(2 * reach_of(blurs.usual[np.newaxis], 0.95).max() / factor) + 4
    trial = _trial_part(match, area)
    sample = screened(exposures, trial, options.reject)
    views = Views(sample, trial, blurs, factor, Misfit())
    views.misfit = misfit = _misfit_of(views, lowest, runner.part(0, 0.05))
    validation = validate(views, lowest, runner.part(0.05, 0.25), tuning=_TUNING)
    how: dict[str, Any] = {"strength": options.strength, "validation": validation}
    how["tuning"] = _TUNING

    def scene_of(cuts: Sequence[Cut]) -> Array:
        own = Views(cuts, trial, blurs, factor, misfit)
        return own.rendered(fit_scene(own, own.floor(lowest), runner.part(0.3, 0.3), **how).scene)

    resolutions = _resolutions(sample, trial, scene_of, factor, psf is None)
    values = np.full(area.scaled(factor).shape, np.nan, np.float32)
    weights = np.zeros_like(values)
    layers = np.zeros((LAYERS * repeats, *values.shape), np.float32)

    def work(tile: Tile, own: Runner) -> None:
        ground = tile.moved(area.top, area.left)
        outer = widened(ground, halo)
        cuts = screened(exposures, outer, options.reject)
        depth = drizzled(cuts, ground, factor)[1]
        if not depth.any():
            return
        views = Views(cuts, outer, blurs, factor, misfit)
        share = 1 / (1 + CHANGES * repeats)
        floor = views.floor(lowest)
        scene = fit_scene(views, floor, own.part(0, share), **how).scene
        model = views.predict(scene)
        sigmas = views.split((views.data - model) / np.sqrt(views.variance(model)))
        for cut, used, part in zip(cuts, views.used, sigmas, strict=True):
            inside = lie_on(cut, ground)
            residuals[cut.exposure.number][cut.box.slices][used & inside] = part[inside[used]]
        inner = ground.scaled(factor).within(outer.scaled(factor))
        scene = views.rendered(scene)[inner]
        values[tile.scaled(factor).slices] = np.where(depth > 0, scene, np.nan)
        weights[tile.scaled(factor).slices] = depth
        if repeats:
            mine, left = layers[:, *tile.scaled(factor).slices], views.split(views.data - model)
            mine[...] = repeated(cuts, ground, factor)
            for k, stage in own.part(share, 1).stages(range(CHANGES)):
                signs = (signs_of(cut.exposure.number)[k] for cut in cuts)
                views.data = model + np.concatenate(list(map(np.multiply, signs, left)))
                mine[k] = views.rendered(fit_scene(views, floor, stage, **how).scene)[inner] - scene

    side = max(_SIDE // factor, 4 * halo)
    run_tiles(work, grid(area.shape, side, halo), runner.part(0.3, 1))
    return Planes(values, weights, None, layers if repeats else None), Evidence(
        validation, resolutions
    )


def with_photon_noise(match: Matched, area: Tile, runner: Runner) -> list[Exposure]:
    """Stars are too small for one frame to show their photon noise. The frames' misfit does."""
    exposures = match.exposures[:: -(-len(match.exposures) // _PHOTON_FRAMES)]
    trial = _trial_part(match, area, _PHOTON_PIXELS * len(match.exposures) // len(exposures))
    views = Views(screened(exposures, trial, True), trial, Blurs(exposures, None, 1), 1, Misfit())
    photon = _misfit_of(views, -math.inf, runner).factors[2] * np.mean(
        [one.gain for one in exposures]
    )
    return [dataclasses.replace(one, shown_photon=float(photon)) for one in match.exposures]


def _trial_part(match: Matched, area: Tile, pixels: int = _TRIAL_PIXELS) -> Tile:
    """A square that most frames cover, around a bright star if there is one."""
    side = int(np.clip((pixels / len(match.exposures)) ** 0.5, *_TRIAL_SIDES))
    edges = np.median([one.placement.footprint for one in match.exposures], axis=0).astype(int)
    common = shared(Tile(*edges.tolist()), area)
    if min(common.shape) < 16:
        common = shared(match.exposures[0].placement.footprint, area)
    first, size = np.array(common[::2]), np.minimum(common.shape, side)
    centre = first + np.array(common.shape) // 2 if match.star is None else match.star
    top, left = np.clip(centre - size // 2, first, first + common.shape - size).astype(int).tolist()
    return Tile(top, top + int(size[0]), left, left + int(size[1]))


def _misfit_of(views: Views, lowest: float, runner: Runner) -> Misfit:
    """By how well a first fit predicts the pixels that are hidden from it."""
    hidden = views.hidden()
    judged = hidden if views.clipped is None else hidden & ~views.clipped
    if judged.sum() < _FEWEST_JUDGED:
        return Misfit()
    views.misfit = Misfit(float(np.quantile(views.data, 0.05)), (1.0, 0.1, 0.0, _FIRST_MISFIT**2))
    model = views.predict(
        minimise(views, 1.0, views.floor(lowest), runner, without=hidden, tuning=_TUNING)
    )
    return fit_misfit(views.data[judged], model[judged], views.noise(model)[judged])


def _resolutions(
    cuts: Sequence[Cut],
    area: Tile,
    scene_of: Callable[[Sequence[Cut]], Array],
    factor: int,
    keeps_blur: bool,
) -> tuple[float, float]:
    """By Fourier ring correlation, but no finer than the pixels, or than stars can be parted."""
    cuts = [cut for cut in cuts if np.count_nonzero(lie_on(cut, area)) > math.prod(area.shape) / 2]
    if len(cuts) < 2 * factor**2:
        return math.nan, math.nan
    try:
        before = estimate_resolution(*(drizzled([cut], area, 1)[0] for cut in cuts[:2]))
        after = estimate_resolution(scene_of(cuts[::2]), scene_of(cuts[1::2])) / factor
    except InputError:
        return math.nan, math.nan
    widths = [width_of(cut.exposure.blur) for cut in cuts if cut.exposure.blur is not None] or [0]
    return max(before, _DIP * float(np.median(widths))), max(
        after, _DIP * min(widths) * (1 if keeps_blur else _SHARPEST)
    )
