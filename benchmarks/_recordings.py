"""Ways of recording a scene of 0 to 255, each with the arguments that tell `denoise` the truth."""

import io

import numpy as np
from PIL import Image
from scipy import ndimage

import scalecraft as sc

SIGMAS = (4, 10, 25)


def measured(draw, clean):
    """A draw, with the variance and the correlation that further draws show."""
    draws = np.array([draw() for _ in range(5)])
    noise = (draws[1:] - draws[1:].mean(axis=0)) * (4 / 3) ** 0.5
    power = (np.abs(np.fft.fft2(noise)) ** 2).mean(axis=0)
    table = np.roll(np.fft.ifft2(power).real, (5, 5), (0, 1))[:11, :11]
    table = np.where(np.abs(table) > 0.015 * table.max(), table / table.max(), 0)
    return draws[0], clean, {"noise": sc.Noise(0, noise.var(), (table + table[::-1, ::-1]) / 2)}


def mapped(seen, clean, variance):
    return seen, clean, {"noise": 0.0, "variance_map": variance}


def eight_bits(scene, sigma, rng):
    seen = np.rint(rng.normal(scene, sigma)).clip(0, 255).astype(np.uint8)
    return seen, scene, {"noise": sc.Noise(0, sigma**2 + 1 / 12, limits=(0, 255))}


def photons(scene, sigma, rng):
    """A third of the scene is dark. At the three levels the rest has 20, 3 and 0.5 photons."""
    light = np.maximum(scene - np.percentile(scene, 33), 0)
    light = (light / light[light > 0].mean() + 0.02) * 320 / sigma**2
    return rng.poisson(light), light, {"noise": sc.Noise(1, 0)}


def black_cut_off(scene, sigma, rng):
    clean = np.maximum(scene - np.percentile(scene, 20), 0)
    noise = sc.Noise(0, sigma**2, limits=(0, None))
    return np.maximum(rng.normal(clean, sigma), 0), clean, {"noise": noise}


def _curved(scene, sigma, rng, power):
    """Photons and read noise, stored as a power of the light."""
    full = (255 * power / sigma) ** 2 * 2
    light = full * (0.03 + scene / 255)
    read = 0.3 * (0.5 * full) ** 0.5
    seen = 255 * (np.maximum(rng.normal(rng.poisson(light), read), 0) / full) ** power
    clean = 255 * (light / full) ** power
    return mapped(seen, clean, (power * clean / light) ** 2 * (light + read**2))


def gamma(scene, sigma, rng):
    return _curved(255 * (scene / 255) ** 2.2, sigma, rng, 1 / 2.2)


def square_root(scene, sigma, rng):
    return _curved(scene, sigma, rng, 0.5)


def repeated(scene, sigma, rng):
    small = scene[: len(scene) // 2, : len(scene) // 2]
    clean, seen = (np.kron(plane, np.ones((2, 2))) for plane in (small, rng.normal(small, sigma)))
    return seen, clean, {"noise": sc.Noise(0, sigma**2, np.outer([0.5, 1, 0.5], [0.5, 1, 0.5]))}


def interpolated(scene, sigma, rng):
    small = scene[: len(scene) // 2, : len(scene) // 2]

    def enlarged(plane):
        return np.asarray(Image.fromarray(plane.astype("f4")).resize(scene.shape, Image.BICUBIC))

    return measured(lambda: enlarged(rng.normal(small, sigma)), enlarged(small))


def jpeg(scene, sigma, rng):
    def draw():
        file = io.BytesIO()
        Image.fromarray(eight_bits(scene, sigma, rng)[0]).save(file, "JPEG", quality=85)
        return np.asarray(Image.open(file), float)

    return measured(draw, scene)


def flat_field(scene, sigma, rng):
    """The deviation grows fourfold towards the corners, as under a primary beam too."""
    axis = np.linspace(-1, 1, len(scene)) ** 2
    deviation = sigma * (0.5 + 0.75 * np.add.outer(axis, axis))
    return mapped(rng.normal(scene, deviation), scene, deviation**2)


def mosaic(scene, sigma, rng):
    """Four tiles of unlike depth."""
    rows, columns = np.indices(scene.shape) / len(scene)
    deviation = sigma * np.array([[0.6, 1.0], [1.6, 0.8]])[1 * (rows > 0.45), 1 * (columns > 0.6)]
    return mapped(rng.normal(scene, deviation), scene, deviation**2)


def nearly_clean(scene, sigma, rng):
    """Behind a lens, with a twentieth of the noise."""
    clean = ndimage.gaussian_filter(scene, 1.2)
    return rng.normal(clean, sigma / 20), clean, {"noise": sigma / 20}


WAYS = (eight_bits, photons, black_cut_off, gamma, square_root, repeated, interpolated, jpeg)
WAYS += (flat_field, mosaic, nearly_clean)
