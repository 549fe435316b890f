"""Samples of known structure, for the tests of untiling and scattering."""

import numpy as np
from scipy import ndimage, spatial


def noise(shape=(96, 96), sigma=1.5, seed=0):
    """Seamless, with mean 0 and deviation 1."""
    field = np.random.default_rng(seed).standard_normal(shape)
    field = ndimage.gaussian_filter(field, sigma, mode="wrap")
    return (field - field.mean()) / field.std()


def as_bytes(values):
    return np.rint(255 * np.clip(values, 0, 1)).astype(np.uint8)


def normals_of(height, green=1):
    """Bytes, with green towards row 0 for 1 and away from it for -1."""
    down, across = ((np.roll(height, -1, axis) - np.roll(height, 1, axis)) / 2 for axis in (0, 1))
    vectors = np.dstack([-across, green * down, np.ones_like(down)])
    return as_bytes(0.5 + 0.5 * vectors / np.linalg.norm(vectors, axis=2, keepdims=True))


def stones(side=128, count=90, green=1):
    """Seamless maps of domed stones. Each has one colour, and roughness is its red."""
    chance = np.random.default_rng(1)
    tree = spatial.cKDTree(chance.uniform(0, side, (count, 2)), boxsize=side)
    distances, owners = tree.query(np.moveaxis(np.indices((side, side)), 0, 2), 2)
    height = np.tanh((distances[..., 1] - distances[..., 0]) / 5)
    color = as_bytes(chance.uniform(0.2, 0.8, (count, 3)))[owners[..., 0]]
    return {
        "base_color": color,
        "roughness": color[..., 0],
        "height": as_bytes(height),
        "normal": normals_of(2 * height, green),
    }


def ribs(shape=(128, 128), period=16):
    """Upright ribs under blotches."""
    wave = np.cos(2 * np.pi * np.arange(shape[1]) / period)
    return as_bytes(0.5 + 0.2 * wave + 0.05 * noise(shape))


def slanted_ribs(side=192, tilt=0.3):
    """Ribs of period 13 that draw together towards the top, as in a photo of a floor."""
    y, x = (np.indices((side, side)) + 0.5) / side - 0.5
    wave = np.cos(2 * np.pi * side * x / (1 + tilt * y) / 13 + 1)
    return as_bytes(0.5 + 0.25 * wave + 0.03 * noise((side, side)))


def bar(color=(200, 60, 30)):
    """RGBA: a level bar of 56 by 12 pixels, with black behind it."""
    image = np.zeros((64, 64, 4), np.uint8)
    image[26:38, 4:60] = (*color, 255)
    return image
