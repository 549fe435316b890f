"""Denoising: quality on Set12 and on real confocal images. bm3d makes it take minutes."""

from collections import defaultdict

import bm3d
import numpy as np
from _harness import data_folder, table
from denoise import contenders, psnr
from skimage.restoration import estimate_sigma

import scalecraft as sc

SIGMAS = (15, 25, 50)
SAMPLES = ("BPAE_B", "BPAE_G", "mice")


def read(name):
    return sc.io.read_image(data_folder() / name).data.astype(np.float32)


def set12():
    print("Mean PSNR in dB on Set12, with unclipped Gaussian noise. Sigma is given unless said.\n")
    scores = defaultdict(list)
    for sigma in SIGMAS:
        for number in range(1, 13):
            clean = read(f"set12/{number:02}.png")
            rng = np.random.default_rng([sigma, number])
            noisy = clean + sigma * rng.standard_normal(clean.shape, np.float32)
            scores["`ridge`, noise estimated"].append(psnr(sc.denoise(noisy), clean))
            for name, function in contenders(noisy, sigma).items():
                scores[name].append(psnr(function(), clean))
    table(
        ["Denoiser", *(f"Sigma {sigma}" for sigma in SIGMAS)],
        [
            [name, *(f"{mean:.2f}" for mean in np.reshape(values, (3, 12)).mean(axis=1))]
            for name, values in scores.items()
        ],
    )


def bm3d_with_true_model(noisy, clean):
    """Through the Anscombe transform, with a model fitted to the error against the clean image."""
    gain, variance = np.polyfit(clean.ravel(), (noisy - clean).ravel() ** 2, 1, w=1 / clean.ravel())
    photons = noisy / gain + variance / gain**2
    root = np.maximum(bm3d.bm3d(2 * np.sqrt(np.maximum(photons + 3 / 8, 0)), 1.0), 1.2)
    # The closed form of the unbiased inverse (Makitalo and Foi 2011).
    tail = 1.5**0.5 / 4 / root - 11 / 8 / root**2 + 5 / 8 * 1.5**0.5 / root**3
    return gain * (root**2 / 4 - 1 / 8 + tail) - variance / gain


def confocal():
    print(
        "PSNR in dB of single confocal frames against clean versions of them. Peers get "
        "scikit-image's estimate of sigma, but for the last row, which has seen the clean image.\n"
    )
    scores = defaultdict(list)
    for sample in SAMPLES:
        noisy, clean = (read(f"micro/fmd/{sample}_{kind}.tif") for kind in ("noisy", "clean"))
        sigma = float(estimate_sigma(noisy))
        results = {
            "Noisy": noisy,
            "`ridge`, no parameters": sc.denoise(noisy),
            "`nl_means`, no parameters": sc.denoise(noisy, method="nl_means"),
        }
        results |= {name: run() for name, run in contenders(noisy, sigma).items() if name[0] != "`"}
        results["bm3d with the true noise model"] = bm3d_with_true_model(noisy, clean)
        for name, result in results.items():
            scores[name].append(psnr(result, clean))
    table(
        ["Denoiser", *SAMPLES, "Mean"],
        [[name, *(f"{v:.2f}" for v in [*row, np.mean(row)])] for name, row in scores.items()],
    )


if __name__ == "__main__":
    print("## Denoising quality\n")
    set12()
    confocal()
