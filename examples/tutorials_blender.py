"""The pictures of the tutorials for an artist and a render farm. Usage: SCRIPT OUTPUT_FOLDER"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np
from PIL import Image

import scalecraft_blender as sb
from scalecraft_blender import compat
from scalecraft_blender.batch.cli import run

PAGES = Path(__file__).resolve().parents[1] / "docs" / "tutorials"


def save_grid(rows, path):
    pictures = [np.hstack([Image.open(name).convert("RGB") for name in row]) for row in rows]
    Image.fromarray(np.vstack(pictures)).save(path, quality=88)


def render_farm(folder):
    text = (PAGES / "render-farm.md").read_text(encoding="utf-8")
    Path("job.toml").write_text(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)[0], "utf-8")
    if run(["run", "job.toml"], "scalecraft-blender"):
        raise SystemExit(1)
    finishes = "rust", "marble", "lichen"
    rows = [[f"out/{finish}_{seed}.png" for finish in finishes] for seed in (1, 2)]
    save_grid(rows, folder / "tutorial_farm.jpg")


def studio():
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    bpy.ops.object.camera_add(location=(1.7, -4.3, 1.2), rotation=(1.32, 0, 0.36))
    scene.camera = bpy.context.object
    bpy.ops.object.light_add(type="SUN", rotation=(0.9, 0, -0.4))
    bpy.context.object.data.energy = 3.5
    scene.world = bpy.data.worlds.new("World")
    compat.ensure_nodes(scene.world).nodes["Background"].inputs[0].default_value = (0.3,) * 4
    scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.max_bounces = 12, False, 1
    scene.render.resolution_x, scene.render.resolution_y = 380, 300


def rendered(name):
    bpy.context.scene.render.filepath = str(Path(f"{name}.png").resolve())
    bpy.ops.render.render(write_still=True)
    return f"{name}.png"


def artist(folder):
    studio()
    bpy.ops.mesh.primitive_monkey_add()
    bpy.ops.object.shade_smooth()
    head = bpy.context.object
    sb.add_material(head, "rust")
    row = [rendered("plain")]
    sb.add_material(head, "rust", sliders={"Rust Amount": 0.45, "Paint Color": "#b03020"})
    sb.add_overlay(head.active_material, "moss", 0.2)
    row.append(rendered("painted"))
    sb.bake_object([head], 1024, samples=1)
    model = str(Path("head.glb").resolve())
    bpy.ops.export_scene.gltf(filepath=model)
    studio()
    bpy.ops.import_scene.gltf(filepath=model)
    save_grid([[*row, rendered("imported")]], folder / "tutorial_artist.jpg")


if __name__ == "__main__":
    output = Path(sys.argv[1]).resolve()
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        artist(output)
        render_farm(output)
