"""The scenes that deconvolution's constants are fitted on, and the others that it is judged on."""

import sys
from pathlib import Path

import numpy as np
import skimage.data
from _harness import data_folder
from scipy import ndimage

import scalecraft as sc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import optics

__all__ = ["FITTING", "FURTHER", "REPORTING", "optics", "scene"]

#: A file, and the middle of the part that is used.
FITTING = {
    "cameraman": ("set12/01.png", 110, 130),
    "starfish": ("set12/04.png", 120, 120),
    "baboon": ("classic/baboon.png", 100, 180),
    "goldhill": ("classic/goldhill.png", 280, 280),
    "microtubules": ("micro/xyc_16bit__cell_dna_mts_actin.tif", 180, 180),
    "BPAE_G": ("micro/fmd/BPAE_G_clean.tif", 280, 280),
    "SWAP": ("sun/swap_lv1_20110607_063329.fits", 430, 680),
    "deep field": ("hubble", 380, 380),
    "model stars": ("stars", 256, 256),
}
REPORTING = {
    "butterfly": ("set12/05.png", 128, 128),
    "boats": ("set12/10.png", 280, 256),
    "peppers": ("classic/peppers.png", 256, 256),
    "neuron": ("micro/xy_16bit__rat_hippocampal_neuron.tif", 256, 256),
    "mice": ("micro/fmd/mice_clean.tif", 256, 256),
    "BPAE_B": ("micro/fmd/BPAE_B_clean.tif", 256, 256),
    "AIA": ("sun/AIA20140101_0000_0171.fits", 450, 480),
    "Horsehead": ("astro/HorseHead.fits", 450, 450),
    "gravel": ("textures/gravel.png", 256, 256),
}
#: More that nothing was fitted on.
FURTHER = {
    "house": ("set12/02.png", 128, 128),
    "parrot": ("set12/07.png", 128, 128),
    "couple": ("set12/12.png", 256, 256),
    "galaxy": ("astro/eso085_galaxy.fits", 500, 500),
}


def scene(name, side):
    source, row, column = (FITTING | REPORTING | FURTHER)[name]
    if source == "hubble":
        image = skimage.data.hubble_deep_field().mean(axis=-1)
    elif source == "stars":
        rng, image = np.random.default_rng(1), np.zeros((512, 512))
        image[tuple(rng.integers(0, 512, (2, 900)))] = 10 ** rng.uniform(0, 2, 900)
        image = ndimage.gaussian_filter(image, 0.8) + 0.25
    else:
        image = sc.io.read_image(data_folder() / source).data
        image = image[1] if image.ndim == 3 else image
    top, left = max(row - side // 2, 0), max(column - side // 2, 0)
    return np.asarray(image[top : top + side, left : left + side], float).clip(0)
