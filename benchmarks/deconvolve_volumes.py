"""Deconvolution in 3D, beside scikit-image and RedLionfish at their best count of steps."""

import logging
import warnings

import numpy as np
import tifffile
from _harness import data_folder, table
from RedLionfishDeconv import doRLDeconvolutionFromNpArrays
from scipy import ndimage
from skimage.restoration import richardson_lucy

import scalecraft as sc

STEPS = (3, 10, 30, 100)
# What takes the confocal image on to the widefield one, in columns.
CONFOCAL_SHIFT = 3.6
PEERS = {
    "scikit-image": lambda image, psf, steps: richardson_lucy(image, psf, steps, clip=False),
    "RedLionfish": lambda image, psf, steps: doRLDeconvolutionFromNpArrays(
        image, psf, niter=steps, method="cpu"
    ),
}


def volumes():
    """The name, the data, the PSF and the truth of each."""
    folder = data_folder() / "micro" / "psf"
    yield "Bars", *(tifffile.imread(folder / f"bars_{n}.tif") for n in ("data", "kernel", "actual"))
    confocal, wide = tifffile.imread(folder / "xyzc_16bit__dna_conf_wf.tif").swapaxes(0, 1)
    confocal = ndimage.shift(confocal.astype(np.float32), (0, 0, CONFOCAL_SHIFT), order=1)
    optics = {"numerical_aperture": 1.2, "wavelength": 455, "pixel_size": 0.512, "z_step": 0.499}
    for first in (6, 13):
        box = np.s_[first : first + 32, 35:99, 28:92]
        psf = sc.model_psf("widefield", within=wide[box].shape, **optics)
        yield f"Nucleus, planes {first} to {first + 31}", wide[box], psf, confocal[box]


def column(image, psf, truth):
    image, psf = image.astype(np.float32), (psf / psf.sum()).astype(np.float32)
    # Zeros beyond the borders would pile light into the middle, wherever the object is.
    margins = [side // 4 for side in image.shape]
    padded = np.pad(image, np.column_stack([margins, margins]), "symmetric")
    inner = tuple(slice(margin, -margin) for margin in margins)

    def score(result):
        return np.corrcoef(np.nan_to_num(result).ravel(), truth.ravel())[0, 1]

    cells = [f"{score(image):.3f}", f"{score(sc.deconvolve(image, psf)):.3f}"]
    for peer in PEERS.values():
        best, steps = max((score(peer(padded, psf, steps)[inner]), steps) for steps in STEPS)
        cells.append(f"{best:.3f} ({steps} steps)")
    return cells


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    print("## Deconvolution in 3D\n")
    print(
        "Correlation with the truth of simulated bars, and of a real widefield nucleus with the "
        "registered confocal image of it, from a model PSF. Neither PSF fits exactly, and "
        "`deconvolve` says so. Its constants for volumes were chosen with the bars and the first "
        "crop in view. The peers get mirrored borders, and the best of "
        f"{', '.join(map(str, STEPS))} steps by the truth.\n"
    )
    columns = {name: column(*volume) for name, *volume in volumes()}
    table(["", *columns], zip(["The data", "`deconvolve`", *PEERS], *columns.values(), strict=True))
