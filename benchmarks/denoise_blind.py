"""Denoising with no parameters, beside the same with the true noise: scenes times recordings."""

import sys
import time
import warnings

import numpy as np
from _harness import table
from _noises import read
from _recordings import SIGMAS, WAYS

import scalecraft as sc

SIDE = 128
FITTED = [f"set12/{number:02}.png" for number in (1, 2, 5, 9)]
FITTED += ["classic/baboon.png", "textures/gravel.png", "textures/rock.jpg"]
FITTED += ["micro/fmd/BPAE_G_clean.tif", "micro/xy_16bit__rat_hippocampal_neuron.tif"]
UNSEEN = [f"set12/{number:02}.png" for number in (3, 4, 6, 7, 8, 10, 11, 12)]
UNSEEN += ["classic/goldhill.png", "dem/alps-montblanc.png", "dem/fuji.png"]
UNSEEN += [f"micro/w2s/{name}_clean.tif" for name in ("003_0", "021_1", "084_1")]
UNSEEN += [f"textures/pbr/{name}_diff_1k.jpg" for name in ("defense_wall", "stone_floor")]
UNSEEN += ["textures/godot_bricks/texture_bricks.jpg", "astro/HorseHead.fits"]
UNSEEN += ["sun/AIA20140101_0000_0171.fits", "micro/fmd/mice_clean.tif"]


def scene(name):
    """The middle of a file from 0 to 255, binned by 2 so that little of its own noise is left."""
    image = read(name).astype(float)
    if name == "dem/fuji.png":  # its colours are the three bytes of a height
        image = image[..., :3] @ [65536, 256, 1]
    image = image.mean(axis=int(np.argmin(image.shape))) if image.ndim == 3 else image
    top, left = ((size - 2 * SIDE) // 2 for size in image.shape)
    image = image[top:, left:][: 2 * SIDE, : 2 * SIDE].reshape(SIDE, 2, SIDE, 2).mean(axis=(1, 3))
    low, high = np.percentile(image, (0.1, 99.9))
    return np.clip((image - low) / (high - low), 0, 1) * 255


def decibels(image, clean):
    return 10 * np.log10(np.mean((image - clean) ** 2))


def trial(picture, way, sigma, seed):
    """In dB, the blind result's error less the input's, and less that with the true noise."""
    seen, clean, truth = way(picture, sigma, np.random.default_rng([seed, sigma]))

    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        blind = decibels(sc.denoise(seen, workers=1), clean)
        warned = bool(said)
        best = decibels(sc.denoise(seen, **truth, workers=1), clean)
    return blind - decibels(seen, clean), blind - best, warned


def recordings(names):
    print(
        f"{len(names)} real images that no constant was fitted on, binned by 2 to {SIDE}² pixels, "
        "each recorded in each way at three levels of noise. Errors are in dB: less is better. "
        "Some of the estimate's rules were added after failures on these images, so it may do a "
        "little worse on others.\n"
    )
    scenes, found = [scene(name) for name in names], {}
    for way in WAYS:
        trials = [trial(s, way, sigma, n) for n, s in enumerate(scenes) for sigma in SIGMAS]
        found[way.__name__.replace("_", " ").capitalize()] = np.array(trials)
    found["All"] = np.concatenate(list(found.values()))
    rows = []
    for name, (harm, behind, warned) in ((name, each.T) for name, each in found.items()):
        figures = np.median(harm), harm.max(), np.median(behind), behind.max()
        counts = np.sum(harm > 0.5), np.sum(behind > 2), int(warned.sum())
        rows.append([name, *(f"{value:+.2f}" for value in figures), *map(str, counts)])
    header = "Against the input: median", "Worst", "Against the true noise: median", "Worst"
    table(["Recording", *header, "Harmed by 0.5", "Behind by 2", "Warned"], rows)


def speed():
    print("Processor seconds with one worker, at sigma 10, at the best of three.\n")
    rows, picture = [], read("classic/goldhill.png")
    for side in 256, 512, 1024:
        seen = np.random.default_rng(0).normal(np.tile(picture, (2, 2))[:side, :side], 10)
        times = np.zeros((3, 2))
        for turn, blind in np.ndindex(times.shape):
            start = time.process_time()
            sc.estimate_noise(seen) if blind else sc.denoise(seen, 10, workers=1)
            times[turn, blind] = time.process_time() - start
        whole, part = times.min(axis=0)
        rows.append([f"{side}²", f"{part:.2f}", f"{whole:.2f}", f"{part / whole:.2f}"])
    table(["Pixels", "The estimate", "Denoising, told the noise", "Ratio"], rows)


if __name__ == "__main__":
    print("## Denoising blind\n")
    if "speed" not in sys.argv:
        recordings(UNSEEN)
    speed()
