"""Isolines against contourpy's vertices, the true line of a noisy field, and shapely."""

import warnings

import contourpy
import numpy as np
import shapely
from _harness import data_folder, table
from scipy.spatial import cKDTree

import scalecraft as sc
from scalecraft import isolines
from scalecraft.io import read_heightmap

AMOUNTS = (0, 0.5, 1, 2, 3.5, 6)
METHODS = ("least_squares", "auxiliary", "main")


def real_planes():
    """The middle plane, or the first channel, of every image in the data folder."""
    for path in sorted(data_folder().rglob("*.*")):
        if path.parent.name == "dem":
            yield path.parent.name, read_heightmap(path).heights
        elif path.suffix in (".fits", ".tif", ".png", ".jpg"):
            image = sc.io.read_image(path)
            data = image.data if image.channel_axis is None else image.data[..., 0]
            yield (
                path.relative_to(data_folder()).parts[0],
                data if data.ndim == 2 else data[len(data) // 2],
            )


def points_of(lines):
    return [line.points for line in lines]


def crosses(lines):
    points = points_of(lines)
    owners = np.repeat(np.arange(len(points)), [len(line) for line in points])
    return not shapely.multilinestrings(
        shapely.linestrings(np.vstack(points), indices=owners)
    ).is_simple


def check_file(index, image):
    """Vertices, their distance from contourpy's, sets that cross, and small loops' changes."""
    raw = isolines(image, 10)
    peer = contourpy.contour_generator(z=image)
    theirs = np.vstack([line for level in raw.levels for line in peer.lines(level)])[:, ::-1]
    ours = np.vstack(points_of(raw))
    gap = max(cKDTree(a).query(b)[0].max() for a, b in ((ours, theirs), (theirs, ours)))
    sets = [
        isolines(
            image, raw.levels, amount, method=METHODS[0 if amount == 2 else (index + turn) % 3]
        )
        for turn, amount in enumerate(AMOUNTS)
    ]
    before, after = raw.measure()["area"], sets[AMOUNTS.index(2)].measure()["area"]
    small = (before > 0.01) & (before < 20)
    return len(ours), gap, sum(map(crosses, sets)), np.abs(after[small] / before[small] - 1)


def real_files():
    groups = {}
    for index, (folder, image) in enumerate(real_planes()):
        groups.setdefault(folder, []).append(check_file(index, image))
    rows = []
    for folder, results in groups.items():
        counts, gaps, crossing, changes = zip(*results, strict=True)
        kept = np.mean(np.concatenate(changes) < 0.01)
        sets = f"{sum(crossing)} of {len(results) * len(AMOUNTS)}"
        rows.append(
            [folder, len(results), f"{sum(counts):,}", f"{max(gaps):.0e}", sets, f"{kept:.1%}"]
        )
    print(
        "Every real image, at 10 even levels. Vertices at smoothing 0 are matched with contourpy's "
        f"both ways. shapely {shapely.__version__} looks for lines that cross or touch at "
        f"smoothing {', '.join(map(str, AMOUNTS))}, with the three methods in turn. The last "
        "column counts loops of 0.01 to 20 square pixels at smoothing 2.\n"
    )
    header = ["Folder", "Files", "Vertices", "From contourpy, px", "Sets with a crossing"]
    table([*header, "Areas within 1%"], rows)


def distance(lines):
    """The RMS distance of the longest line from the circle, at even steps along it."""
    ring = lines[int(np.argmax(lines.measure()["length"]))].points @ (1, 1j)
    arcs = np.append(0, np.cumsum(np.abs(np.diff(ring))))
    points = np.interp(np.linspace(0, arcs[-1], 4000), arcs, ring)
    return np.sqrt(np.mean((np.abs(points - (255.5 + 255.5j)) - 200) ** 2))


def noisy_field():
    radius = np.hypot(*(np.indices((512, 512)) - 255.5))
    cases = [(sigma, METHODS[0], 0) for sigma in (0.2, 0.5, 1, 2)] + [(2, METHODS[0], 50)]
    rows = []
    for sigma, method, area in cases + [(0.5, method, 0) for method in METHODS[1:]]:
        images = [
            radius + np.random.default_rng(seed).normal(0, sigma, radius.shape) for seed in range(3)
        ]
        errors = [
            np.mean(
                [
                    distance(isolines(image, [200], s, method=method, min_area=area))
                    for image in images
                ]
            )
            for s in range(6)
        ]
        name = f"{method}, `min_area={area}`" if area else method
        rows.append(
            [sigma, name, f"{errors[0]:.2f}", *(f"{e / errors[0]:.2f}" for e in errors[1:])]
        )
    print(
        "A cone of slope 1 with white noise, traced where its radius is 200 px: the line's RMS "
        "distance from that circle, and what share of it each smoothing leaves. Mean of 3 seeds.\n"
    )
    table(["Noise", "Method", "Unsmoothed, px", "Smoothing 1", "2", "3", "4", "5"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "No lines")
    print("## Isolines: accuracy\n")
    noisy_field()
    real_files()
