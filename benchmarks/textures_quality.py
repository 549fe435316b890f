"""How closely the textures follow their papers, and the node groups the core."""

import math
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
from _harness import quiet, table

import scalecraft as sc
import scalecraft_blender as sb
from scalecraft_blender import compat

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from texture_stage import shoot, show, stage
from texture_statistics import LAGS, covariance, equation_19, same_leaf, tau_2


def rendered(texture, size, output="Value", solid=False, engine="CYCLES", **options):
    with quiet():
        group = sb.texture_node_group(texture, solid=solid)
        show(bpy.context.object, group, output, size=size, **options)
        return shoot(size, engine)


def leaves():
    core = np.concatenate([sc.DeadLeaves(seed=seed).render((1, 65536)) for seed in range(64)])
    images = {"Core": core}
    for name, solid in (("Cycles", False), ("Cycles, 3D", True)):
        options = {"solid": solid, "step": (1, 1000, 0)}
        shots = [rendered(sc.DeadLeaves(), 256, Seed=seed, **options) for seed in range(16)]
        images[name] = np.concatenate(shots)[..., 0]
    rows = [["Equation 19", *(f"{equation_19(lag, 0.5, 2048):.3f}" for lag in LAGS)]]
    for name, image in images.items():
        rows.append([f"{name}: covariance", *(f"{covariance(image, lag):.3f}" for lag in LAGS)])
        alike = [same_leaf(image.round(4), lag) for lag in LAGS]
        rows.append([f"{name}: on one leaf", *(f"{share:.3f}" for share in alike)])
    print(
        "Dead leaves of radii 0.5 to 2048, along far-apart rows. The share of pairs on one leaf "
        "estimates the same curve as the covariance, with less noise.\n"
    )
    table(["Distance in pixels", *LAGS], rows)
    images = np.array([sc.DeadLeaves(seed=seed).render((256, 256)) for seed in range(100)])
    rows = []
    for method, paper in (("mean", "1.09 to 1.10"), ("median", "1.00 to 1.01")):
        deviations = np.array([sc.shrink(images, 2**k, method=method).std() for k in range(1, 6)])
        factors = deviations[:-1] / deviations[1:]
        rows.append([method, f"{factors.min():.3f} to {factors.max():.3f}", paper])
    table(["Shrinking by 2", "Deviation falls by, from 2 to 32 px", "Paper"], rows)


def cascades():
    rows = []
    for law, kernel in [
        (sc.PowerUniform(0.7), "disc"),
        (sc.LogNormal(0.28), "disc"),
        (sc.PowerUniform(0.7), "diamond"),
        (sc.PowerUniform(0.7), "bell"),
    ]:
        cascade = sc.Cascade(law, kernel)
        images = [rendered(cascade, 768, solid=solid)[..., 0] for solid in (False, True)]
        taus = [cascade.tau(2), *map(tau_2, [cascade.render((768, 768)), *images])]
        rows.append([f"`{law}`, {kernel}", *(f"{tau:.3f}" for tau in taus)])
    print("Cascades: tau(2) from box means of 4 to 32 pixels, in one image of 768 x 768.\n")
    table(["Cascade", "Theory", "Core", "Cycles", "Cycles, 3D"], rows)


def agreement():
    rows = []
    for name in ("brick", "random_rotation", "cheese", "noise", "scatter"):
        texture = sc.preset(name)
        error = np.abs(rendered(texture, 256)[..., 0] - texture.render((256, 256))).max()
        with tempfile.TemporaryDirectory() as folder:
            sc.io.write_recipe(Path(folder, "recipe.json"), texture)
            size = Path(folder, "recipe.json").stat().st_size
        rows.append([f"`{name}`", f"{255 * error:.4f}", size, f"{math.prod(texture.period):.1e}"])
    table(
        ["Replication", "Cycles less core, at most, in 1/255", "Recipe bytes", "Period, pixels"],
        rows,
    )
    rows = []
    for name in ("clouds", "dead_leaves", "brick"):
        cycles, eevee = (
            rendered(sc.preset(name), 128, "Factor", engine=engine)
            for engine in ("CYCLES", compat.eevee_engine())
        )
        rows.append([f"`{name}`", f"{np.mean(np.abs(cycles - eevee) <= 1 / 255):.2%}"])
    table(["Texture", "Pixels at which EEVEE is within 1/255 of Cycles"], rows)


if __name__ == "__main__":
    print("## Textures: statistics\n\n`python benchmarks/textures_quality.py`\n")
    bpy.ops.wm.read_factory_settings(use_empty=True)
    stage()
    leaves()
    cascades()
    agreement()
