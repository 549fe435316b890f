"""Combining eight frames by 2, beside drizzle that is told the shifts."""

import numpy as np
from _harness import table
from _scenes import REPORTING, optics, scene
from drizzle.resample import Drizzle

import scalecraft as sc

SCENES = list(REPORTING)[::2]
MOVES = np.vstack([(0, 0), np.random.default_rng(5).uniform(-2, 2, (7, 2))])
FWHM = 1.75


def drizzled(frames, pixfrac):
    rows, columns = np.indices(frames.shape[1:])
    out = Drizzle(kernel="square", out_shape=tuple(2 * side for side in rows.shape))
    for frame, (down, across) in zip(frames, MOVES, strict=True):
        places = np.dstack([2 * (columns - across) + 0.5, 2 * (rows - down) + 0.5])
        out.add_image(frame, exptime=1, pixmap=places, pixfrac=pixfrac)
    return out.out_img


def compared(name, photons, fwhm):
    """The gain in dB, less the borders that drizzle leaves empty, and the shifts' RMS error."""
    truth, frames = optics.dithered(scene(name, 192), photons, MOVES, fwhm)
    found, inner = (
        sc.reconstruct_frames(frames, 2, fwhm and optics.airy(fwhm, 14)),
        (slice(4, -4),) * 2,
    )
    peers = [drizzled(frames, pixfrac)[inner] for pixfrac in (0.2, 0.4, 0.6, 0.8, 1.0)]
    best = np.nanmax([optics.psnr(peer, truth[inner]) for peer in peers])
    error = np.sqrt(np.mean((found.shifts[1:, :2] - MOVES[1:]) ** 2))
    return optics.psnr(found.image[inner], truth[inner]) - best, error


if __name__ == "__main__":
    print("## Combining frames\n")
    print(
        "Gain in dB over drizzle, which has the true shifts and its best pixfrac, for eight frames "
        f"of 80 x 80 pixels at random shifts. The optics are an Airy pattern {FWHM} of those "
        "pixels wide, which `combine_frames` is given, or perfect. The constants are those of "
        "deconvolution, fitted on other scenes.\n"
    )
    cases = [(photons, fwhm) for fwhm in (FWHM, None) for photons in (200, 5000)]
    results = np.array([[compared(name, *case) for case in cases] for name in SCENES])
    rows = [
        [name, *(f"{gain:+.2f}" for gain in row[:, 0])]
        for name, row in zip(SCENES, results, strict=True)
    ]
    rows.append(["Mean", *(f"{gain:+.2f}" for gain in results[..., 0].mean(axis=0))])
    rows.append(
        ["Median error of shifts, px", *(f"{e:.3f}" for e in np.median(results[..., 1], axis=0))]
    )
    table(
        ["Scene", *(f"{'Airy' if fwhm else 'Perfect'}, {n:,} photons" for n, fwhm in cases)], rows
    )
