"""Which parts of a sample may stand where: the table of stamps.

A stamp is (x, y, quarter turns, mirrored), and (x, y) is the point of the sample that it puts on a
point of the lattice. An irregular sample has no lattice, and its stamps may go anywhere. Ribs and
courses have one, and only stamps that keep in step with it. All is in the previews' pixels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...base import Array
from .features import Features, pose_matrix, posed, standardised

Poses = Sequence[tuple[int, int]]

#: How far from its centre a patch can show, in distances between patches.
VISIBLE = 0.8
_STAMPS, _MOST_IN_STEP, _FEWEST_IN_STEP = 256, 64, 12
# A line of the spectrum stands this far above its neighbours, and all hold this share of the power.
_LINE, _REGULAR = 14.0, 0.06
# The correlation of the regular part with itself that a stamp must keep.
_IN_STEP = 0.8
# How far a photo's autocorrelation must rise again, for a period.
_PROMINENCE = 0.16
# And how many times what chance gives a photo of its size and grain.
_SIGNIFICANCE = 5.0


class Repeat(NamedTuple):
    """The ribs or courses of a sample that tiles."""

    stamps: Array
    #: The least shifts along x and y that keep in step: 0 where any does.
    periods: tuple[float, float]


def details(features: Features) -> list[Array]:
    """The layers without their noise and their blotches."""
    return [
        standardised(features.blurred(layer, 0.8) - features.blurred(layer, 12))
        for layer in features.layers
    ]


def repeat_of(features: Features, poses: Poses, spots: Array) -> Repeat | None:
    """The regular part is the lines in the spectrum. None if they hold little."""
    layers, shape = details(features), features.tone.shape
    spectra = [fft.fft2(layer) for layer in layers]
    power = np.sum([np.abs(spectrum) ** 2 for spectrum in spectra], axis=0)
    lines = power > _LINE * _background(power)
    if power[lines].sum() <= _REGULAR * power.sum():
        return None
    regular = [fft.ifft2(spectrum * lines).real for spectrum in spectra]
    spacing = max(min(shape) // 28, 2)
    if spots.any():
        rivets = standardised(features.blurred(np.minimum(spots, 2), 1.5))
        likeness = _correlation([rivets], (0, 0))
        if len(_summits(likeness, likeness > 0.4, spacing, "wrap")) > 2:  # they stand in rows
            layers.append(rivets)
    found = []
    for pose in poses:
        if pose[0] % 2 and shape[0] != shape[1]:
            continue
        kept, whole = _correlation(regular, pose), _correlation(layers, pose)
        if pose == (0, 0):
            periods = _first_return(kept[0]), _first_return(kept[:, 0])
            usual = float(np.median(whole[kept > _IN_STEP]))
        for (y, x), score in _summits(whole, kept > _IN_STEP, spacing, "wrap"):
            found.append((score, x, y, *pose))
    table = np.array(sorted(found, reverse=True))
    # Where some fit far better than the rest, they align something more, such as rivets.
    fair = table[min(_FEWEST_IN_STEP, len(table)) - 1, 0]
    count = min(np.count_nonzero(table[:, 0] >= fair - abs(fair - usual) / 12), _MOST_IN_STEP)
    return Repeat(table[: max(count, 1), 1:], periods)


def lattice_of(features: Features) -> Array | None:
    """The two steps (x, y), as columns, by which a photo that does not tile repeats. Or None."""
    layers = details(features)
    rows, columns = layers[0].shape
    padded, limit = (2 * rows, 2 * columns), min(rows, columns) // 3
    power = np.sum([np.abs(fft.rfft2(layer, padded)) ** 2 for layer in layers], axis=0)
    lags = np.arange(-limit, limit + 1)
    likeness = fft.irfft2(power, padded)[np.ix_(lags, lags)]
    likeness /= np.outer(rows - np.abs(lags), columns - np.abs(lags))
    likeness /= likeness[limit, limit]
    near = np.abs(lags) <= min(7, limit // 3)
    chance = np.sqrt(np.sum(likeness[np.ix_(near, near)] ** 2) / (rows * columns))
    steps = []
    for place, height in _summits(
        likeness, likeness > max(0.06, _SIGNIFICANCE * chance), 2, "nearest"
    )[:200]:
        step = np.array(place[::-1]) - limit
        way = limit + np.outer(step[::-1], np.linspace(0, 1, 48))
        rise = height - ndimage.map_coordinates(likeness, way, order=1).min()
        if rise > _PROMINENCE and np.abs(step).max() < limit - 1:
            steps.append((rise, step))
    if not steps:
        return None
    best = max(rise for rise, _ in steps)
    good = sorted((step for rise, step in steps if rise > 0.6 * best), key=np.linalg.norm)
    first = good[0]
    along = _ridge(likeness, limit)
    if along is not None:
        across = np.array([-along[1], along[0]])
        crossing = [abs(step @ across) for step in good if abs(step @ across) > 2]
        if crossing and not any(abs(step @ across) <= 2 for step in good):
            return np.array([across * min(crossing), along]).T
    for step in good[1:]:
        if abs(np.linalg.det([first, step])) > 0.4 * np.linalg.norm(first) * np.linalg.norm(step):
            return np.array([first, step]).T
    return np.array([first, np.array([-first[1], first[0]]) / np.linalg.norm(first)]).T


def keeping(lattice: Array, poses: Poses, spacing: float) -> Poses:
    """The poses under which a lattice strays by less than a pixel across a patch."""
    kept = []
    for pose in poses:
        moved = pose_matrix(pose) @ lattice
        strays = moved - lattice @ np.rint(np.linalg.solve(lattice, moved))
        if (np.hypot(*strays) / np.hypot(*lattice)).max() * 0.4 * spacing < 1:
            kept.append(pose)
    return kept


def stamps_in_step(features: Features, poses: Poses, spacing: float, margins: Array) -> Array:
    """The places in a photo that look most like its middle, and so have the same phase."""
    layers = details(features)
    rows, columns = shape = layers[0].shape
    y, x = np.ogrid[:rows, :columns]
    bell = np.exp(-((x - columns // 2) ** 2 + (y - rows // 2) ** 2) / (0.6 * spacing) ** 2)
    inside = (np.minimum(x, columns - x) >= margins[0]) & (np.minimum(y, rows - y) >= margins[1])
    found = []
    for pose in poses:
        if pose[0] % 2:
            continue
        products = sum(
            fft.rfft2(layer) * np.conj(fft.rfft2(posed(_at_corner(layer * bell), pose)))
            for layer in layers
        )
        energy = features.blurred(np.sum(np.square(layers), axis=0), 0.42 * spacing)
        match = fft.irfft2(products, shape) / np.sqrt(np.maximum(energy, 1e-3))
        for (y_at, x_at), score in _summits(match, inside, max(min(shape) // 40, 2), "nearest"):
            found.append((score, x_at, y_at, *pose))
    table = np.array(sorted(found, reverse=True) or [(1, columns // 2, rows // 2, 0, 0)])
    fair = table[min(_FEWEST_IN_STEP, len(table)) - 1, 0]
    count = np.count_nonzero(table[:, 0] >= max(0.7 * fair, 0.25 * table[0, 0]))
    return np.asarray(table[: min(max(count, 1), _MOST_IN_STEP), 1:])


def stamps_anywhere(features: Features, poses: Poses, margins: Array, shunned: Array) -> Array:
    """Places spread evenly over the sample, few of them centred on a landmark."""
    number = np.arange(4 * _STAMPS)
    shares = (0.5 + np.outer(number, [0.7548776662, 0.5698402910])) % 1  # the plastic sequence
    places = margins + shares * (np.array(features.tone.shape[::-1]) - 2 * margins)
    x, y = places.astype(int).T
    exposure = shunned[y, x]
    kept = (exposure <= np.quantile(exposure, 0.7)) | (number % 4 == 0)
    places = places[kept][:_STAMPS]
    return np.hstack([places, np.array(poses)[np.arange(len(places)) % len(poses)]])


def balanced(stamps: Array, features: Features, spacing: float, areas: Array) -> Array:
    """The stamps, repeated so that together they have the whole sample's tones and contrast.

    ``areas`` is how much of the sample each pixel stands for.
    """
    tone = features.tone
    grain = np.sum([np.diff(tone, axis=at, append=tone.take([-1], at)) ** 2 for at in (0, 1)], 0)
    tails = [
        np.float32(2) * (tone > level) for level in np.quantile(tone[::3, ::3], [0.1, 0.8, 0.93])
    ]
    x, y = stamps[:, :2].astype(int).T
    excess = np.transpose(
        [
            features.blurred(kept, 0.28 * spacing)[y, x] - np.average(kept, weights=areas)
            for kept in (tone, *tails, grain / (2 * np.mean(grain)))
        ]
    )
    bias = np.zeros(excess.shape[1])
    for _ in range(30):  # the most even weights with the right means, held back from extremes
        weights = np.exp(np.clip(excess @ bias, -1.5, 1.5))
        weights /= weights.sum()
        mean = weights @ excess
        curvature = (excess - mean).T * weights @ (excess - mean) + 1e-4 * np.eye(len(bias))
        bias -= 0.5 * np.linalg.solve(curvature, mean + 1e-4 * bias)
    picks = np.searchsorted(np.cumsum(weights), (np.arange(2 * _STAMPS) + 0.5) / (2 * _STAMPS))
    return np.asarray(stamps[picks])


def _background(power: Array) -> Array:
    """The usual power about each frequency: a mean of logarithms, which lines hardly raise."""
    floor = 1e-4 * power.mean() + 1e-30
    return np.asarray(1.5 * np.exp(ndimage.uniform_filter(np.log(power + floor), 7, mode="wrap")))


def _correlation(layers: Sequence[Array], pose: tuple[int, int]) -> Array:
    """At each (y, x): how like the sample a stamp of that place and pose is."""
    inverse = pose if pose[1] else (-pose[0] % 4, 0)
    products = sum(fft.rfft2(each) * np.conj(fft.rfft2(posed(each, inverse))) for each in layers)
    return np.asarray(fft.irfft2(products, layers[0].shape) / np.sum(np.square(layers)))


def _summits(
    image: Array, where: Array, spacing: int, mode: str
) -> list[tuple[tuple[float, float], float]]:
    """The (y, x) to a fraction of a pixel and the height of each local maximum, highest first."""
    ranked = image + 1e-6 * np.abs(image).max() * _scramble(image.shape)  # ridges may be level
    tops = where & (ranked == ndimage.maximum_filter(ranked, 2 * spacing + 1, mode=mode))
    y, x = np.nonzero(tops)
    rows, columns = image.shape
    here = image[y, x]
    down = _vertex(image[y - 1, x], here, image[(y + 1) % rows, x])
    across = _vertex(image[y, x - 1], here, image[y, (x + 1) % columns])
    order = np.argsort(-here, kind="stable")[:400]
    return [((y[at] + down[at], x[at] + across[at]), float(here[at])) for at in order]


def _scramble(shape: tuple[int, ...]) -> Array:
    return np.asarray((np.arange(np.prod(shape)) ** 2 * 0.6180339887 % 1).reshape(shape))


def _vertex(before: Array, here: Array, after: Array) -> Array:
    bend = np.maximum(2 * here - before - after, 1e-4 * np.abs(here) + 1e-12)
    return np.asarray(np.clip((after - before) / (2 * bend), -0.5, 0.5))


def _first_return(kept: Array) -> float:
    """The period along an axis, as a whole share of the side."""
    if kept.min() > _IN_STEP:
        return 0.0
    side = len(kept)
    for count in range(side // 3, 1, -1):
        if np.interp(np.arange(count) * side / count, np.arange(side), kept).min() > _IN_STEP:
            return side / count
    return float(side)


def _ridge(likeness: Array, limit: int) -> Array | None:
    """The direction (x, y) of lines that run through the whole photo, if there are any."""
    angles = np.radians(np.arange(0, 180, 0.5))
    directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    ways = limit + directions.T[::-1, :, np.newaxis] * np.linspace(0.15, 0.6, 40) * limit
    means = np.median(ndimage.map_coordinates(likeness, ways, order=1), axis=1)
    return directions[means.argmax()] if means.max() > 0.08 else None


def _at_corner(image: Array) -> Array:
    return np.roll(image, (-(image.shape[0] // 2), -(image.shape[1] // 2)), (0, 1))
