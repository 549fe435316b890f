"""Denoising: quality on photographs and on real confocal images. bm3d makes it take minutes."""

from collections import defaultdict

import bm3d
import numpy as np
from _harness import data_folder, table
from _pictures import grey, middle
from denoise import contenders, psnr
from skimage.restoration import estimate_sigma

import scalecraft as sc

SIGMAS = (15, 25, 50)
SIDE, ESTIMATED = 256, "`ridge`, noise estimated"
UNSEEN = ("classic/goldhill.png", "classic/baboon.png", "astronaut", "cat", "coffee", "coins")
UNSEEN += ("motorcycle", "rocket", "gravel", "immunohistochemistry")
SAMPLES = ("BPAE_B", "BPAE_G", "mice")


def read(name):
    return sc.io.read_image(data_folder() / name).data.astype(np.float32)


def photographs():
    print(
        f"Mean PSNR in dB on the middle {SIDE}² pixels of {len(UNSEEN)} pictures that no constant "
        "was fitted on (Goldhill, Baboon, and scikit-image's astronaut, cat, coffee, coins, "
        "motorcycle, rocket, gravel and immunohistochemistry), with unclipped Gaussian noise. "
        "Sigma is given unless said.\n"
    )
    scores = defaultdict(list)
    for sigma in SIGMAS:
        for number, picture in enumerate(UNSEEN):
            clean = middle(grey(picture), SIDE).astype(np.float32)
            rng = np.random.default_rng([sigma, number])
            noisy = clean + sigma * rng.standard_normal(clean.shape, np.float32)
            scores[ESTIMATED].append(psnr(sc.denoise(noisy), clean))
            for name, function in contenders(noisy, sigma).items():
                scores[name].append(psnr(function(), clean))
    by_sigma = {name: np.reshape(values, (len(SIGMAS), -1)) for name, values in scores.items()}
    rows = [[name, *(f"{v:.2f}" for v in values.mean(axis=1))] for name, values in by_sigma.items()]
    gains = by_sigma[ESTIMATED] - by_sigma["bm3d"]
    rows.append(["The first less bm3d", *(f"{min(g):+.2f} to {max(g):+.2f}" for g in gains)])
    table(["Denoiser", *(f"Sigma {sigma}" for sigma in SIGMAS)], rows)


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
        "scikit-image's estimate of sigma, but for the last row, which has seen the clean image. "
        "Crops of the clean images, with made-up noise, were among those that we fitted on.\n"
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
    photographs()
    confocal()
