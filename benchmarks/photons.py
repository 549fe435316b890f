"""Ray casting beside Embree, and densities beside the best fixed Gaussian."""

import sys
import time
from pathlib import Path

import numpy as np
import trimesh
from _harness import best_times, data_folder, table
from embreex import mesh_construction, rtcore_scene

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import photon_fields as fields

from scalecraft.density.options import DENSITY_METHODS
from scalecraft.density.points import fitted_grid, photon_density
from scalecraft.io.points.formats import read_photons
from scalecraft.lightmaps.bvh import build_tree
from scalecraft.lightmaps.rays import FAR, cast, new_rays

RAYS = 500_000


def ray_row(balls):
    random = np.random.default_rng(0)
    ball = 0.7 * trimesh.creation.icosphere(4).triangles
    parts = [ball + random.uniform(-3, 3, 3) for _ in range(balls)]
    corners = np.concatenate([trimesh.creation.box((8, 8, 8)).triangles, *parts], dtype="f4")
    origins = random.uniform(-4, 4, (RAYS, 3)).astype("f4")
    directions = random.normal(size=(RAYS, 3)).astype("f4")
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    embree, tree = rtcore_scene.EmbreeScene(), build_tree(corners)
    mesh_construction.TriangleMesh(embree, corners)
    rays = new_rays(RAYS)
    rays[:, :3], rays[:, 4:7] = origins, directions

    def ours():
        rays[:, 7] = FAR
        return cast(tree, rays).triangles

    times = best_times({"ours": ours, "embree": lambda: embree.run(origins, directions)}, 3)
    same = np.mean(ours() == embree.run(origins, directions))
    rates = [f"{RAYS / seconds / 1e6:.1f}" for seconds in times.values()]
    return [f"{len(corners):,}", *rates, f"{times['embree'] / times['ours']:.2f}", f"{same:.3%}"]


def density_row(field, count):
    points, truth = fields.draw(field, count)
    images = [photon_density(points, truth.shape, method=method) for method in DENSITY_METHODS]
    errors, gaussian = [fields.error(i, truth) for i in images], fields.best_gaussian(points, truth)
    name = f"{field.__name__.replace('_', ' ')}, {count:,}"
    figures = (f"{each:.3f}" for each in (*errors, gaussian, errors[0] / gaussian))
    return [name, *figures, f"{abs(images[0].sum() / count - 1):.0e}"]


def real_row(name):
    """Half of a real list is estimated, and judged by how well it predicts the other half."""
    points = read_photons(data_folder() / name).points
    shape, bounds = fitted_grid(points)
    half = np.random.default_rng(0).random(len(points)) < 0.5
    unseen = photon_density(points[~half], shape, bounds, method="histogram")
    gains = []
    for method in DENSITY_METHODS:
        image = photon_density(points[half], shape, bounds, method=method)
        gains.append(1 - ((image - unseen) ** 2).sum() / ((unseen - unseen.mean()) ** 2).sum())
    start = time.perf_counter()
    photon_density(points, shape, bounds)
    seconds = f"{time.perf_counter() - start:.1f} s"
    return [Path(name).name, f"{shape[0]} x {shape[1]}", *(f"{g:.3f}" for g in gains), seconds]


print("## Photons\n")
print(
    "Millions of rays a second on one thread: the nearest hits of random rays in a box of "
    "spheres, without building the tree.\n"
)
header = ["triangles", "Scalecraft", "embreex", "ratio", "same hits"]
table(header, [ray_row(balls) for balls in (0, 27, 200)])
print(
    "`photon_density` on 256 x 256 with no parameters: the RMSE over the mean, against the density "
    "that the photons were drawn from. The best Gaussian is chosen with that density in hand.\n"
)
cases = [
    (fields.shadows_and_caustic, 200_000),
    (fields.shadows_and_caustic, 20_000),
    (fields.filaments, 20_000),
    (fields.filaments, 2_000),
    (fields.sources, 30_000),
]
header = ["density, photons", *DENSITY_METHODS, "best Gaussian", "adaptive over it", "total off by"]
table(header, [density_row(*case) for case in cases])
print(
    "Real lists on their default grids: the share of the variance in the counts of one random "
    "half that the estimate from the other half explains. Counting noise keeps it below 1.\n"
)
files = "astro/fermi-3fhl-gc-events.fits.gz", "micro/thunderstorm_ecoli.csv"
table(["file", "pixels", *DENSITY_METHODS, "adaptive's time"], [real_row(name) for name in files])
