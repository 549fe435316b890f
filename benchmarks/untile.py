"""What untiling costs: learning a 4096 x 4096 set, and rendering its nodes with Cycles."""

import shutil
import tempfile
from pathlib import Path

import bpy
import numpy as np
from _harness import best_times, data_folder, peak_bytes, quiet, table
from _untiling import samples
from PIL import Image

import scalecraft as sc
import scalecraft_blender as sb
from scalecraft.io import read_map_set
from scalecraft.textures import leaf_element, map_set, to_srgb

SIDE, SAMPLES = 256, 16


def learning(folder):
    for name, image in samples()["defense_wall"].items():
        enlarged = Image.fromarray(image).resize((4096, 4096), Image.Resampling.BICUBIC)
        enlarged.save(folder / f"{name}.jpg", quality=95)

    def read():
        return {each.name: each.pixels for each in read_map_set(map_set(folder))}

    large = read()
    times = best_times({"read": read, "learn": lambda: sc.untile(large)}, repeats=2)
    peak = peak_bytes(lambda: sc.untile(read()))
    print(
        f"Learning three JPEG maps of 4096 x 4096 pixels takes {times['learn']:.2f} s, which is "
        f"{times['learn'] / times['read']:.1f} times as long as\nreading them. Both together hold "
        f"{peak / 1e9:.2f} GB at most.\n"
    )


def floor():
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    bpy.ops.object.camera_add(location=(0, -8, 6), rotation=(0.8, 0, 0))
    scene.camera = bpy.context.object
    bpy.ops.object.light_add(type="SUN", rotation=(0.9, 0, 0.5))
    scene.render.engine, scene.render.use_persistent_data = "CYCLES", True
    scene.render.resolution_x = scene.render.resolution_y = SIDE
    scene.cycles.samples, scene.cycles.use_denoising = SAMPLES, False
    scene.cycles.use_adaptive_sampling = False
    bpy.ops.mesh.primitive_plane_add(size=50)
    return bpy.context.object


def seconds():
    """Of a render whose images are loaded already."""
    with quiet():
        return best_times({"render": bpy.ops.render.render}, repeats=2)["render"]


def rendering(folder):
    rows = []
    for name in ("defense_wall", "factory_wall", "stone_floor"):
        for path in data_folder().glob(f"textures/pbr/{name}*"):
            shutil.copy(path, folder)
        plane = floor()
        material = sb.add_untiled(plane, next(folder.glob(f"{name}_diff*")))
        untiled = seconds()
        sb.retile(material)
        plain = seconds()
        rows.append(
            [f"{name}, untiled", f"{plain:.2f}", f"{untiled:.2f}", f"{untiled / plain:.1f}"]
        )
    leaf = leaf_element()
    sc.io.write_image(folder / "leaf.png", np.dstack([to_srgb(leaf[..., :3]), leaf[..., 3]]))
    sb.add_scatter(plane, folder / "leaf.png")
    scattered = seconds()
    rows.append(
        [f"{name}, with a scatter", f"{plain:.2f}", f"{scattered:.2f}", f"{scattered / plain:.1f}"]
    )
    print(f"Cycles on a sunlit floor that fills {SIDE} x {SIDE} pixels, with {SAMPLES} samples:\n")
    table(["material", "plain images, s", "ours, s", "ratio"], rows)


if __name__ == "__main__":
    print("## Untiling: speed\n")
    for part in (learning, rendering):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
