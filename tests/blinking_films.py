"""Films of blinking molecules whose truth is known, made without the package."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

GAIN, OFFSET, READ_NOISE = 2.2, 100.0, 1.2


class Film(NamedTuple):
    frames: np.ndarray
    #: Rows of (frame, row, column, photons), without the drift.
    blinks: np.ndarray
    background: np.ndarray


def pixel_shares(places, size, sigma):
    """(place, pixel): the share of a Gaussian's light that each pixel of a line gets."""
    return np.diff(special.ndtr((np.arange(size + 1) - 0.5 - places[:, None]) / sigma), axis=1)


def filaments(size, rng, count=10, spacing=0.1):
    """Molecules along bent lines that cross."""
    along = np.arange(-size, size, spacing)
    lines = []
    for _ in range(count):
        angle = rng.uniform(0, np.pi) + 0.5 * np.sin(
            along * rng.uniform(2, 8) / size + rng.random()
        )
        line = np.cumsum(spacing * np.column_stack([np.sin(angle), np.cos(angle)]), axis=0)
        lines.append(line - line[len(line) // 2] + rng.uniform(0.2, 0.8, 2) * size)
    places = np.concatenate(lines)
    return places[((places > 2) & (places < size - 3)).all(axis=1)]


def record(blinks, count, size, rng, sigma=1.2, background=20.0, drift=None):
    """What a camera makes of the blinks. ``background`` is in photons, and broadcasts."""
    background = np.broadcast_to(background, (count, size, size))
    drift = np.zeros((count, 2)) if drift is None else drift
    frames = np.empty((count, size, size), np.uint16)
    starts = np.searchsorted(blinks[:, 0], np.arange(count + 1))
    for number, shift in enumerate(drift):
        own = blinks[starts[number] : starts[number + 1]]
        down, across = (pixel_shares(own[:, 1 + k] + shift[k], size, sigma) for k in (0, 1))
        photons = rng.poisson((down.T * own[:, 3]) @ across + background[number])
        frames[number] = np.rint(OFFSET + GAIN * rng.normal(photons, READ_NOISE))
    return Film(frames, blinks, background)


def blinking(count=100, size=48, on=0.01, photons=1000.0, seed=0, places=None, dim=0.0, **camera):
    """Each molecule is bright in a share ``on`` of the frames, and else ``dim`` times as bright."""
    rng = np.random.default_rng(seed)
    places = filaments(size, rng) if places is None else places
    light = np.where(rng.random((count, len(places))) < on, 1.0, dim)
    frame, which = np.nonzero(light)
    light = photons * light[frame, which] * rng.uniform(0.6, 1.4, len(frame))
    return record(np.column_stack([frame, places[which], light]), count, size, rng, **camera)


def lone(count=50, size=64, photons=1000.0, seed=0, **camera):
    """Emitters at least 8 pixels apart, at new places in each frame."""
    rng = np.random.default_rng(seed)
    grid = np.mgrid[:count, 8 : size - 7 : 12, 8 : size - 7 : 12].reshape(3, -1).T.astype(float)
    grid = grid[rng.random(len(grid)) < 0.6]
    grid[:, 1:] += rng.uniform(-2, 2, (len(grid), 2))
    return record(np.column_stack([grid, np.full(len(grid), photons)]), count, size, rng, **camera)


def truth(blinks, size, factor=4):
    """The blinks' light on the fine grid, blurred by one of its pixels."""
    edges = np.arange(size * factor + 1) / factor - 0.5
    light = np.histogram2d(blinks[:, 1], blinks[:, 2], (edges, edges), weights=blinks[:, 3])[0]
    return ndimage.gaussian_filter(light, 1.0)


def correlation(first, second):
    return float(np.corrcoef(np.ravel(first), np.ravel(second))[0, 1])


def cramer_rao(photons, sigma, background):
    """The least deviation of one coordinate, from the Fisher information of Poisson pixels."""
    variances = []
    for place in np.linspace(10, 11, 5, endpoint=False):
        here, moved = pixel_shares(np.array([place, place + 1e-4]), 21, sigma)
        slope = photons * np.outer((moved - here) / 1e-4, here)
        variances.append(1 / np.sum(slope**2 / (photons * np.outer(here, here) + background)))
    return float(np.sqrt(np.mean(variances)))
