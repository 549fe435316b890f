"""The speed of the textures, in the core and in Cycles, beside the noises they stand in for."""

import functools
import sys
from pathlib import Path

import bpy
import numpy as np
from _harness import best_times, quiet, table
from pyfastnoiselite.pyfastnoiselite import FastNoiseLite, FractalType

import scalecraft as sc
import scalecraft_blender as sb
from scalecraft.textures import elements
from scalecraft.textures.replication import models

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from texture_stage import show, stage

SHAPE = (2048, 2048)


def core():
    noise = FastNoiseLite(1)
    noise.fractal_type, noise.fractal_octaves = FractalType.FractalType_FBm, 10
    points = np.indices(SHAPE, np.float32).reshape(2, -1)
    peer = "pyfastnoiselite, OpenSimplex2 fBm of 10 octaves"
    contenders = {
        peer: lambda: noise.gen_from_coords(points),
        "Dead leaves, radii 0.5 to 2048": lambda: sc.DeadLeaves().render(SHAPE, workers=1),
        "The same, `antialias=2`": lambda: sc.DeadLeaves().render(SHAPE, antialias=2, workers=1),
        "Replication `random_rotation`, 3 layers": (
            lambda: sc.preset("random_rotation").render(SHAPE, workers=1)
        ),
        "Replication `brick`, 3 layers": lambda: sc.preset("brick").render(SHAPE, workers=1),
    }
    times = best_times(contenders, repeats=3)
    print(
        "The core on one thread, 2048 x 2048 pixels, making the texture and its masks included.\n"
    )
    rows = [[name, f"{time:.3f}", f"{time / times[peer]:.2f}"] for name, time in times.items()]
    table(["Texture", "Seconds", "Against fBm"], rows)


def cycles():
    bpy.ops.wm.read_factory_settings(use_empty=True)
    plane, scene = stage(), bpy.context.scene
    scene.render.engine, scene.cycles.samples = "CYCLES", 3
    scene.render.resolution_x = scene.render.resolution_y = 256
    peer = "Voronoi Texture, 3D, F1"
    show(plane, "ShaderNodeTexVoronoi", "Distance", Detail=7)
    materials = {peer: plane.active_material}
    leaves = functools.partial(sc.DeadLeaves, 1, 256)
    stamps = functools.partial(sc.Replication, elements.stroke_element(256))
    for name, texture, solid in [
        ("Cascade", sc.Cascade(), False),
        ("Cascade 3D, log-normal, H = 0.5", sc.Cascade(sc.LogNormal(), hurst=0.5), True),
        ("Dead Leaves", leaves(), False),
        ("Dead Leaves 3D", leaves(), True),
        ("Dead Leaves, polygons", leaves(leaf="polygon"), False),
        (
            "Replication `random_rotation`, smooth",
            stamps(models.random_rotation(8), smooth=True),
            False,
        ),
        ("Replication `noise`", stamps(models.noise(8)), False),
        ("Replication Box `noise`, smooth", stamps(models.noise(8), smooth=True), True),
    ]:
        show(plane, sb.texture_node_group(texture, solid=solid))
        materials[name] = plane.active_material

    def render(material):
        plane.active_material = material
        bpy.ops.render.render()

    with quiet():
        renders = {name: functools.partial(render, each) for name, each in materials.items()}
        times = best_times(renders, repeats=3)
    print(
        f"Cycles {bpy.app.version_string} on the CPU, 8 octaves or layers each. A plane emits the "
        "node's value, 256 x 256 pixels at 3 samples, compiling the shader included.\n"
    )
    rows = [[name, f"{time:.2f}", f"{time / times[peer]:.2f}"] for name, time in times.items()]
    table(["Node", "Seconds", "Against Voronoi"], rows)


if __name__ == "__main__":
    print("## Textures: speed\n\n`python benchmarks/textures.py`, the best of 3 runs.\n")
    core()
    cycles()
