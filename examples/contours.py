"""Render a generated terrain with its contour curves in Cycles.

Usage: python examples/contours.py OUTPUT_FOLDER
"""

import sys
from pathlib import Path

import bpy
import numpy as np
from mathutils import Vector

import scalecraft as sc
import scalecraft_blender
from scalecraft_blender import add_contours, add_terrain, compat


def aimed(name, data, location, target=(0, 0, 0)):
    obj = bpy.data.objects.new(name, data)
    obj.location = location
    obj.rotation_euler = (Vector(target) - obj.location).to_track_quat("-Z", "Y").to_euler()
    bpy.context.collection.objects.link(obj)
    return obj


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scalecraft_blender.register()
    cascade = sc.Cascade(kernel="bell", min_size=8, max_size=160, hurst=0.9, seed=3)
    rows, columns = np.mgrid[-1:1:400j, -1:1:400j]
    heights = cascade.render((400, 400)) * np.exp(-2.5 * (rows**2 + columns**2))
    heights = 690 * (heights - heights.min()) / (heights.max() - heights.min())
    terrain = add_terrain(heights, max_error=1.0, spacing=10)
    add_contours(terrain, 25, smoothing=1.5)

    scene = bpy.context.scene
    scene.camera = aimed(
        "Camera", bpy.data.cameras.new("Camera"), (1500, -4000, 2700), (0, -200, 100)
    )
    scene.camera.data.clip_end, scene.camera.data.lens = 20_000, 42
    aimed("Sun", bpy.data.lights.new("Sun", "SUN"), (-3, -1, 2.5)).data.energy = 4
    scene.world = bpy.data.worlds.new("Sky")
    sky = next(node for node in compat.ensure_nodes(scene.world).nodes if node.type == "BACKGROUND")
    sky.inputs["Color"].default_value = (0.3, 0.36, 0.45, 1)
    scene.render.engine = "CYCLES"
    scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = 12, 1, False
    scene.render.resolution_x, scene.render.resolution_y = 1000, 560
    scene.render.image_settings.file_format = "JPEG"
    scene.render.filepath = str(folder.resolve() / "contours.jpg")
    bpy.ops.render.render(write_still=True)
    scalecraft_blender.unregister()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
