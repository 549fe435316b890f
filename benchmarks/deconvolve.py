"""The time and memory of deconvolution, beside 30 steps of Richardson-Lucy."""

import logging
import time
import warnings

import numpy as np
from _harness import data_folder, peak_bytes, table
from _scenes import optics, scene
from RedLionfishDeconv import doRLDeconvolutionFromNpArrays
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy

import scalecraft as sc

AIRY = optics.airy(3.5).astype(np.float32)


def seconds(function, *arguments, **options):
    """Of the processor, summed over threads."""
    used = time.process_time()
    function(*arguments, **options)
    return time.process_time() - used


def mirrored(image, side):
    return np.pad(image, [(0, side - size) for size in image.shape], "symmetric")


def planes():
    counts = optics.exposure(np.pad(scene("peppers", 512), 16, "reflect"), 1000)[1]
    stars = sc.io.read_image(data_folder() / "astro" / "eso085_galaxy.fits").data.astype("f4")
    cases = {"A photograph": (counts, AIRY), "A field of stars": (stars, sc.estimate_psf(stars))}
    sc.deconvolve(counts[:64, :64], AIRY)
    rows, times = [], []
    for name, (image, psf) in cases.items():
        image, psf = mirrored(image, 1024), psf.astype(np.float32)
        turns = [
            (
                seconds(sc.deconvolve, image, psf, workers=1),
                seconds(richardson_lucy, image, psf, 30, clip=False),
            )
            for _ in range(3)
        ]
        own, peer = np.min(turns, axis=0)
        times.append(own)
        rows.append([name, f"{own:.2f}", f"{peer:.2f}", f"{own / peer:.1f}"])
    print("1024 x 1024 pixels, in seconds of one core: the least of three runs in turns.\n")
    table(["", "`deconvolve`", "scikit-image", "Ratio"], rows)
    large = seconds(sc.deconvolve, mirrored(counts, 3238), AIRY, workers=1)
    print(f"Ten times the pixels of the photograph take {large / times[0]:.1f} times as long.\n")


def volume():
    rng, shape = np.random.default_rng(0), (64, 1024, 1024)
    lens = {"numerical_aperture": 1.4, "wavelength": 520, "pixel_size": 0.08, "z_step": 0.25}
    psf = sc.model_psf("widefield", within=shape, **lens).astype(np.float32)
    blobs = ndimage.gaussian_filter(rng.standard_normal((64, 256, 256), np.float32), (2, 4, 4))
    light = signal.fftconvolve(500 * (blobs > blobs.std()), psf, "same").clip(0) + 10
    stack = rng.poisson(np.pad(light, [(0, 0), (0, 768), (0, 768)], "symmetric")).astype("u2")
    times = []
    peak = peak_bytes(lambda: times.append(seconds(sc.deconvolve, stack, psf, workers=2)))
    times.append(seconds(doRLDeconvolutionFromNpArrays, stack, psf, niter=30, method="cpu"))
    print(
        "A widefield stack of 64 x 1024 x 1024, in seconds of the processor. `deconvolve` "
        "shares them between two threads, and RedLionfish has one. "
        f"`deconvolve` holds {peak / 1e9:.1f} GB at most, the result included.\n"
    )
    names = ["`deconvolve`", "RedLionfish"]
    rows = [[name, f"{own:.0f}"] for name, own in zip(names, times, strict=True)]
    table(["", "Seconds"], rows)


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    print("## Deconvolution\n\nThe peers take 30 steps of Richardson-Lucy.\n")
    planes()
    volume()
