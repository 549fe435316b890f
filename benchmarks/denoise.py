"""Denoising: speed beside bm3d, scikit-image and OpenCV, memory, and the flux of stars."""

import bm3d
import cv2
import numpy as np
from _harness import best_times, data_folder, peak_bytes, table
from skimage.restoration import denoise_nl_means

import scalecraft as sc
from scalecraft.base.runner import available_cores

RIDGE, BM3D = "`ridge`", "bm3d"
NL_MEANS, SKIMAGE = "`nl_means`", "scikit-image NL-means (patch 5, distance 6, h 0.8 sigma)"


def psnr(image, clean):
    return 10 * np.log10(255**2 / np.mean((np.asarray(image, float) - clean) ** 2))


def contenders(noisy, sigma):
    """Each denoiser, told the deviation of the noise, with the settings its manual advises."""
    rounded = np.clip(np.rint(noisy), 0, 255).astype(np.uint8)
    return {
        RIDGE: lambda: sc.denoise(noisy, sigma),
        BM3D: lambda: bm3d.bm3d(noisy, sigma),
        NL_MEANS: lambda: sc.denoise(noisy, sigma, "nl_means"),
        SKIMAGE: lambda: denoise_nl_means(noisy, 5, 6, h=0.8 * sigma, sigma=sigma),
        "OpenCV NL-means (8 bits, h sigma)": lambda: cv2.fastNlMeansDenoising(rounded, None, sigma),
    }


def speed():
    clean = sc.io.read_image(data_folder() / "set12/10.png").data.astype(np.float32)
    noisy = clean + 25 * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    functions = contenders(noisy, 25) | {
        "`ridge`, one thread": lambda: sc.denoise(noisy, 25, workers=1),
        "`ridge`, noise estimated": lambda: sc.denoise(noisy),
        "`nl_means`, one thread": lambda: sc.denoise(noisy, 25, "nl_means", workers=1),
    }
    results = {}
    keeping = {name: lambda n=name: results.update({n: functions[n]()}) for name in functions}
    times = best_times({BM3D: keeping.pop(BM3D)}, 1) | best_times(keeping, 3)
    print(f"A 512 x 512 Set12 image at sigma 25, on {available_cores()} cores, at the best time.\n")
    rows = []
    for name in functions:
        peer = BM3D if "`ridge`" in name else SKIMAGE if "`nl_means`" in name else None
        ratio = f"{times[peer] / times[name]:.1f} x {peer.split()[0]}" if peer else ""
        rows.append([name, f"{times[name]:.3f}", f"{psnr(results[name], clean):.2f}", ratio])
    table(["Denoiser", "Seconds", "PSNR, dB", "Speed"], rows)


def stars():
    print(
        "The mean change in aperture flux (radius 5.25) of 64 Gaussian stars (sigma 1.5) of each "
        "brightness, over a sky of 50 photons with a read noise of 3, with no parameters given. "
        "The faintest are at the limit of detection, with a signal-to-noise ratio of 5.\n"
    )
    rng, levels = np.random.default_rng(0), (200, 400, 1000, 10_000, 100_000)
    fluxes = rng.permutation(np.repeat(levels, 64)).reshape(16, 20)
    axis = np.arange(32) - 16.0
    down, across = np.exp(-((axis - rng.uniform(-0.5, 0.5, (2, 16, 20, 1))) ** 2) / 4.5)
    field = np.einsum("ij,ijr,ijc->irjc", fluxes / (4.5 * np.pi), down, across).reshape(512, 640)
    image = rng.poisson(field + 50) + rng.normal(0, 3, field.shape)
    aperture = np.hypot(axis[:, None], axis)[:, None] <= 5.25
    rows = []
    for name, result in {
        RIDGE: sc.denoise(image),
        NL_MEANS: sc.denoise(image, method="nl_means"),
    }.items():
        change = ((result - image).reshape(16, 32, 20, 32) * aperture).sum(axis=(1, 3)) / fluxes
        means = [change[fluxes == level].mean() for level in levels]
        rows.append([name, *(f"{mean:+.1%}" for mean in [*means, change.mean()])])
    table(["Photons", *(f"{level:,}" for level in levels), "All"], rows)


def memory():
    image = np.random.default_rng(0).poisson(30, (4096, 4096)).astype(np.float32)
    print("Peak memory at 4096 x 4096, result included, in float32 images.\n")
    peaks = [peak_bytes(lambda m=m: sc.denoise(image, method=m)) for m in ("ridge", "nl_means")]
    table([RIDGE, NL_MEANS], [[f"{peak / image.nbytes:.1f}" for peak in peaks]])


if __name__ == "__main__":
    print("## Denoising\n")
    speed()
    stars()
    memory()
