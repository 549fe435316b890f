"""Ways from points to a density. Each is right up to a factor, which the caller sets."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, spatial

from ..base import Array, Runner
from .pyramid import blocks, enlarged, reconstruct

#: Pixels are merged until a point shares its own with this many others, on average.
_CROWD = 0.3
#: The share of the Poisson variance that the patch denoiser leaves behind.
_LEFT_OVER = 0.01
#: The distances over which that rest is smoothed.
_STEPS = (1, 2, 4, 8)
#: Smaller images than this have too few patches to compare.
_LEAST_SIDE = 16


class Sample(NamedTuple):
    """Points within an image, in pixels, with positive weights."""

    points: Array
    weights: Array
    shape: tuple[int, ...]

    def histogram(self, weights: Array | None) -> Array:
        pixels = np.ravel_multi_index(tuple(self.points.T.astype(np.intp)), self.shape)
        sums = np.bincount(pixels, weights, math.prod(self.shape))
        return sums.reshape(self.shape).astype(np.float64, copy=False)


def adaptive(sample: Sample, runner: Runner) -> Array:
    """Denoise the counts by self-similarity, then smooth what noise is left."""
    layers = [sample.histogram(each) for each in (None, sample.weights, sample.weights**2)]
    covers = [np.ones(sample.shape)]
    while _crowd(layers[0]) < _CROWD and min(covers[-1].shape) >= 2 * _LEAST_SIDE:
        *layers, cover = (blocks(layer).sum(axis=(1, 3)) for layer in (*layers, covers[-1]))
        covers.append(cover)
    density = _denoised(layers[1], layers[2], covers[-1] / covers[-1].max(), runner)[
        ..., np.newaxis
    ]
    for coarse, fine in zip(covers[:0:-1], covers[-2::-1], strict=True):
        density = enlarged(density, coarse, fine.shape)
    return density[..., 0]


def _crowd(counts: Array) -> float:
    return float((counts * (counts - 1)).sum() / counts.sum())


def _denoised(sums: Array, squares: Array, covers: Array, runner: Runner) -> Array:
    from ..denoising import denoise_counts
    from .diffusion import full_links, smooth

    # In units of the typical weight nearby, the sums have the variance of Poisson counts.
    links = full_links(sums.shape)
    unit = np.ones_like(sums)
    if not np.array_equal(sums, squares):
        # The squares are scaled down so that they follow the flow of the sums, and do not steer it.
        scales = np.array([1, 1e-3 * sums.sum() / squares.sum()])
        both = np.dstack([sums, squares])
        both += 1e-5 * both.mean(axis=(0, 1))
        both = smooth(both * scales, squares, unit, links, _STEPS, runner.part(0, 0)) / scales
        unit = both[..., 1] / both[..., 0]
    density: Array = sums / covers
    left_over = 1.0
    if min(sums.shape) >= _LEAST_SIDE:
        stable = 2 * np.sqrt(density / unit + 3 / 8)
        counts = _expected_counts(denoise_counts(stable, runner.part(0, 0.9)))
        if counts.any():
            density, left_over = unit * counts, _LEFT_OVER
    variance = left_over * unit * density
    return smooth(density[..., None], variance, covers, links, _STEPS, runner.part(0.9, 1))[..., 0]


def _expected_counts(stable: Array) -> Array:
    """The unbiased inverse of Anscombe's transform (Mäkitalo and Foi 2011)."""
    z, root = np.maximum(stable.astype(np.float64), math.sqrt(1.5)), math.sqrt(1.5)
    counts: Array = z * z / 4 + root / 4 / z - 11 / 8 / z**2 + 5 / 8 * root / z**3 - 1 / 8
    return np.maximum(counts, 0)


def pyramid(sample: Sample, neighbours: int, runner: Runner) -> Array:
    """Splat bilinearly at twice the resolution, and go through the count-adaptive pyramid."""
    shape = 2 * sample.shape[0], 2 * sample.shape[1]
    places = np.clip(2 * sample.points - 0.5, 0, np.subtract(shape, 1 + 1e-6))
    corner, beyond = np.divmod(places, 1)
    sums, squares = np.zeros(shape), np.zeros(shape)
    for index, step in enumerate(np.ndindex(2, 2)):
        runner.report(index / 16)
        shares = np.where(step, beyond, 1 - beyond).prod(axis=1)
        splat = Sample(corner + step, sample.weights * shares, shape)
        sums += splat.histogram(splat.weights)
        squares += splat.histogram(splat.weights * sample.weights)
    areas = np.full(shape, 0.25)
    return reconstruct(sums[..., None], squares, areas, neighbours, runner.part(0.25, 1))[..., 0]


def kernel(sample: Sample, bandwidth: float | None, runner: Runner) -> Array:
    """One Gaussian, mirrored at the borders. By default that of the least unbiased risk."""
    spectrum = fft.dctn(sample.histogram(sample.weights), norm="ortho")
    if bandwidth is None:
        bandwidth = least_risk_sigma(sample, spectrum, runner)
    response = functools.reduce(np.multiply.outer, gaussian_responses(sample.shape, bandwidth))
    smoothed: Array = fft.idctn(spectrum * response, norm="ortho")
    return np.maximum(smoothed, 0)


def gaussian_responses(shape: tuple[int, ...], sigma: float) -> list[Array]:
    """Along each axis, what a Gaussian does to the cosines."""
    reach = np.arange(1, math.ceil(5 * sigma) + 1)
    taps = np.exp(-0.5 * (reach / sigma) ** 2)
    folded = (np.bincount(reach % (2 * side), taps, 2 * side) for side in shape)
    return [(1 + 2 * fft.rfft(each).real[:-1]) / (1 + 2 * taps.sum()) for each in folded]


def least_risk_sigma(sample: Sample, spectrum: Array, runner: Runner) -> float:
    """For the cosine spectrum of the sample's histogram."""
    power, noise = np.square(spectrum, dtype=float), (sample.weights**2).sum() / spectrum.size
    sigmas, risks = np.geomspace(0.3, max(*sample.shape, 4) / 4, 60), []
    for index, sigma in enumerate(sigmas):
        runner.report(index / len(sigmas))
        responses = gaussian_responses(sample.shape, sigma)[::-1]
        kept = functools.reduce(np.matmul, responses, power)
        squared = functools.reduce(np.matmul, [each**2 for each in responses], power)
        risks.append(squared - 2 * kept + 2 * noise * math.prod(map(np.sum, responses)))
    return float(sigmas[np.argmin(risks)])


def nearest(sample: Sample, neighbours: int, runner: Runner) -> Array:
    """The weight of the nearest points over the part of their disc that lies in the image."""
    image, counts = sample.histogram(sample.weights), sample.histogram(None)
    neighbours = min(neighbours, len(sample.points))
    if neighbours < 2:
        return image
    tree = spatial.KDTree(sample.points)

    def fill(pixels: Array) -> None:
        centres = np.column_stack(np.divmod(pixels, sample.shape[1])) + 0.5
        distances, found = tree.query(centres, neighbours)
        radius = distances[:, -1:]
        area = math.pi * radius[:, 0] ** 2
        area *= (_within(centres / radius) + _within((sample.shape - centres) / radius)).prod(
            axis=1
        )
        image.flat[pixels] = sample.weights[found[:, :-1]].sum(axis=1) / area

    # A pixel that holds enough points is its own neighbourhood.
    sparse, size = np.flatnonzero(counts < neighbours), 2**17 // neighbours
    runner.map(fill, [sparse[start : start + size] for start in range(0, len(sparse), size)])
    return image


def _within(distance: Array) -> Array:
    """The share of a unit disc between its centre and a line at this distance."""
    near = np.minimum(distance, 1)
    result: Array = (np.arcsin(near) + near * np.sqrt(1 - near**2)) / math.pi
    return result
