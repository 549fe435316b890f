"""Deconvolving real confocal images, with a STED image of the same field as the truth."""

import itertools
import warnings

import numpy as np
import tifffile
from _harness import data_folder, table
from scipy import ndimage
from skimage.restoration import richardson_lucy

import scalecraft as sc

#: The FWHM of each one's PSF, in pixels.
WIDTHS = {"axons": 10, "dendrite": 12, "live_actin": 13, "synapses": 13}


def correlation(image, truth):
    inner = np.s_[10:-10, 10:-10]
    return np.corrcoef(image[inner].ravel(), truth[inner].ravel())[0, 1]


def pair(name):
    """The confocal image, its PSF, and the STED image moved on to it."""
    confocal, sted = tifffile.imread(data_folder() / "micro" / "sted" / f"{name}.tif").astype("f4")
    sted = ndimage.gaussian_filter(sted, 1)
    moved = (np.roll(sted, move, (0, 1)) for move in itertools.product(range(-6, 7), repeat=2))
    truth = max(moved, key=lambda each: correlation(confocal, each))
    return confocal, sc.model_psf("gaussian", WIDTHS[name]), truth


def plain(image, psf):
    reach = len(psf) // 2
    result = richardson_lucy(np.pad(image, reach, "symmetric"), psf, 30, clip=False)
    return result[reach:-reach, reach:-reach]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("## Deconvolution of real images\n")
    print(
        "Correlation of a confocal image with the STED image of its field, which is blurred by 1 "
        "pixel and registered. A rim of 10 pixels is left out, and the PSF is a Gaussian. "
        "Richardson-Lucy takes 30 steps with mirrored borders. The default output width and the "
        "count of steps were chosen with these four in view.\n"
    )
    scores = [
        [correlation(one, truth) for one in (image, plain(image, psf), sc.deconvolve(image, psf))]
        for image, psf, truth in map(pair, WIDTHS)
    ]
    rows = zip([*WIDTHS, "Mean"], [*scores, np.mean(scores, axis=0)], strict=True)
    table(
        ["", "The data", "Richardson-Lucy", "`deconvolve`"],
        [[name, *(f"{score:.3f}" for score in row)] for name, row in rows],
    )
