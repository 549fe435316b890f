"""The cascade that varies an untiled surface over many tiles.

It is one small repeating image of the logarithm of a log-normal cascade, so that a shader can read
exactly what the core does. Two readings at unrelated scales are added, which hides its own repeat.
"""

import functools

import numpy as np

from ...base import Array

#: The sides of the sample that the image spans in each reading.
SPANS = (83.0, 31.7)
#: A seed moves each reading by this share of the image, along x and y.
SEED_STEPS = ((49 / 128, 79 / 128), (97 / 256, 27 / 256))
#: Deviations of the cascade in the sum of both readings less 1.
DEVIATIONS = 5.66
#: By a map's kind, at a Variation of 1: how much a deviation changes the logarithm of its values,
#: and in which channels. Roughness is the green of a packed "arm" map.
EFFECTS = {
    "base_color": (0.35, (1.0, 1.0, 1.0)),
    "roughness": (-0.15, (1.0, 1.0, 1.0)),
    "gloss": (0.15, (1.0, 1.0, 1.0)),
    "arm": (-0.15, (0.0, 1.0, 0.0)),
}
_SIDE, _OCTAVES, _HURST = 256, 5, 0.25


@functools.cache
def variation_image() -> Array:
    """Bytes of mean 127.5 and a deviation of an eighth of their range."""
    # numpy keeps the stream of this generator the same for ever.
    chance = np.random.RandomState(20)
    frequencies = np.hypot(np.fft.fftfreq(_SIDE)[:, np.newaxis], np.fft.rfftfreq(_SIDE))
    total = np.zeros((_SIDE, _SIDE))
    for octave in range(_OCTAVES):
        blur = np.exp(-2 * (np.pi * frequencies * 16 / 2**octave) ** 2)
        layer = np.fft.irfft2(np.fft.rfft2(chance.standard_normal(total.shape)) * blur)
        total += (layer - layer.mean()) / layer.std() * 2 ** (-_HURST * octave)
    return np.asarray(np.rint(255 * np.clip(0.5 + total / total.std() / 8, 0, 1)), np.uint8)
