"""Combining the frames of two real nights, beside astroalign with drizzle."""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import astroalign
import numpy as np
from _harness import best_times, table
from _nights import FACTOR, lone_stars, night
from astropy.io import fits
from drizzle.resample import Drizzle
from scipy import ndimage, optimize

import scalecraft as sc

M13_SHIFTS = np.array([(0, 0), (1, -11), (3, -24), (3, -34), (3, -46)])


def peer(frames, factor=FACTOR):
    rows, columns = np.indices(frames[0].shape)
    points = np.column_stack([columns.ravel(), rows.ravel()])
    out = Drizzle(kernel="square", out_shape=tuple(factor * side for side in rows.shape))
    for k, frame in enumerate(frames):
        places = astroalign.find_transform(frame, frames[0])[0](points) if k else points
        places = factor * (places.reshape(*rows.shape, 2) + 0.5) - 0.5
        out.add_image(frame - np.median(frame), exptime=1, pixmap=places)
    return out.out_img


def m13():
    frames, rows = night("m13"), []
    cut = [frame[64:320, 64:320] for frame in frames]
    for name, own in (("Whole", frames), ("Middle 256 x 256", cut)):
        for turned in ((), (1, 3)):
            given = [frame[::-1, ::-1] if k in turned else frame for k, frame in enumerate(own)]
            found = sc.reconstruct_frames(given, 1, method="stack")
            signs = np.array([[-1 if k in turned else 1] for k in range(5)])
            error = np.hypot(*(found.shifts[:, :2] * signs - M13_SHIFTS).T).max()
            turn = np.abs(np.abs(found.shifts[:, 2]) - 90 * (1 - signs[:, 0])).max()
            label = name + ", two turned over" * bool(turned)
            rows.append([label, f"{error:.2f}", f"{turn:.2f}", len(found.rejected)])
    table(["M13", "largest error of a shift, px", "of a turn, degrees", "frames left out"], rows)


def measured(image, star):
    """A star's flux in 4 of the frames' pixels, and the width of the Gaussian that fits it."""
    y, x = np.mgrid[-14:15, -14:15]
    cut, away = image[star[0] + y, star[1] + x].astype(float), np.hypot(y, x)
    cut -= np.median(cut[away > 11])

    def misfit(p):
        model = p[0] * np.exp(-((y - p[1]) ** 2 + (x - p[2]) ** 2) / (2 * p[3] ** 2))
        return (model - cut)[away < 8]

    _, down, across, sigma = optimize.least_squares(misfit, (cut.max(), 0, 0, 2)).x
    aperture = np.clip(4 * FACTOR + 0.5 - np.hypot(y - down, x - across), 0, 1)
    return (aperture * cut).sum(), 2.3548 * abs(sigma) / FACTOR


def hat_p_32():
    frames = night("hatp32")
    halves, rows = (frames[::2], frames[1::2]), []
    stacks = [sc.reconstruct_frames(half, FACTOR, method="stack") for half in halves]
    move = np.rint(FACTOR * sc.reconstruct_frames(frames[:2], 1, method="stack").shifts[1, :2])
    stars = lone_stars(stacks[0].image, frames[0])
    for name, images in {
        "astroalign and drizzle": [peer(half) for half in halves],
        "stack": [found.image for found in stacks],
        "reconstruct": [sc.combine_frames(half, FACTOR) for half in halves],
    }.items():
        (even, widths), (odd, others) = (
            np.array([measured(image, star) for star in stars + offset]).T
            for image, offset in zip(images, (0, move.astype(int)), strict=True)
        )
        away = np.log(even / odd) - np.median(np.log(even / odd))
        figures = 148 * np.median(np.abs(away)), 100 * away.std(), np.median([widths, others])
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    heading = f"HAT-P-32, {len(stars)} stars"
    table([heading, "typical difference of fluxes, %", "RMS, %", "FWHM, px"], rows)
    # On one grid, the halves should differ as their variances say.
    shifts = sc.reconstruct_frames(frames, 1, method="stack").shifts
    blank = np.full_like(frames[0], np.nan)
    first, second = (
        sc.reconstruct_frames(
            [blank, *frames[k::2]], 1, shifts=[shifts[0], *shifts[k::2]], method="stack"
        )
        for k in (0, 1)
    )
    sigmas = (first.image - second.image) / np.sqrt(first.variance + second.variance)
    spread = 1.4826 * np.nanmedian(np.abs(sigmas - np.nanmedian(sigmas)))
    print(f"The two stacks differ by {spread**2:.2f} times the variance that their planes state.\n")


def star_frames(count, side):
    rng = np.random.default_rng(0)
    scene = np.zeros((side + 32, side + 32), np.float32)
    scene[*rng.integers(0, side + 32, (2, side))] = 10 ** rng.uniform(3, 5.3, side)
    scene = ndimage.gaussian_filter(scene, 1.3) + 400
    for down, across in rng.integers(0, 32, (count, 2)):
        light = scene[down : down + side, across : across + side]
        yield (light + np.sqrt(light) * rng.standard_normal(light.shape, np.float32)).astype("u2")


def speed():
    rows, large = [], [frame.astype(np.float32) for frame in star_frames(8, 2048)]
    for name, frames in (("HAT-P-32, 16 of 300^2", night("hatp32")), ("8 of 2048^2", large)):
        for factor in (1, 2):
            times = best_times(
                {
                    "peer": lambda f=frames, n=factor: peer(f, n),
                    "ours": lambda f=frames, n=factor: sc.combine_frames(f, n, method="stack"),
                },
                2,
            )
            rows.append([f"{name}, by {factor}", *(f"{each:.2f}" for each in times.values())])
    table(["Seconds to register and stack", "astroalign and drizzle", "stack"], rows)


def streaming():
    with tempfile.TemporaryDirectory() as folder:
        for k, frame in enumerate(star_frames(100, 2048)):
            fits.writeto(Path(folder) / f"frame{k}.fits", frame)
        script = (
            "import atexit; from scalecraft.cli import main; "
            "atexit.register(lambda: print(open('/proc/self/status').read())); main()"
        )
        words = ["combine", folder, f"{folder}/out.fits", "--method", "stack"]
        start = time.perf_counter()
        said = subprocess.run(
            [sys.executable, "-c", script, *words], capture_output=True, check=True
        )
    print(
        f"The command stacks 100 files of 2048^2 by 2 in {time.perf_counter() - start:.0f} s, and "
        f"in {int(said.stdout.split(b'VmHWM:')[1].split()[0]) / 1e6:.1f} GB at most.\n"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("## Combining real frames\n")
    print(
        "Five defocused, banded frames of M13, whose shifts are known to 1 px; and 16 undersampled "
        "frames of HAT-P-32, whose odd and even ones are combined apart, by 2. Fluxes are in "
        "apertures of 4 px, and widths are of fitted Gaussians. Both sets were in view while the "
        "registration was written.\n"
    )
    m13()
    hat_p_32()
    speed()
    streaming()
