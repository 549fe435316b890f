"""Denoising what instruments give: correlated noise, dim frames, volumes, films, crowded stars.

bm3d and bm4d take over a minute the first time. Their results are kept in the temporary folder.
"""

import sys
import time

import numpy as np
from _harness import data_folder, table
from _noises import KINDS, correlated, psnr, read, remembered, volume, with_noise
from scipy import ndimage
from skimage import data

import scalecraft as sc


def row(name, values):
    return [name, *(f"{value:.2f}" for value in values)]


def correlated_noise():
    import bm3d

    print(
        "Mean PSNR in dB on 256 x 256 crops of Goldhill and of scikit-image's astronaut and "
        "camera, at sigma 15. The stripes have half the deviation of the white noise under them.\n"
    )
    scenes = (
        read("classic/goldhill.png")[128:384, 128:384],
        data.astronaut()[:256, 128:384, 1].astype(np.float32),
        data.camera()[64:320, 128:384].astype(np.float32),
    )
    scores = np.zeros((2, len(KINDS), len(scenes)))
    for at, seed in np.ndindex(scores.shape[1:]):
        clean = scenes[seed]
        noise, spectrum = correlated(KINDS[at], clean.shape, 15, seed)
        results = sc.denoise(clean + noise), remembered(bm3d.bm3d, clean + noise, spectrum)[0]
        scores[:, at, seed] = [psnr(result, clean) for result in results]
    names = "`ridge`, no parameters", "bm3d, told the true spectrum"
    rows = [row(name, [*s.mean(axis=1), s.mean()]) for name, s in zip(names, scores, strict=True)]
    table(["Denoiser", *KINDS, "Mean"], rows)


def widefield():
    print(
        "PSNR in dB of single W2S frames against the mean of 400, after a linear fit of intensity. "
        "The blur's width is chosen with the truth.\n"
    )
    names = sorted(path.name[:5] for path in (data_folder() / "micro/w2s").glob("*_noisy.tif"))
    scores = []
    for name in names:
        noisy, clean = (read(f"micro/w2s/{name}_{kind}.tif") for kind in ("noisy", "clean"))

        def score(image, clean=clean):
            centred = image - image.mean(dtype=float)
            return psnr(
                clean.mean() + centred * np.sum(centred * clean) / np.sum(centred**2), clean
            )

        blurs = [score(ndimage.gaussian_filter(noisy, w)) for w in np.geomspace(0.7, 4, 19)]
        scores.append((score(sc.denoise(noisy)), max(blurs)))
    labels = "`ridge`, no parameters", "The best Gaussian blur"
    rows = [
        row(label, [*s, s.mean()]) for label, s in zip(labels, np.transpose(scores), strict=True)
    ]
    table(["Denoiser", *names, "Mean"], rows)


def volumes():
    import bm4d

    print(
        "Smoothed cuts of real volumes at sigma 20, which bm4d is told. Seconds are of one core.\n"
    )
    golgi = read("micro/xyz_calibrated_16bit__golgi_bfa.tif")[:, 20:116, 25:121]
    cube = read("astro/l1448_13co.fits")[16:36, 20:84, 20:84]
    rows = []
    for name, clean in {"Golgi": volume(golgi, 1), "13CO cube": volume(cube, 0.8)}.items():
        noisy = with_noise(clean, 20)
        sc.denoise(noisy[:5, :32, :32], neighbours=2)
        start = time.process_time()
        ours = sc.denoise(noisy, neighbours=2)
        seconds = time.process_time() - start
        peer, peer_seconds = remembered(bm4d.bm4d, noisy, 20)
        scores = [psnr(result, clean) for result in (sc.denoise(noisy), ours, peer)]
        rows.append(row(name, [*scores, seconds, peer_seconds]))
    header = "Planes alone, dB", "`neighbours=2`, dB", "bm4d, dB", "Our seconds", "bm4d's seconds"
    table(["Volume", *header], rows)


def films():
    print("PSNR in dB of seven frames of 128 x 128 pixels of Goldhill, at sigma 20.\n")
    scene = read("classic/goldhill.png")[180:, 100:]
    still = np.array([scene[:128, :128]] * 7)
    crossed, flickering = still.copy(), still * np.linspace(0.6, 1.2, 7, dtype="f4")[:, None, None]
    for n, frame in enumerate(crossed):
        frame[np.hypot(*np.ogrid[-64:64, -16 - 16 * n : 112 - 16 * n]) < 7] += 50
    scenes = {
        "Still": still,
        "Drifting by 0.4 px a frame": [
            ndimage.shift(scene[:160, :160], -0.4 * n)[:128, :128] for n in range(7)
        ],
        "Panning by 5 px": [scene[3 * n :, 4 * n :][:128, :128] for n in range(7)],
        "Jumping by 40 px": [scene[:128, 40 * n :][:, :128] for n in range(7)],
        "A disc crosses": crossed,
        "Brightening": flickering,
    }
    rows = []
    for name, frames in scenes.items():
        clean = np.array(frames)
        noisy = with_noise(clean, 20)
        results = (
            sc.denoise(noisy),
            sc.denoise(noisy, neighbours=3),
            sc.denoise(noisy.mean(axis=0), 20 / 7**0.5),
        )
        rows.append(row(name, [psnr(result, clean) for result in results]))
    table(
        ["Film", "Planes alone", "`neighbours=3`", "Their mean, denoised with its true sigma"], rows
    )


def stars():
    print(
        "The change in the summed aperture flux (radius 2 sigma of the star) of Gaussian stars, by "
        "their signal-to-noise ratio in that aperture. A crowded field has one star in 150 pixels, "
        "at random, and some a hundred times brighter.\n"
    )
    rng, size, ratios, rows = np.random.default_rng(5), 384, (5, 7, 10), []
    fields = {
        "Crowded": (150, 1.5, 0),
        "Crowded, sharp stars": (150, 1.0, 0),
        "Noise blurred by 0.7 px": (600, 1.5, 0.7),
        "Crowded, and that noise": (150, 1.5, 0.7),
        "Noise as wide as the stars": (600, 1.5, 1.5),
    }
    for name, (area, width, blur) in fields.items():
        noise = ndimage.gaussian_filter(rng.normal(size=(size, size)), blur)
        disc = np.hypot(*np.ogrid[-4:5, -4:5]) <= 2 * width
        unit = ndimage.convolve(noise, 1.0 * disc).std()
        places = rng.integers(6, size - 6, (2, size * size // area))
        levels = rng.choice([*ratios, 500], places.shape[1], p=[0.32, 0.32, 0.32, 0.04])
        points = np.zeros((size, size))
        np.add.at(points, tuple(places), levels * unit / (1 - np.exp(-2)))
        image = ndimage.gaussian_filter(points, width) + noise
        change = ndimage.convolve(sc.denoise(image) - image, 1.0 * disc)[tuple(places)] / unit
        rows.append([name, *(f"{change[levels == r].mean() / r:+.1%}" for r in ratios)])
    table(["Field", *map(str, ratios)], rows)


if __name__ == "__main__":
    print("## Denoising real noise\n")
    print(
        "The constants were fitted by `_fit_denoise.py` on crops of Set12, the clean confocal "
        "images, the neuron and the DNA volume. None of those is used here.\n"
    )
    for part in correlated_noise, widefield, volumes, films, stars:
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
