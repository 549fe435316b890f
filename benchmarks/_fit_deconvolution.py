"""Fit the constants of `resolution.prior.Tuning`: one sweep, a constant at a time.

Usage: _fit_deconvolution.py [NAME ...]. The score is the gain in dB over Richardson-Lucy stopped by
the truth, at most 1 for a scene, with a loss counted thrice.
"""

import dataclasses
import sys

import numpy as np
from _scenes import FITTING, optics, scene

from scalecraft.base import Runner, describe
from scalecraft.resolution.deconvolver import Deconvolver, Volume
from scalecraft.resolution.options import DeconvolveOptions
from scalecraft.resolution.prior import Tuning

PSF = optics.airy(3.5)


def gains(tuning, cases):
    found = []
    for truth, counts, peer in cases:
        method = Deconvolver(PSF, 1, counts.shape, DeconvolveOptions())
        method.tuning, volume = tuning, Volume(counts[np.newaxis])
        result = method.solved(
            volume, method.survey(describe(counts), volume, None), method.tiles[0], Runner(1)
        )[0]
        found.append(optics.psnr(result[0], truth) - peer)
    return np.array(found)


def score(tuning, cases, label):
    found = gains(tuning, cases)
    value = np.mean(np.minimum(found, 1) + 2 * np.minimum(found, 0))
    print(f"{label:18}{value:6.3f} |", *(f"{gain:5.2f}" for gain in found), flush=True)
    return value


def main(names):
    cases = [optics.exposure(scene(name, 144), n) for n in (200, 5000) for name in FITTING]
    cases = [(truth, y, optics.best_richardson_lucy(y, PSF, truth)) for truth, y in cases]
    tuning = Tuning()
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
    main(sys.argv[1:])
