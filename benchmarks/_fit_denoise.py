"""Fits the schedules in denoising/ridge.py, one constant at a time, and prints them.

It reads crops of Set12 02, 05, 06, 08 and 10, the clean confocal images, the neuron and the DNA
volume. denoise_real.py and the photographs of denoise_quality.py report on none of those.
"""

import itertools
import sys

import numpy as np
from _noises import KINDS, correlated, psnr, read, volume, with_noise

from scalecraft.base import Runner
from scalecraft.denoising import ridge
from scalecraft.denoising.field import Field

RUNNER = Runner(1)
CROPS = ((2, 60, 60), (5, 60, 60), (8, 200, 200), (10, 200, 150), (6, 60, 60))
DIM = ("xy_16bit__rat_hippocampal_neuron", "fmd/BPAE_G_clean", "fmd/mice_clean", "fmd/BPAE_B_clean")


def case(clean, noisy, sigma, weight=1.0, neighbours=0, correlation=((1,),), gain=0):
    zero = np.zeros((1, 1, 1, 1), np.float32)
    field = Field(zero + gain, zero + 1.001 - gain, (np.array(correlation, np.float32),))
    data = (noisy / sigma).reshape(1, -1, *noisy.shape[-2:])
    return clean, data, sigma, weight, neighbours, field


def photographs(side=128):
    return [read(f"set12/{n:02}.png")[top:, left:][:side, :side] for n, top, left in CROPS]


def dim_scenes(side):
    return [0.7 * volume(read(f"micro/{name}.tif")[128:, 128:][:side, :side], 1.2) for name in DIM]


def white():
    """Photographs weigh more: they must lose nothing to what the dim scenes gain."""
    cases = [case(c, with_noise(c, s), s, 2) for c in photographs() for s in (15, 40)]
    for clean, photon in itertools.product(dim_scenes(160), (4, 16)):
        counts = np.random.default_rng(photon).poisson(clean / photon + 1).astype(np.float32)
        cases.append(case(clean + photon, counts * photon, photon, gain=1))
    return cases


def coloured():
    cases = []
    for seed, clean in enumerate(photographs(96) + dim_scenes(96)[1:3]):
        noise, power = correlated(KINDS[seed % 2], clean.shape, 15, seed)
        covariance = np.roll(np.fft.ifft2(power).real, (3, 3), (0, 1))[:7, :7]
        correlation = covariance / covariance.max()
        cases.append(case(clean, clean + noise, 15, 1 if seed < 5 else 0.5, 0, correlation))
    return cases


def deep():
    dna = read("micro/psf/xyzc_16bit__dna_conf_wf.tif")[14:26, :, 30:94, 30:94]
    _, bird, _, boat, _ = photographs()
    films = [
        [bird[:64, :64]] * 7,
        [bird[2 * n :, 3 * n :][:64, :64] for n in range(7)],
        [boat[n:][:64, :64] for n in range(7)],
    ]
    volumes = [volume(dna[:, 0], 1), volume(dna[:, 0], 0.6), volume(dna[:, 1], 1) / 3]
    cases = [case(clean, with_noise(clean, 20), 20, 1, 2) for clean in volumes]
    return cases + [case(c, with_noise(c, 20), 20, 1, 3) for c in map(np.array, films)]


def scores(cases, schedule, cache):
    found, key = [], (schedule.sketch, schedule.passes, schedule.tolerance)
    for number, (clean, data, sigma, _, neighbours, field) in enumerate(cases):
        if (number, key) not in cache:
            cache[number, key] = ridge.blended(data, field, schedule, neighbours, RUNNER)
        result = ridge.polished(
            data, cache[number, key].copy(), field, schedule, neighbours, RUNNER
        )
        found.append(psnr(sigma * result[0], clean))
    return np.array(found)


def changed(item, path, factor):
    """Nested tuples, with the number at the end of ``path`` multiplied."""
    if not path:
        return round(item * factor, 3)
    if isinstance(path[0], str):
        return item._replace(**{path[0]: changed(getattr(item, path[0]), path[1:], factor)})
    return tuple(changed(x, path[1:], factor) if at == path[0] else x for at, x in enumerate(item))


def fit(cases, schedule, paths):
    cache, weights = {}, [each[3] for each in cases]
    best = scores(cases, schedule, cache)
    for step in (1.4, 1.15):
        for path in paths:
            for factor in (step, 1 / step):
                start = schedule
                while True:
                    trial = changed(schedule, path, factor)
                    found = scores(cases, trial, cache)
                    if np.average(found - best, weights=weights) < 0.003:
                        break
                    schedule, best = trial, found
                if schedule != start:
                    break
    print(schedule, np.round(best, 2), sep="\n")


if __name__ == "__main__":
    stages = itertools.product(("wide", "soft", "coarse"), ("noise", "keep"))
    polish = [("smooth",), *stages]
    last = [("flat", *path) for path in polish]
    passes = [("passes", number, name) for number in range(3) for name in ("noise", "keep")]
    jobs = {
        "white": lambda: fit(white(), ridge.WHITE, last),
        "deep": lambda: fit(deep(), ridge.DEEP, [("tolerance",), *(("deep", *p) for p in polish)]),
        "correlated": lambda: fit(coloured(), ridge.CORRELATED, [*passes, *last]),
    }
    for name in sys.argv[1:] or jobs:
        jobs[name]()
