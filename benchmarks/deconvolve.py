"""The time and memory of deconvolution."""

import time

import bm3d
import numpy as np
from _harness import peak_bytes, table
from _scenes import optics, scene

import scalecraft as sc


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


if __name__ == "__main__":
    psf = optics.airy(3.5)
    counts = optics.exposure(np.pad(scene("peppers", 512), 16, "reflect"), 1000)[1]
    sc.deconvolve(counts[:64, :64], psf)
    rows = [
        ["bm3d, only denoising", "512 x 512", f"{seconds(lambda: bm3d.bm3d(counts, 20)):.1f}", ""]
    ]
    for image in (counts, np.pad(counts, (0, 1108), "symmetric")):
        taken = seconds(lambda image=image: sc.deconvolve(image, psf, workers=2))
        peak = peak_bytes(lambda image=image: sc.deconvolve(image, psf, workers=2)) / image.nbytes
        rows.append(["`deconvolve`", f"{len(image)} x {len(image)}", f"{taken:.1f}", f"{peak:.1f}"])
    print("## Deconvolution\n")
    print("An Airy blur of 3.5 pixels, on 2 cores. Memory is the peak, in results.\n")
    table(["", "Pixels", "Seconds", "Memory"], rows)
