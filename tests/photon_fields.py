"""Known densities, and photons drawn from them. The tests, benchmarks and examples share these."""

import numpy as np
from scipy import ndimage

_FINE = 4


def shadows_and_caustic(y, x):
    """A pool of light with the hard shadows of a disc and a bar, and a thin bright arc."""
    light = 0.4 + np.exp(-((y - 0.4) ** 2 + (x - 0.45) ** 2) / 0.18)
    disc = np.hypot(y - 0.32, x - 0.3) < 0.16
    bar = (abs((y - 0.72) * 0.9 + (x - 0.3) * 0.44) < 0.06) & (abs(x - 0.3) < 0.2)
    arc = np.exp(-0.5 * ((np.hypot(y - 0.55, x - 0.58) - 0.26) / 0.004) ** 2) * (x > 0.6)
    return light * np.where(disc | bar, 0.12, 1) + 6 * arc


def filaments(y, x):
    """Thin curved fibres on next to nothing, as in localisation microscopy."""
    field = np.full_like(x * y, 0.004)
    for slope, bend, phase in np.random.default_rng(2).uniform(-1, 1, (9, 3)):
        middle = 0.5 + 0.4 * phase + slope * (x - 0.5) + 0.1 * bend * np.sin(7 * x + 9 * phase)
        field = field + np.exp(-0.5 * ((y - middle) / 0.005) ** 2)
    return field


def sources(y, x):
    """Point sources of many brightnesses on a glowing band, as in a gamma-ray sky."""
    field = 0.2 + np.exp(-abs(y - 0.5) / 0.06) + 0 * x
    for row, column, rank in np.random.default_rng(3).uniform(0.04, 0.96, (40, 3)):
        field = field + 2 / rank * np.exp(-0.5 * ((y - row) ** 2 + (x - column) ** 2) / 0.005**2)
    return field


def draw(field, count, size=256, seed=0):
    """``count`` (row, column) photons, and how many each pixel expects."""
    side = _FINE * size
    centres = (np.arange(side) + 0.5) / side
    chances = field(centres[:, np.newaxis], centres)
    chances /= chances.sum()
    random = np.random.default_rng(seed)
    cells = np.column_stack(np.divmod(random.choice(side**2, count, p=chances.ravel()), side))
    truth = count * chances.reshape(size, _FINE, size, _FINE).sum(axis=(1, 3))
    return (cells + random.random((count, 2))) / _FINE, truth


def error(image, truth):
    """The RMSE over the mean."""
    return np.sqrt(np.mean((image - truth) ** 2)) / truth.mean()


def best_gaussian(points, truth):
    """The least error of any fixed Gaussian on the histogram, chosen with the truth in hand."""
    counts = np.histogram2d(*points.T, truth.shape, [(0, side) for side in truth.shape])[0]
    return min(error(ndimage.gaussian_filter(counts, s), truth) for s in np.geomspace(0.3, 8, 40))
