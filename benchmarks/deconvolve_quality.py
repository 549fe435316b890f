"""Deconvolution beside Richardson-Lucy that is stopped by the truth."""

import warnings

import numpy as np
from _harness import table
from _scenes import FITTING, REPORTING, optics, scene
from scipy import ndimage

import scalecraft as sc


def scenes():
    print(
        "PSNR in dB, with the gain over Richardson-Lucy in brackets. That has mirrored borders and "
        "is stopped at its best step by the truth; `deconvolve` gets the PSF alone. Scenes of "
        "192 x 192 pixels, with this many photons at their peak, are blurred on a finer grid by a "
        f"pupil whose Airy pattern is 3.5 pixels wide. The constants were fitted on other scenes "
        f"({', '.join(FITTING)}) by `benchmarks/_fit_deconvolution.py`. A * marks a warning.\n"
    )
    psf, rows, gains = optics.airy(3.5), [], []
    for name in REPORTING:
        cells, fluxes = [], []
        for photons in (200, 5000):
            truth, counts = optics.exposure(scene(name, 224), photons)
            found = sc.reconstruct(counts, psf)
            result = found.image
            score = optics.psnr(result, truth)
            gains.append(score - optics.best_richardson_lucy(counts, psf, truth))
            cells.append(f"{score:.2f} ({gains[-1]:+.2f}){' *' * bool(found.warnings)}")
            fluxes.append(result.sum() / truth.sum() - 1)
        rows.append([name, *cells, f"{max(fluxes, key=abs):+.2%}"])
    rows.append(["Mean gain", *(f"{np.mean(gains[first::2]):+.2f}" for first in (0, 1)), ""])
    table(["Scene", "200 photons", "5,000 photons", "Flux, at worst"], rows)


def stars():
    print(
        "Gaussian stars 3.5 pixels wide on a sky of 100 photons, at random places and angles. A "
        "peak counts if it reaches a fifth of the highest, and a pair is 0.8 of that width apart.\n"
    )
    rng, psf, rows = np.random.default_rng(0), sc.model_psf("gaussian", 3.5), []
    places = np.mgrid[12:120:24, 12:120:24].reshape(2, -1).T + rng.uniform(-0.5, 0.5, (25, 2))
    turns = rng.uniform(0, np.pi, 25)
    halves = 1.4 * np.column_stack([np.sin(turns), np.cos(turns)])
    for photons, factor in ((1e4, 2), (1e5, 1), (1e5, 2)):
        cells = []
        for wanted, field in ((2, [*(places + halves), *(places - halves)]), (1, places)):
            counts = optics.star_field([(*at, photons) for at in field], (120, 120))
            result = sc.deconvolve(counts, psf, factor)
            cuts = result.reshape(5, 24 * factor, 5, -1).swapaxes(1, 2).reshape(25, 24 * factor, -1)
            cells.append(f"{sum(len(optics.peaks(c, c.max() / 5)) == wanted for c in cuts)} of 25")
        errors = (cuts - 100).sum(axis=(1, 2)) / factor**2 / photons - 1
        rows.append([f"{photons:,.0f}", factor, *cells, f"{errors.mean():+.2%}"])
    table(["Photons", "Factor", "Pairs that are two", "Singles that are one", "Their flux"], rows)
    highest = (sc.deconvolve(optics.star_field([], (256, 256)), psf).max() - 100) / 10
    print(f"The highest peak made of 256 x 256 pixels of sky is {highest:.1f} sigma of the data.\n")


def stars_on_a_galaxy():
    print(
        "Eight such stars for each signal to noise, on a galaxy of up to 2,000 photons. The ring "
        "is the deepest pixel within 10 of any, in deviations of the data's noise. The core is "
        "the mean share of a star's true light within 1.5 pixels; the stated Gaussian has 0.79.\n"
    )
    rng, psf, rows = np.random.default_rng(0), sc.model_psf("gaussian", 3.5), []
    y, x = np.mgrid[:160, :160]
    galaxy = 100 + 2000 * np.exp(-np.hypot(np.hypot(x - 80, 1.5 * (y - 80)), 8) / 25)
    turns = np.arange(8) * np.pi / 4 + 0.3
    places = 80 + np.linspace(20, 55, 8)[:, None] * np.column_stack([np.sin(turns), np.cos(turns)])
    for ratio in (30, 100, 300, 1000):
        fluxes = ratio * np.sqrt(galaxy[*places.astype(int).T] / np.square(psf).sum())
        counts = optics.star_field(np.column_stack([places, fluxes]), y.shape, sky=0, seed=ratio)
        over = sc.deconvolve(counts + rng.poisson(ndimage.convolve(galaxy, psf)), psf) - galaxy
        away = np.array([np.hypot(y - row, x - column) for row, column in places])
        ring = (-over / np.sqrt(galaxy))[away.min(axis=0) < 10].max()
        core = np.mean((over * (away < 1.5)).sum(axis=(1, 2)) / fluxes)
        rows.append([f"{ratio:,}", f"{ring:.1f}", f"{core:.2f}"])
    table(["Signal to noise", "Ring", "Core"], rows)


if __name__ == "__main__":
    print("## Deconvolution quality\n")
    warnings.simplefilter("ignore")  # a field of close pairs looks like wide stars
    scenes()
    stars()
    stars_on_a_galaxy()
