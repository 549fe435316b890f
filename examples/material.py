"""Put live materials on three objects and render them with Cycles: material.png, material.blend."""

import sys
from pathlib import Path

import bpy

import scalecraft_blender as sb
from scalecraft_blender import compat


def main(folder):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    bpy.ops.mesh.primitive_cube_add(size=1.6, location=(-1.9, 0, 0), rotation=(0, 0, 0.6))
    sb.add_material(bpy.context.object, "brick_wall", mapping="object")
    for name, x in (("rust", 0.25), ("terrazzo", 2.15)):
        bpy.ops.mesh.primitive_uv_sphere_add(segments=64, ring_count=32, radius=0.9)
        bpy.ops.object.shade_smooth()
        bpy.context.object.location.x = x
        sb.add_material(bpy.context.object, name)

    bpy.ops.object.camera_add(location=(0, -12, 3.06), rotation=(1.321, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.lens = 68
    bpy.ops.object.light_add(type="SUN", rotation=(0.9, 0, 0.5))
    bpy.context.object.data.energy = 3.5
    scene.world = bpy.data.worlds.new("World")
    compat.ensure_nodes(scene.world).nodes["Background"].inputs[0].default_value = (0.1,) * 4
    scene.render.engine, scene.view_settings.view_transform = "CYCLES", "Standard"
    scene.cycles.samples, scene.cycles.use_denoising, scene.cycles.max_bounces = 6, False, 0
    scene.render.resolution_x, scene.render.resolution_y = 640, 230
    scene.render.filepath = str(folder / "material.png")
    bpy.ops.render.render(write_still=True)
    bpy.context.preferences.filepaths.save_version = 0
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "material.blend"), compress=True)


if __name__ == "__main__":
    output = Path(sys.argv[1]).resolve()
    output.mkdir(parents=True, exist_ok=True)
    main(output)
