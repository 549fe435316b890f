"""Deconvolution in 3D, beside scikit-image and RedLionfish at their best count of steps."""

import logging
import warnings

import numpy as np
import tifffile
from _harness import data_folder, table
from RedLionfishDeconv import doRLDeconvolutionFromNpArrays
from skimage.restoration import richardson_lucy

import scalecraft as sc

STEPS = (3, 10, 30, 100)
PEERS = {
    "scikit-image": lambda image, psf, steps: richardson_lucy(image, psf, steps, clip=False),
    "RedLionfish": lambda image, psf, steps: doRLDeconvolutionFromNpArrays(
        image, psf, niter=steps, method="cpu"
    ),
}


def volumes():
    """The data, the PSF and the truth of each."""
    folder = data_folder() / "micro" / "psf"
    yield [tifffile.imread(folder / f"bars_{name}.tif") for name in ("data", "kernel", "actual")]
    both = tifffile.imread(folder / "xyzc_16bit__dna_conf_wf.tif")[6:38, :, 35:99, 28:92]
    optics = {"numerical_aperture": 1.2, "wavelength": 455, "pixel_size": 0.512, "z_step": 0.499}
    yield both[:, 1], sc.model_psf("widefield", within=both[:, 1].shape, **optics), both[:, 0]


def column(image, psf, truth):
    image, psf = image.astype(np.float32), (psf / psf.sum()).astype(np.float32)

    def score(result):
        return np.corrcoef(np.nan_to_num(result).ravel(), truth.ravel())[0, 1]

    cells = [f"{score(image):.3f}", f"{score(sc.deconvolve(image, psf)):.3f}"]
    for peer in PEERS.values():
        best, steps = max((score(peer(image, psf, steps)), steps) for steps in STEPS)
        cells.append(f"{best:.3f} ({steps} steps)")
    return cells


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    print("## Deconvolution in 3D\n")
    print(
        "Correlation with the truth of simulated bars, and of a real widefield nucleus with the "
        "confocal image of it, from a model PSF. "
        "Neither PSF fits exactly, and `deconvolve` says so. One constant, the limit on how far it "
        "then smooths, was chosen on these two. The peers have "
        f"the best of {', '.join(map(str, STEPS))} steps.\n"
    )
    columns = [column(*volume) for volume in volumes()]
    table(["", "Bars", "Nucleus"], zip(["The data", "`deconvolve`", *PEERS], *columns, strict=True))
