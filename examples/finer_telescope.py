"""Predict what a telescope with finer pixels would record. Usage: finer_telescope.py FOLDER

The scene is a model of the quiet Sun, so the prediction can be held against the real thing. Its
features are invented, but its statistics can size an exposure or test a pipeline.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import scalecraft as sc

FACTOR = 4
PSF, PHOTONS, READ_NOISE = sc.model_psf("airy", 2.0), 20_000, 10.0


def recorded(scene, seed):
    """Through the new telescope's optics, and with its camera's noise."""
    rng = np.random.default_rng(seed)
    light = PHOTONS * ndimage.convolve(scene, PSF)
    return rng.poisson(light.clip(0)) + rng.normal(0, READ_NOISE, light.shape)


def contrast(image):
    """The deviation of the detail that the old pixels could not hold, over that of the noise."""
    detail = image - ndimage.uniform_filter(image, FACTOR + 1)
    return detail.std() / np.sqrt(image.mean() + READ_NOISE**2)


def main(folder):
    sun = sc.Cascade(sc.PowerUniform(0.85), "bell", hurst=0.55).render((512, 512))
    sun = sun / sun.mean()
    old = sun.reshape(128, FACTOR, 128, FACTOR).mean(axis=(1, 3))
    images = {
        "Interpolated": recorded(sc.magnify(old, FACTOR, detail=0), 0),
        "Predicted (invented detail)": recorded(sc.magnify(old, FACTOR), 1),
        "The real thing": recorded(sun, 2),
    }
    figure = Figure((12, 4.3), layout="constrained")
    low, high = np.percentile(PHOTONS * old, (0.5, 99.5))
    for axes, (name, image) in zip(figure.subplots(1, 3), images.items(), strict=True):
        title = f"{name}: fine detail {contrast(image):.2f} x noise"
        print(title)
        axes.imshow(image[:256, :256], "inferno", vmin=low, vmax=high)
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "finer_telescope.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
