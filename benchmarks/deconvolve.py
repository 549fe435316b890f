"""The time and memory of deconvolution."""

import time

import bm3d
import numpy as np
from _harness import peak_bytes, table
from _scenes import optics, scene

import scalecraft as sc

PSF = optics.airy(3.5)


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def row(image, is_timed_apart):
    """Tracing the memory slows the work a little."""
    times = []

    def run():
        times.append(seconds(sc.deconvolve, image, PSF, workers=2))

    peak = peak_bytes(run) / image.nbytes
    if is_timed_apart:
        run()
    return ["`deconvolve`", f"{len(image)} x {len(image)}", f"{times[-1]:.1f}", f"{peak:.1f}"]


if __name__ == "__main__":
    counts = optics.exposure(np.pad(scene("peppers", 512), 16, "reflect"), 1000)[1]
    sc.deconvolve(counts[:64, :64], PSF)
    rows = [["bm3d, only denoising", "512 x 512", f"{seconds(bm3d.bm3d, counts, 20):.1f}", ""]]
    rows.append(row(counts, True))
    rows.append(row(np.pad(counts, (0, 1108), "symmetric"), False))
    print("## Deconvolution\n")
    print(
        "An Airy blur of 3.5 pixels, on 2 cores. Memory is the peak, in results. The larger image "
        "was timed while its memory was traced.\n"
    )
    table(["", "Pixels", "Seconds", "Memory"], rows)
