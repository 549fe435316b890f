"""Members whose spread is a restoration's error against the truth.

The result, with the texture that it has lost put back at random, stands in for the truth. That is
recorded and restored again, in pairs with opposite noise and texture. What differs within a pair
is random error, whose energy is pooled in each band and place. What a pair shares is the blunting
of edges and stars, and keeps its shape, so that it cancels in a sum as the true error does.
"""

from collections.abc import Sequence

import numpy as np

from ..base import Array, Runner, check, filled
from ..denoising import Experiment
from .bands import Bands, pooled
from .lost_detail import lost_energies
from .tuning import ErrorTuning

MEMBERS = 32
_PAIRS = 2
# In pixels: how far the sign of a shared error holds.
_SIGN_PERIOD = 96


def checked_draws(count: int, seed: int) -> np.random.Generator:
    check.integer("count", count, minimum=2, maximum=256)
    return np.random.default_rng(check.integer("seed", seed) % 2**63)


def error_members(
    experiment: Experiment,
    count: int,
    generator: np.random.Generator,
    runner: Runner,
    tuning: ErrorTuning,
) -> Array:
    """(count, *result.shape), with the result as their mean."""
    result, factor = experiment.result, experiment.result.shape[-1] // experiment.data.shape[-1]
    gaps, bands = ~np.isfinite(experiment.data), Bands(result.shape)
    scene, planes = bridged(result), list(np.ndindex(*result.shape[:2]))
    model = experiment.record(scene)
    sigma = experiment.deviation(model)
    # In these units float32 holds any image.
    unit = float(np.median(sigma)) or float(scene.std()) or 1.0
    units = [experiment.unit_noise(generator) for _ in range(_PAIRS)]
    textures = np.zeros((_PAIRS, *result.shape), np.float32)
    for at in planes:
        level = scene[at].mean()
        seen = (
            np.where(gaps[at], model[at] + sigma[at] * units[0][at], experiment.data[at]),
            model[at],
        )
        data, recorded = (_finer((plane - level) / unit, factor) for plane in seen)
        noises = np.array([_finer(sigma[at] / unit * own[at], factor) for own in units])
        lost = lost_energies(bands, (scene[at] - level) / unit, data, recorded, noises, tuning)
        textures[:, *at] = list(bands.fields(lost, _PAIRS, generator))
    is_positive, errors = (
        not (experiment.data < 0).any(),
        np.empty((2 * _PAIRS, *result.shape), "f4"),
    )
    for number, stage in runner.part(0.05, 0.8).stages(range(2 * _PAIRS)):
        pair, sign = number // 2, (-1) ** number
        truth = scene + sign * unit * textures[pair]
        data = experiment.record(truth) + sign * sigma * units[pair]
        data = np.where(gaps, experiment.data, np.maximum(data, 0) if is_positive else data)
        errors[number] = np.nan_to_num((experiment.restore(data, stage) - truth) / unit)
    random, shared = (errors[::2] - errors[1::2]) / 2, (errors[::2] + errors[1::2]) / 2
    members = np.empty((count, *result.shape), result.dtype)
    generators = dict(zip(planes, generator.spawn(len(planes)), strict=True))

    def draw(at: tuple[int, ...]) -> None:
        # Photon noise is as sharply placed as its source, which a coarse band could not follow.
        envelope = _finer(np.maximum(sigma[at] / unit, 0.1), factor)
        samples = [bands.energies(one[at] / envelope) for one in random]
        energies = [pooled(np.mean(own, axis=0), 2.5) for own in zip(*samples, strict=True)]
        energies = tuning.scaled(energies)
        shapes = tuning.shared * shared[:, *at]
        members[:, *at] = unit * spread(bands, energies, envelope, shapes, count, generators[at])

    runner.part(0.8, 1).map(draw, planes)
    members += result
    return members


def spread(
    bands: Bands,
    energies: Sequence[Array],
    envelope: Array | float,
    shapes: Array,
    count: int,
    generator: np.random.Generator,
) -> Array:
    """``count`` errors of one plane about 0: random ones that have ``energies`` once divided by an
    ``envelope``, and random mixes of some ``shapes``."""
    members = np.empty((count, *bands.shape), np.float32)
    for member, field in zip(members, bands.fields(energies, count, generator), strict=True):
        member[...] = field
    wanted = sum(bands.resampled(energy, bands.shape) for energy in energies)
    members -= members.mean(axis=0)
    members *= envelope * np.sqrt(
        wanted / (np.einsum("k...,k...->...", members, members) / count + 1e-30)
    )
    knots = np.array(bands.shape) // _SIGN_PERIOD + 2
    mixes = generator.standard_normal((count, len(shapes), *knots), np.float32)
    mixes -= mixes.mean(axis=0)
    mixes /= mixes.std(axis=0) * np.float32(len(shapes) ** 0.5)
    for member, own in zip(members, mixes, strict=True):
        for shape, mix in zip(shapes, own, strict=True):
            member += shape * _smooth_unit(bands, mix)
    return members


def _smooth_unit(bands: Bands, knots: Array) -> Array:
    """Random numbers at knots, interpolated in a way that keeps their variance."""
    matrices = []
    for count, size in zip(knots.shape, bands.shape, strict=True):
        away = np.abs(np.linspace(0, count - 1, size)[:, np.newaxis] - np.arange(count))
        matrices.append(np.where(away < 1, np.cos(np.pi / 2 * away), 0).astype(np.float32))
    return np.asarray(matrices[0] @ knots @ matrices[1].T)


def bridged(planes: Array) -> Array:
    """With the nearest known value in each gap, or 0."""
    out = planes.copy()
    for at in np.ndindex(*planes.shape[:-2]):
        if not (known := np.isfinite(planes[at])).all():
            out[at] = filled(planes[at]) if known.any() else 0
    return out


def _finer(plane: Array, factor: int) -> Array:
    plane = plane.astype(np.float32, copy=False)
    return plane if factor == 1 else plane.repeat(factor, axis=0).repeat(factor, axis=1)
