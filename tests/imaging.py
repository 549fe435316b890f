"""Measurements on images that several test modules and no product code use."""

import numpy as np

import scalecraft as sc


def shrink(image, factor):
    """Block means over the last two axes."""
    *stack, rows, columns = image.shape
    blocks = image.reshape(*stack, rows // factor, factor, columns // factor, factor)
    return blocks.mean(axis=(-3, -1), dtype=np.float64)


def frequencies(shape):
    return np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.fftfreq(shape[1]))


def band_power(image, low, high):
    """Power between two frequencies, under a taper that hides the borders."""
    taper = np.outer(np.hanning(image.shape[0]), np.hanning(image.shape[1])) ** 0.25
    power = abs(np.fft.fft2((image - image.mean()) * taper)) ** 2
    frequency = frequencies(image.shape)
    return power[(frequency > low) & (frequency <= high)].sum()


def border_ratio(image, factor):
    """The mean gradient across the old pixels' borders over that inside them."""
    ratios = []
    for turned in (image, image.T):
        gradient = abs(np.diff(turned, axis=0)).mean(axis=1)
        border = np.arange(len(gradient)) % factor == factor - 1
        ratios.append(gradient[border].mean() / gradient[~border].mean())
    return np.mean(ratios)


def model_image(hurst, seed, size=512, multiplier=None):
    """The papers' model: a cascade, integrated by FFT and not by the product's own method."""
    cascade = sc.Cascade(multiplier or sc.PowerUniform(0.7), max_size=size / 2, seed=seed)
    frequency = np.maximum(frequencies((size, size)), 1 / size)
    spectrum = np.fft.fft2(cascade.render((size, size), tileable=True))
    return np.fft.ifft2(spectrum * frequency**-hurst).real
