"""Fit the constants of `resolution.penalty.Tuning` for planes: one sweep, a constant at a time.

Usage: _fit_deconvolution.py [NAME ...]. The score is the gain in dB over Richardson-Lucy stopped by
the truth, at most 1 for a scene, with a loss counted thrice. Real images come first, so check any
new values with deconvolve_real.py.
"""

import dataclasses
import sys
import warnings
from unittest import mock

import numpy as np
from _scenes import FITTING, optics, scene

import scalecraft as sc
from scalecraft.resolution.penalty import Tuning

PSF = optics.airy(3.5)


def gains(tuning, cases):
    with mock.patch.object(Tuning, "for_shape", return_value=tuning):
        return np.array(
            [optics.psnr(sc.deconvolve(y, PSF), truth) - peer for truth, y, peer in cases]
        )


def score(tuning, cases, label):
    found = gains(tuning, cases)
    value = np.mean(np.minimum(found, 1) + 2 * np.minimum(found, 0))
    print(f"{label:18}{value:6.3f} |", *(f"{gain:5.2f}" for gain in found), flush=True)
    return value


def main(names):
    cases = [optics.exposure(scene(name, 144), n) for n in (200, 5000) for name in FITTING]
    cases = [(truth, y, optics.best_richardson_lucy(y, PSF, truth)) for truth, y in cases]
    tuning = Tuning.for_shape((1, 144, 144))
    best = score(tuning, cases, "start")
    for name in names or [key for key, value in vars(tuning).items() if isinstance(value, float)]:
        for times in (1.5, 1 / 1.5):
            old = getattr(tuning, name)
            value = round(old * times, None if isinstance(old, int) else 3)
            trial = dataclasses.replace(tuning, **{name: value})
            if (found := score(trial, cases, f"{name} {value}")) > best + 0.003:
                best, tuning = found, trial
                break
    print(tuning)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(sys.argv[1:])
