"""Untile a photo of gravel and scatter leaves on it: untile.png, scatter.png, untile.blend."""

import sys
from pathlib import Path

import bpy
import numpy as np
from skimage import data

import scalecraft as sc
import scalecraft_blender as sb
from scalecraft import textures
from scalecraft_blender import compat

PANEL = 400


def comparison(folder):
    """Three tiles a side of two photos that do not tile: repeated, and untiled."""
    panels = []
    for photo in (data.gravel(), data.brick()):
        step = 3 * len(photo) / PANEL
        at = ((np.arange(3 * PANEL) + 0.5) * step / 3).astype(int) % len(photo)
        panels.append(photo[np.ix_(at, at)].reshape(PANEL, 3, PANEL, 3).mean(axis=(1, 3)))
        panels.append(sc.untile(photo).render((PANEL, PANEL), pixel_size=step, antialias=3))
    picture = np.hstack([np.pad(panel, 3, constant_values=255) for panel in panels])
    sc.io.write_image(folder / "untile.png", picture.round().astype(np.uint8), overwrite=True)


def inputs(folder):
    """A folder of maps, and one of cut-outs, as an artist would have them."""
    maps, leaves = folder / "gravel", folder / "leaves"
    tones, leaf = data.gravel() / 255, textures.leaf_element()
    pictures = {maps / "gravel_diff.png": tones[..., np.newaxis] * (0.8, 0.76, 0.7)}
    for name, tint in {"red": (0.45, 0.07, 0.02), "yellow": (0.6, 0.34, 0.03)}.items():
        color = textures.to_srgb(leaf[..., :3] * tint)
        pictures[leaves / f"{name}_diff.png"] = np.dstack([color, leaf[..., 3]])
        pictures[leaves / f"{name}_height.png"] = leaf[..., 0] * 0.3
    for path, picture in pictures.items():
        path.parent.mkdir(exist_ok=True)
        sc.io.write_image(path, picture, bits=8, overwrite=True)
    return maps, leaves


def path_with_leaves(folder):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene, (maps, leaves) = bpy.context.scene, inputs(folder)
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=40, y_subdivisions=40, size=16)
    floor = bpy.context.object
    verges = floor.vertex_groups.new(name="Verges")
    for vertex in floor.data.vertices:
        aside = abs(vertex.co.x - 0.5 * np.sin(0.8 * vertex.co.y))
        verges.add([vertex.index], min(0.03 + (aside / 1.5) ** 3, 1), "REPLACE")
    sb.add_untiled(floor, maps, size=1.0, variation=0.4)
    sb.add_scatter(floor, leaves, size=0.2, density=1, density_map="Verges")

    bpy.ops.object.camera_add(location=(0, -5, 2), rotation=(1.08, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.lens = 35
    bpy.ops.object.light_add(type="SUN", rotation=(0.8, 0, 2))
    bpy.context.object.data.energy = 4.5
    scene.world = bpy.data.worlds.new("World")
    compat.ensure_nodes(scene.world).nodes["Background"].inputs[0].default_value = (0.2,) * 4
    scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.max_bounces = 4, False, 0
    scene.render.resolution_x, scene.render.resolution_y = 800, 320
    scene.render.filepath = str(folder / "scatter.png")
    bpy.ops.render.render(write_still=True)
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "untile.blend"), compress=True)


if __name__ == "__main__":
    output = Path(sys.argv[1]).resolve()
    output.mkdir(parents=True, exist_ok=True)
    comparison(output)
    path_with_leaves(output)
