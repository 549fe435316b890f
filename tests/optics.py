"""Blurred, noisy data with a known truth, made by none of the product's code.

Scenes are blurred on a grid finer than the result's, through the pupil's own transfer function, and
light comes in from beyond the borders.
"""

import numpy as np
from scipy import fft, ndimage, special

AIRY = 3.2327  # the first kind's argument at half the maximum, doubled


def binned(image, factor):
    rows, columns = (side // factor for side in image.shape)
    return image.reshape(rows, factor, columns, factor).mean(axis=(1, 3))


def airy(fwhm, reach=28):
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    radius = AIRY * np.hypot(y, x) / fwhm + 1e-9
    pattern = (special.j1(radius) / radius) ** 2
    return pattern / pattern.sum()


def through_pupil(scene, fwhm):
    """An Airy blur with all of its wings."""
    rows, columns = scene.shape
    frequency = np.hypot(fft.fftfreq(2 * rows)[:, None], fft.rfftfreq(2 * columns))
    share = np.minimum(frequency * np.pi * fwhm / AIRY, 1)
    transfer = 2 / np.pi * (np.arccos(share) - share * np.sqrt(1 - share**2))
    mirrored = np.pad(scene, [(0, rows), (0, columns)], "symmetric")
    return fft.irfft2(fft.rfft2(mirrored) * transfer)[:rows, :columns].clip(0)


def finer(scene):
    return ndimage.zoom(scene.astype(float), 2, order=3, mode="reflect", grid_mode=True).clip(0)


def exposure(scene, photons, fwhm=3.5, margin=16, seed=0):
    """The truth and its blurred counts, less a margin. The truth's peak has this many photons."""
    fine, inner = finer(scene), (slice(margin, -margin),) * 2
    fine *= photons / binned(fine, 2)[inner].max()
    blurred = binned(through_pupil(fine, 2 * fwhm), 2)[inner]
    return binned(fine, 2)[inner], np.random.default_rng(seed).poisson(blurred).astype(np.float32)


def dithered(scene, photons, moves, fwhm=None, margin=16, seed=0):
    """The truth, and frames with half as many rows that are moved by (down, across[, degrees]).

    Moves and ``fwhm`` are in the frames' pixels.
    """
    fine, inner = finer(scene), (slice(2 * margin, -2 * margin),) * 2
    fine *= photons / binned(fine[inner], 2).max()
    blurred = fine if fwhm is None else through_pupil(fine, 4 * fwhm)
    frames = []
    for down, across, *turn in moves:
        moved = (
            ndimage.rotate(blurred, -turn[0], reshape=False, mode="reflect") if turn else blurred
        )
        moved = ndimage.shift(moved, (4 * down, 4 * across), mode="reflect")
        frames.append(binned(moved[inner], 4).clip(0))
    counts = np.random.default_rng(seed).poisson(frames)
    return binned(fine[inner], 2), counts.astype(np.float32)


def star_field(stars, shape=(64, 64), fwhm=3.5, sky=100.0, seed=0):
    """Counts of Gaussian stars (row, column, photons), integrated over each pixel."""
    image, sigma = np.full(shape, sky, float), fwhm / 2.3548
    for row, column, photons in stars:
        down, across = (
            np.diff(special.ndtr((np.arange(side + 1) - 0.5 - at) / sigma))
            for side, at in zip(shape, (row, column), strict=True)
        )
        image += photons * np.outer(down, across)
    return np.random.default_rng(seed).poisson(image).astype(np.float32)


def peaks(image, above):
    return np.argwhere((image == ndimage.maximum_filter(image, 3)) & (image > above))


def psnr(image, truth):
    return 10 * np.log10(truth.max() ** 2 / np.mean((image - truth) ** 2))


def best_richardson_lucy(image, psf, truth):
    """The PSNR of Richardson-Lucy at its best step. Mirrored borders keep it from ringing."""
    reach = len(psf) // 2
    data, inner = np.pad(image, reach, "symmetric"), (slice(reach, -reach),) * 2
    kernel = np.pad(psf, [(0, side - len(psf)) for side in data.shape]).astype(np.float32)
    transfer = fft.rfft2(np.roll(kernel, (-reach, -reach), (0, 1)))

    def blur(values):
        return fft.irfft2(fft.rfft2(values) * transfer, data.shape)

    estimate, scores = np.full_like(data, image.mean()), []
    while len(scores) < 2000 and (len(scores) < 12 or np.argmax(scores) > len(scores) - 10):
        estimate *= blur(data / np.maximum(blur(estimate), 1e-6))
        scores.append(psnr(estimate[inner], truth))
    return max(scores)
