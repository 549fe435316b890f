import sys
from pathlib import Path

import numpy as np
from _harness import table
from _pictures import grey, middle
from scipy import ndimage

import scalecraft as sc

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from imaging import band_power, border_ratio, frequencies, model_image, shrink

# None of these had a part in choosing the magnifier's constants: see _fit_magnify.py.
REPORTED = {
    **{
        f"widefield cells {number}": f"micro/w2s/{cell}_clean.tif"
        for number, cell in enumerate(["003_0", "021_1", "040_2", "057_0", "084_1", "101_2"], 1)
    },
    "widefield cells 1, one noisy frame": "micro/w2s/003_0_noisy.tif",
    "dwarf galaxy, HST": "astro/hff_dwarf_f105w.fits.gz",
    "interstellar clouds, 13CO": "astro/l1448_13co.fits",
    "loose stones": "textures/pbr/defense_wall_diff_1k.jpg",
    "ribbed sheet": "textures/pbr/factory_wall_diff_1k.jpg",
    "paving": "textures/pbr/stone_floor_diff_1k.jpg",
}


def reported():
    return {title: middle(grey(name), 1024) for title, name in REPORTED.items()}


def errors(result, truth):
    return [
        10 * np.log10(band_power(result, k, 2 * k) / band_power(truth, k, 2 * k))
        for k in (1 / 8, 1 / 4)
    ]


def magnification():
    images, rows = reported(), []
    for truth in images.values():
        small = shrink(truth, 4)
        ours = sc.magnify(small, 4)
        spline = ndimage.zoom(small, 4, order=3, grid_mode=True, mode="reflect")
        rows.append([*errors(ours, truth), border_ratio(ours, 4), *errors(spline, truth)])
    rows.append(np.median(np.abs(rows), axis=0))
    print("## Magnification: quality\n")
    print("Each image is shrunk by 4 and magnified back with no parameters. The errors are of the")
    print("power in each new octave against the original's. Borders: the mean gradient across the")
    print("old pixels' borders over that inside them. The magnifier's constants were fitted on")
    print("other images.\n")
    table(
        ["", "first octave, dB", "second, dB", "borders", "cubic spline: first", "second"],
        [
            [name, f"{a:.1f}", f"{b:.1f}", f"{borders:.2f}", f"{c:.1f}", f"{d:.1f}"]
            for name, (a, b, borders, c, d) in zip([*images, "median size"], rows, strict=True)
        ],
    )


def exponents():
    rows = []
    for law in (sc.PowerUniform(0.7), sc.LogNormal(0.28)):
        cases = list(enumerate(np.repeat([0.2, 0.35, 0.5, 0.65, 0.8], 4), start=1000))
        found = [
            (h, sc.estimate_scaling(model_image(h, seed, multiplier=law))) for seed, h in cases
        ]
        tau, sizes = sc.Cascade(law).tau(2), [4, 8, 16, 32, 64]
        renders = [sc.Cascade(law, seed=seed).render((2048, 2048)) for seed in range(4)]
        logs = [[np.log(np.mean(shrink(q, size) ** 2)) for size in sizes] for q in renders]
        boxes = np.polyfit(np.log(sizes), np.transpose(logs), 1)[0]
        rows.append(
            [
                law,
                f"{np.mean([abs(s.hurst - h) for h, s in found]):.3f}",
                f"{np.mean([abs(s.tau(2) - tau) for _, s in found]):.3f}",
                f"{np.mean(abs(boxes - tau)):.3f}",
            ]
        )
    print("### Exponents\n")
    print("Mean absolute errors. `estimate_scaling` runs on twenty 512 x 512 cascades that were")
    print("integrated by FFT, with H from 0.2 to 0.8. The last column checks `Cascade` itself: box")
    print("moments over 4 to 64 pixels of four 2048 x 2048 renders, against the formula.\n")
    table(["multiplier", "estimated H", "estimated tau(2)", "rendered tau(2)"], rows)

    rows = []
    for hurst in (0.3, 0.7):
        cascade = sc.Cascade(kernel="bell", hurst=hurst)
        power = abs(np.fft.fft2(cascade.render((1024, 1024), tileable=True))) ** 2
        edges, frequency = np.geomspace(1 / 64, 1 / 4, 9), frequencies(power.shape)
        means = np.histogram(frequency, edges, weights=power)[0] / np.histogram(frequency, edges)[0]
        slope = np.polyfit(np.log(edges[1:]), np.log(means), 1)[0]
        rows.append([hurst, f"{slope:.2f}", f"{-(2 + 2 * hurst + cascade.tau(2)):.2f}"])
    table(["bell kernel, hurst", "spectral slope, 4 to 64 px", "theory"], rows)


if __name__ == "__main__":
    magnification()
    exponents()
