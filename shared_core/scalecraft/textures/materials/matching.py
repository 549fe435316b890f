"""Fitting a cascade or dead leaves, with colours, to a photograph.

Photo and texture are both reduced to the ranks of their tones, so that the pattern is fitted apart
from the colours. The fit compares how fast, in which direction and how abruptly ranks change.
"""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from ...base import LUMINANCE, Array, InputError, Progress, Runner, check
from .. import colors
from ..cascade.multipliers import LogNormal
from ..cascade.texture import Cascade
from ..leaves.texture import DeadLeaves
from ..options import MatchOptions
from ..shrinking import shrink
from .coats import Coat
from .material import Material, material_maps

_SMALLEST, _FITTED_SIDE = 32, 384
_DIRECTIONS = ((0, 1), (-1, 1), (1, 0), (1, 1))  # 0, 45, 90 and 135 degrees anticlockwise
_ROUNDS = 6
# Beyond these a fit is poor: its signature's misfit, and its errors in the two measures of lines.
_POOR_GRAIN, _POOR_LINES = 0.08, (0.13, 0.1)


class _Photo(NamedTuple):
    pixels: Array  # a sample of its colours, (count, 3) in sRGB
    tones: Array  # a shrunken square of it
    factor: int  # of that shrinking
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.tones), len(self.tones)


class _Search(NamedTuple):
    """A family's parameters: where they start, their limits, and a step that surely shows."""

    make: Callable[[Array], list[Coat]]
    start: list[float]
    low: list[float]
    high: list[float]
    steps: list[float]


def match_photo(
    image: Array,
    family: str = MatchOptions.family,
    *,
    linear: bool = False,
    seed: int = MatchOptions.seed,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Material:
    """A material with the grain, direction and colours of a sample image.

    One texture unit is one of its pixels, and the fitted texture is the result's ``texture``.
    It suits surfaces without a regular layout, evenly lit and seen from straight above.
    A warning says when the fit is poor: `untile` then does better.

    Parameters
    ----------
    image
        (rows, columns), or with a last axis of grey and alpha, RGB or RGBA. 8 or 16 bits, or floats
        between 0 and 1. Pixels that are transparent or NaN are left out.
    family
        "cascade" suits cloudy surfaces and "dead_leaves" those of distinct pieces. "auto" fits both
        and keeps the closer.
    linear
        Whether the values are linear, as in an EXR file, and not sRGB.
    seed
        Another seed gives another pattern.
    workers, progress
        The number of threads, and a function to call with the fraction done.

    Returns
    -------
    Material
    """
    seed = MatchOptions.among(locals()).seed
    photo = _prepared(image, linear)
    runner = Runner(workers, progress)
    wanted = _signature(photo.tones)
    searches = _searches(photo, wanted, seed)
    names = list(searches) if family == "auto" else [family]
    fits = [_fit(searches[name], photo, wanted, stage) for name, stage in runner.stages(names)]
    error, coats = min(fits, key=lambda fit: fit[0])
    if isinstance(coats[0].texture, Cascade):
        coats = [dataclasses.replace(coats[0], colors=_ramp(coats[0].texture, photo, runner))]
    else:
        coats = _with_contrast(coats, photo)
    if lacks := _shortcomings(coats, photo, math.sqrt(error / wanted.size)):
        warnings.warn(
            f"The fit is poor: it lacks the photo's {' and '.join(lacks)}. "
            "Untiling the photo itself keeps them.",
            stacklevel=2,
        )
    return Material(coats, photo.width, name="Matched Photo")


def _shortcomings(coats: list[Coat], photo: _Photo, misfit: float) -> list[str]:
    """What a viewer would miss. The fit does not aim at lines, so they are a fair test of it."""
    tones = np.where(np.isnan(photo.tones), np.nanmean(photo.tones), photo.tones)
    errors = np.abs(_lines(tones) - _lines(_tones(coats, photo)))
    lacks = {"layout": misfit > _POOR_GRAIN, "lines and outlines": (errors > _POOR_LINES).any()}
    return [name for name, is_lacking in lacks.items() if is_lacking]


def _lines(tones: Array) -> Array:
    """(scale, 2): by how much thin dark lines outweigh bright ones, and how far lines run on."""
    from scipy import ndimage

    rows = []
    for sigma in (1, 2):
        down, both, across = (
            ndimage.gaussian_filter(tones.astype(float), sigma, order)[6:-6, 6:-6]
            for order in ((2, 0), (1, 1), (0, 2))
        )
        direction, depth = across - down + 2j * both, across + down
        lopsided = np.mean(np.abs(direction) ** 2 * depth) / (np.mean(depth**2) ** 1.5 + 1e-30)
        running = np.abs(ndimage.gaussian_filter(direction * depth, 2 * sigma)).mean()
        rows.append([lopsided, running / (np.abs(direction * depth).mean() + 1e-30)])
    return np.array(rows)


def _prepared(image: Array, linear: bool) -> _Photo:
    array = check.real_array("image", image)
    if array.ndim not in (2, 3) or np.atleast_3d(array).shape[2] > 4:
        raise InputError(
            f"image must be (rows, columns) or (rows, columns, up to 4), not {array.shape}."
        )
    side = min(array.shape[:2])
    if side < _SMALLEST:
        raise InputError(f"image is {array.shape[:2]}: a match needs {_SMALLEST} pixels a side.")
    factor = max(side // _FITTED_SIDE, 1)
    side = min(side, factor * _FITTED_SIDE)
    top, left = ((length - side) // 2 for length in array.shape[:2])
    square = np.atleast_3d(array)[top : top + side, left : left + side].astype(np.float32)
    if array.dtype.kind == "u" and array.dtype.itemsize <= 2:
        square /= np.iinfo(array.dtype).max
    if square.shape[2] in (2, 4):
        square = np.where(square[..., -1:] > 0.5, square[..., :-1], np.nan)
    square = np.where(np.isfinite(square).all(axis=2, keepdims=True), square, np.nan)
    known = ~np.isnan(square[..., 0])
    if known.mean() < 0.25:
        raise InputError("The middle of image is mostly transparent or NaN: crop it to a surface.")
    if not linear and (np.nanmin(square) < -0.01 or np.nanmax(square) > 1.01):
        raise InputError(
            f"image runs from {np.nanmin(square):g} to {np.nanmax(square):g}: "
            "scale it to between 0 and 1, or give 8 or 16 unsigned bits."
        )
    srgb = np.broadcast_to(colors.to_srgb(square) if linear else square.clip(0, 1), (side, side, 3))
    tones = shrink(srgb @ LUMINANCE, factor)
    if np.nanmax(tones) - np.nanmin(tones) < 1e-5:
        raise InputError("image has one tone only, and so no pattern to match.")
    pixels = srgb[known][:: 2 * (side * side // 200_000) + 1]
    return _Photo(pixels, tones, factor, array.shape[1])


def _signature(tones: Array) -> Array:
    """(lag, 5): ln of the ranks' mean squared change in four directions, and its evenness."""
    ordered = np.sort(tones[np.isfinite(tones)][::7])
    levels, first, counts = np.unique(ordered, return_index=True, return_counts=True)
    ranks = np.interp(tones, levels, (first + counts / 2) / len(ordered)).astype(np.float32)
    ranks /= np.nanstd(ranks) + 1e-9
    side, rows = len(ranks), []
    for lag in 2 ** np.arange(int(math.log2(side / 4)) + 1):
        squares, sizes = [], []
        for down, across in _DIRECTIONS:
            moved = ranks[lag * (1 + down) : side - lag * (1 - down), lag * across :]
            change = moved[::2, : side - lag] - ranks[lag : side - lag : 2, : side - lag]
            change = change[np.isfinite(change)]
            squares.append(float(change @ change) / max(change.size, 1) + 1e-6)
            sizes.append(float(np.abs(change).sum()) / max(change.size, 1) + 1e-6)
        rows.append([*np.log(squares), 4 * math.log(np.mean(sizes / np.sqrt(squares)))])
    return np.array(rows)


def _searches(photo: _Photo, wanted: Array, seed: int) -> dict[str, _Search]:
    """Sizes and stretches are searched by their base-2 logarithms."""
    along_rows, rising, along_columns, falling = wanted[:4, :4].mean(axis=0)
    angle = math.degrees(math.atan2(falling - rising, along_columns - along_rows)) / 2
    lean = math.hypot(falling - rising, along_columns - along_rows)
    finest, widest = math.log2(photo.factor), math.log2(photo.factor * len(photo.tones))
    # Features are about as large as the lag at which ranks have lost most of their likeness.
    typical = finest + float((wanted[:, :4].mean(axis=1) < math.log(1.3)).sum())
    palette = _palette(photo.pixels)
    usual = palette.mean(axis=0)
    contrast = float((palette @ LUMINANCE).std() / (usual @ LUMINANCE + 1e-9))

    def cascade(at: Array) -> list[Coat]:
        size, hurst, sigma, stretch = at.tolist()
        law = LogNormal(sigma)
        made = Cascade(law, "disc", 1, 2**size, hurst, seed, anisotropy=2**stretch, angle=angle)
        return [Coat(made, roughness=0.8, relief=2 ** (size * min(hurst, 1)))]

    def leaves(at: Array) -> list[Coat]:
        least, octaves, exponent, stretch, shading = at.tolist()
        # The photo's contrast is shared between the leaves' colours and the shade in the gaps.
        shades = usual + (palette - usual) * math.sqrt(1 - shading**2)
        made = DeadLeaves(
            2**least,
            2 ** min(least + octaves, widest),
            seed,
            exponent=exponent,
            leaf="ellipse",
            aspect=0.7 * 2**-stretch,
            angle=angle,
            angle_spread=180 * max(1 - 2 * stretch, 0.15),
            distortion=0.3,
            grey="uniform",
            palette=shades.round(5).tolist(),
        )
        coats = [Coat(made, roughness=0.8, relief=2**least)]
        gaps = _shade_ramp(shading * contrast)
        return [*coats, Coat(made, gaps, source="height", blend="multiply")] if shading else coats

    return {
        "cascade": _Search(
            cascade,
            [typical + 2, 0.3, 0.4, lean],
            [finest + 1, 0, 0.2, 0],
            [widest + 1, 2, 0.9, 5],
            [0.7, 0.15, 0.2, 0.4],
        ),
        "dead_leaves": _Search(
            leaves,
            [typical - 1.5, 3, 3, lean, 0.6],
            [finest - 1.5, 0.5, 1.5, 0, 0],
            [widest - 3, 10, 4, 4, 0.95],
            [0.5, 1, 0.3, 0.25, 0.2],
        ),
    }


def _fit(search: _Search, photo: _Photo, wanted: Array, runner: Runner) -> tuple[float, list[Coat]]:
    """Damped Gauss-Newton steps on renders. Wide differences ride over their sampling noise."""
    # A long lag has few independent samples in the picture.
    weights = 1 / (1 + 2.0 ** np.arange(len(wanted)) * 24 / len(photo.tones))[:, np.newaxis]

    def misfit(at: Array) -> Array:
        coats, window = search.make(at), (photo.shape, (0, 0), photo.factor)
        if isinstance(coats[0].texture, Cascade):
            tones = coats[0].texture.render(*window, workers=1)
        else:
            tones = _tones(coats, photo)
        return np.asarray((_signature(tones) - wanted) * weights).ravel()

    tried: list[tuple[float, Array]] = []
    at = np.clip(search.start, search.low, search.high)
    for number in range(_ROUNDS):
        steps = np.where(at + search.steps > search.high, -1, 1) * search.steps
        points = [at, *(at + np.diag(steps))]
        misfits = runner.part(number / _ROUNDS, (number + 1) / _ROUNDS).map(misfit, points)
        tried += [(float(each @ each), point) for each, point in zip(misfits, points, strict=True)]
        slopes = np.array(misfits[1:]) - misfits[0]
        damping = 0.02 * (1 + number) * np.eye(len(at))
        move = np.linalg.solve(slopes @ slopes.T + damping, -slopes @ misfits[0])
        at = np.clip(at + steps * move / max(np.abs(move).max() / 2.5, 1), search.low, search.high)
    error, best = min(tried, key=lambda trial: trial[0])
    return error, search.make(best)


def _tones(coats: list[Coat], photo: _Photo) -> Array:
    """What the photo's tones would be, if it showed these coats."""
    maps = material_maps(Material(coats), photo.shape, (0, 0), photo.factor, workers=1)
    return colors.to_srgb(maps.base_color @ LUMINANCE)


def _with_contrast(coats: list[Coat], photo: _Photo) -> list[Coat]:
    """Pixels that mix several leaves lose contrast, so the leaves get that much more."""
    gain = min(float(np.nanstd(photo.tones) / (_tones(coats, photo).std() + 1e-6)), 1.6)
    leaves = cast(DeadLeaves, coats[0].texture)
    palette = np.array(leaves.palette)
    palette += (palette - palette.mean(axis=0)) * (gain - 1)
    leaves = dataclasses.replace(leaves, palette=palette.clip(0, 1).round(5).tolist())
    stronger = []
    for coat in coats:
        stops = [(at, np.round(np.power(shade, gain), 5)) for at, shade in coat.ramp or ()]
        stronger.append(dataclasses.replace(coat, texture=leaves, colors=stops or None))
    return stronger


def _shade_ramp(deviation: float) -> list[tuple[float, list[float]]]:
    """Factors over the leaves' height, with mean 1 and about this deviation."""
    heights = np.linspace(0.1, 1, 7)
    # A nearness that is uniform, and a dome's height, which has the density 2 h.
    chances = (np.arange(64) + 0.5) / 64
    seen = (chances[:, np.newaxis] + np.sqrt(chances)) / 2
    power = deviation / (seen.std() / seen.mean())
    factors = heights**power / np.mean(seen**power)
    return [(round(h, 5), [round(f, 5)] * 3) for h, f in np.c_[heights, factors].tolist()]


def _palette(pixels: Array) -> Array:
    """32 equally common colours, dark to light: each cloud is halved along its longest axis."""
    clouds = [pixels]
    while len(clouds) < colors.MOST_COLORS:
        cloud = clouds.pop(0)
        axis = np.linalg.eigh(np.cov(cloud.T))[1][:, -1]
        clouds += np.array_split(cloud[np.argsort(cloud @ axis)], 2)
    means = np.array([colors.to_linear(cloud).mean(axis=0, dtype=float) for cloud in clouds])
    return np.asarray(means[np.argsort(means @ LUMINANCE)])


def _ramp(cascade: Cascade, photo: _Photo, runner: Runner) -> list[tuple[float, list[float]]]:
    """Gives each rank of the cascade's factor the photo's mean colour at that rank of tone."""
    # Far-apart windows see the large shapes' whole range, at the photo's own pixel size.
    gap = 3 * cascade.max_size
    windows = runner.part(1, 1).map(
        lambda index: cascade.render((64, 64), (index * gap, 0), workers=1), range(48)
    )
    values = np.concatenate(windows)
    edges = (1 - np.cos(np.linspace(0, math.pi, 17))) / 2  # narrow in the tails
    positions = np.quantile(values / (1 + values), (edges[1:] + edges[:-1]) / 2)
    ordered = colors.to_linear(photo.pixels[np.argsort(photo.pixels @ LUMINANCE)])
    bins = np.split(ordered, np.rint(edges[1:-1] * len(ordered)).astype(int))
    return [
        (round(position, 5), part.mean(axis=0, dtype=float).round(5).tolist())
        for position, part in zip(positions.tolist(), bins, strict=True)
    ]
