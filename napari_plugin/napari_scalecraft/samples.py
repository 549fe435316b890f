"""File > Open Sample. Nothing here needs a download."""

import numpy as np
from napari.types import LayerData

import scalecraft as sc
from scalecraft.base import Array

from .layers import file_layer
from .waiting import with_a_word


def quiet_sun() -> list[LayerData]:
    """A cascade with the exponents of the quiet Sun."""
    sun = sc.Cascade(sc.PowerUniform(0.85), max_size=96, min_size=0.5, hurst=0.55, seed=2)
    data, options, kind = file_layer(_rendered(sun), "Quiet Sun (model)")
    return [(data, {**options, "colormap": "inferno"}, kind)]


def clouds() -> list[LayerData]:
    """A smooth, stretched cascade."""
    sky = sc.Cascade(sc.LogNormal(0.5), "bell", hurst=0.4, seed=1, anisotropy=2, angle=15)
    return [file_layer(_rendered(sky), "Clouds (model)")]


def deep_field() -> list[LayerData]:
    """The Hubble eXtreme Deep Field (NASA, public domain), as scikit-image ships it."""
    from skimage import data

    return [(data.hubble_deep_field(), {"name": "Hubble deep field", "rgb": True}, "image")]


def blurred_stars() -> list[LayerData]:
    """A cluster in a nebula, with a blur of 3.5 pixels and photon noise: for Deconvolve."""
    return [
        _counted(_cluster(7).reshape(256, 2, 256, 2).mean(axis=(1, 3)), "Blurred stars (model)")
    ]


def dithered_frames() -> list[LayerData]:
    """Eight frames of that cluster on coarse pixels, with cosmic rays: for Combine Frames."""
    scene, rng = _cluster(5), np.random.default_rng(1)
    moved = np.array([scene[y : y + 480, x : x + 480] for y, x in rng.integers(0, 16, (8, 2))])
    frames = moved.reshape(8, 120, 4, 120, 4).mean(axis=(2, 4))
    frames[rng.random(frames.shape) < 0.001] += 5000
    return [_counted(frames, "Dithered frames (model)")]


def blinking_filaments() -> list[LayerData]:
    """300 frames of molecules on filaments, with 100 nm pixels and a drift: for Blinking Film."""
    rng, along, pixels = np.random.default_rng(5), np.arange(0, 70, 0.08), np.arange(64)
    starts, bends, phases = rng.uniform((-0.1, 0.03, 0), (1.7, 0.12, 7), (16, 3)).T[..., None]
    angles = starts + 0.4 * np.sin(bends * along + phases)
    places = np.cumsum(0.08 * np.array([np.sin(angles), np.cos(angles)]), axis=2)
    places = (places + rng.uniform(2, 16, (2, 16, 1))).reshape(2, -1)
    frames = np.empty((300, 64, 64))
    for frame, time in zip(frames, np.linspace(0, 1, len(frames)), strict=True):
        lit = places[:, rng.random(places.shape[1]) < 0.005] + [[1.5 * time], [np.sin(3 * time)]]
        down, across = np.exp(-((pixels - lit[..., np.newaxis]) ** 2) / 3)
        frame[:] = (10 + pixels / 6) * (2 - time) + 200 * down.T @ across
    data, options, kind = _counted(frames, "Blinking filaments (model)")
    return [(data, options | {"scale": (1, 0.1, 0.1), "units": ("pixel", "um", "um")}, kind)]


def _cluster(fwhm: float) -> Array:
    from scipy import ndimage

    rng = np.random.default_rng(0)
    scene = _rendered(sc.Cascade(sc.LogNormal(0.5), "bell", hurst=0.3, seed=4)).astype(float)
    scene = 50 + 300 * (scene / scene.mean()) ** 2
    places = rng.normal(256, 110, (2, 500)).astype(int) % 512
    scene[tuple(places)] += 10 ** rng.uniform(4, 5.7, 500)
    return np.asarray(ndimage.gaussian_filter(scene, fwhm / 2.3548))


def _counted(photons: Array, name: str) -> LayerData:
    data, options, kind = file_layer(np.random.default_rng(2).poisson(photons).astype("f4"), name)
    return data, {**options, "colormap": "magma", "gamma": 0.6}, kind


def _rendered(cascade: "sc.Cascade") -> Array:
    return with_a_word("Making the sample", lambda: cascade.render((512, 512)))
