"""Fit the magnifier's constants anew, and compare the result with those in use.

The fit sees only `FITTED`. Both sets of constants are then scored on the images of
magnify_quality.py too, which tells whether a change would help on unseen ones.
"""

import numpy as np
from _harness import table
from _pictures import grey, middle, shrunk
from magnify_quality import border_ratio, errors, reported
from scipy import optimize

from scalecraft.multifractal import plan, step
from scalecraft.multifractal.magnification import magnify

FITTED = [
    "sun/AIA20140101_0000_0171.fits",
    "sun/swap_lv1_20110607_063329.fits",
    "astro/HorseHead.fits",
    "micro/xy_16bit__rat_hippocampal_neuron.tif",
    "micro/xyc_16bit__cell_dna_mts_actin.tif",
    "micro/ecoli_fluorescence_uint16.tif",
    "micro/fmd/BPAE_G_clean.tif",
    "micro/fmd/mice_clean.tif",
    "dem/alps-montblanc.png",
    "textures/rock.jpg",
    "classic/baboon.png",
    "classic/goldhill.png",
    *("gravel", "grass", "hubble_deep_field", "immunohistochemistry"),
]
SIDE = 256
# Each constant's module and its sensible range. The fit starts from the middles.
CONSTANTS = {
    "_GAIN": (step, 5, 25),
    "_SHARPENING": (step, 0, 4),
    "_CALM_EDGES": (step, 0.5, 1),
    "_NOISE_MARGIN": (step, 1, 2.5),
    "_NOISE_KEPT": (step, 0, 0.3),
    "_NOISE_SLOPES": (step, 0, 1),
    "_STEEPENING": (plan, 0, 1.5),
    "_BEND_KEPT": (plan, 0, 1),
    "_NOISE_LEFT": (plan, 0.1, 0.7),
}
LOW, HIGH = np.array([limits for _, *limits in CONSTANTS.values()]).T
# A border ratio that is off by this much counts as 1 dB of power.
BORDER = 0.04


def misses(values, truths):
    """For each image, the errors of both new octaves and of the borders, in dB."""
    for (name, (module, *_)), value in zip(CONSTANTS.items(), values, strict=True):
        setattr(module, name, float(value))
    results = [magnify(shrunk(truth, 4), 4, workers=1) for truth in truths]
    return np.array(
        [
            [*errors(result, truth), (border_ratio(result, 4) - 1) / BORDER]
            for result, truth in zip(results, truths, strict=True)
        ]
    )


def fit(truths):
    """Robustly, because noise is left out by design, and so noisy images miss by much."""
    found = optimize.least_squares(
        lambda at: misses(LOW + at * (HIGH - LOW), truths).ravel(),
        np.full(len(LOW), 0.5),
        bounds=(0, 1),
        loss="soft_l1",
        diff_step=0.02,
        max_nfev=8,
    )
    return LOW + found.x * (HIGH - LOW)


def main():
    sets = {"fitted": [middle(grey(name), SIDE) for name in FITTED], "unseen": reported().values()}
    choices = {"in use": [getattr(module, name) for name, (module, *_) in CONSTANTS.items()]}
    choices["fitted anew"] = fit(sets["fitted"])
    table(["", *CONSTANTS], [[name, *np.round(values, 2)] for name, values in choices.items()])
    rows = []
    for images, truths in sets.items():
        for name, values in choices.items():
            sizes = abs(misses(values, truths))
            rows.append([images, name, *np.median(sizes, axis=0).round(2), f"{sizes.mean():.2f}"])
    table(["images", "constants", "median dB: first", "second", "borders", "mean of all"], rows)


if __name__ == "__main__":
    main()
