"""How often the magnification ensemble's interval holds the truth, and fractal zoom's error."""

import numpy as np
from _harness import table
from _pictures import grey, middle, shrunk, steepest
from scipy import ndimage

from scalecraft.fractal.zooming import fractal_zoom
from scalecraft.measures.ensemble import magnify_ensemble

# The calibration was fitted on none of these: see _fit_ensemble_spread.py.
FILES = {
    "Sun, AIA 171": "sun/AIA20140101_0000_0171.fits",
    "Sun, SWAP": "sun/swap_lv1_20110607_063329.fits",
    "Horsehead": "astro/HorseHead.fits",
    "Bolocam": "astro/gc_bolocam_gps.fits",
    "neuron": "micro/xy_16bit__rat_hippocampal_neuron.tif",
    "E. coli": "micro/ecoli_fluorescence_uint16.tif",
    "cell, actin": "micro/xyc_16bit__cell_dna_mts_actin.tif",
    "confocal, noisy": "micro/fmd/BPAE_G_noisy.tif",
    "confocal, clean": "micro/fmd/mice_clean.tif",
    "Alps": "dem/alps-montblanc.png",
    "rock": "textures/rock.jpg",
    "peppers": "classic/peppers.png",
    "goldhill": "classic/goldhill.png",
    "baboon": "classic/baboon.png",
    "Hubble deep field": "hubble_deep_field",
    "printed page": "page",
    "handwriting": "text",
    "astronaut *": "astronaut",
    "Moon *": "moon",
    "ROSAT *": "astro/allsky_rosat.fits",
    "gravel *": "textures/gravel.png",
}
SIDE = 320


def truths():
    pictures = {title: middle(grey(name), SIDE) for title, name in FILES.items()}
    counts = np.random.default_rng(0).poisson(middle(grey("cell"), SIDE))
    return {**pictures, "a smooth cell as photon counts": counts.astype(float)}


def held(truth, factor, **options):
    """For each pixel, whether the 90% interval holds it."""
    low, high = magnify_ensemble(shrunk(truth, factor), factor, **options).quantile([0.05, 0.95])
    return (low <= truth) & (truth <= high)


def figures(truth):
    coarse, inside = shrunk(truth, 4), held(truth, 4)
    edges = inside[steepest(coarse, 4, 0.05)]
    shares = [inside, edges, held(truth, 4, calibrate=False), held(truth, 2), held(truth, 8)]
    spline = ndimage.zoom(coarse, 4, order=3, mode="reflect", grid_mode=True)
    gain = 10 * np.log10(
        np.mean((spline - truth) ** 2) / np.mean((fractal_zoom(coarse, 4) - truth) ** 2)
    )
    return [*(100 * share.mean() for share in shares), gain]


def main():
    print("## Coverage of the magnification ensemble\n")
    print(
        f"The middle {SIDE}² pixels of each image are shrunk by block means, and magnified back by "
        "`magnify_ensemble` with its defaults. The figures are the percentage of true pixels "
        "inside the 90% interval. The calibration was fitted on other pictures, but its design "
        "was chosen with these in view, except those marked *. Edges are the "
        "steepest 5% of the pixels. The last column is the PSNR of `fractal_zoom` by 4, less that "
        "of a cubic spline.\n"
    )
    rows = {title: figures(truth) for title, truth in truths().items()}
    columns = np.transpose(list(rows.values()))
    for title, summary in (("least", np.min), ("median", np.median), ("most", np.max)):
        rows[f"**{title}**"] = summary(columns, axis=1)
    table(
        ["image", "by 4", "by 4, edges", "by 4, `calibrate=False`", "by 2", "by 8", "zoom, dB"],
        [
            [title, *(f"{v:.1f}" for v in row[:-1]), f"{row[-1]:+.2f}"]
            for title, row in rows.items()
        ],
    )


if __name__ == "__main__":
    main()
