"""Mesh generated mountains in Blender, and render them beside their triangles.

Usage: python examples/terrain.py OUTPUT_FOLDER
"""

import math
import sys
from pathlib import Path

import bpy
from mathutils import Vector

import scalecraft_blender as sb
from scalecraft_blender import compat


def add_object(data, location, target):
    obj = bpy.data.objects.new(data.name, data)
    bpy.context.collection.objects.link(obj)
    obj.location = location
    obj.rotation_euler = (Vector(target) - obj.location).to_track_quat("-Z", "Y").to_euler()
    return obj


def show_edges_on_the_right(material):
    """Clay with its triangles drawn on, in the right half of the picture."""
    nodes, link = material.node_tree.nodes, material.node_tree.links.new
    shader = compat.principled(material)
    window, parts = nodes.new("ShaderNodeTexCoord"), nodes.new("ShaderNodeSeparateXYZ")
    right, wire = nodes.new("ShaderNodeMath"), nodes.new("ShaderNodeWireframe")
    clay, both = nodes.new("ShaderNodeMixRGB"), nodes.new("ShaderNodeMixRGB")
    right.operation, wire.use_pixel_size, wire.inputs[0].default_value = "GREATER_THAN", True, 0.9
    clay.inputs[1].default_value, clay.inputs[2].default_value = (0.3, 0.27, 0.2, 1), (0, 0, 0, 1)
    link(window.outputs["Window"], parts.inputs[0])
    link(parts.outputs["X"], right.inputs[0])
    link(wire.outputs[0], clay.inputs[0])
    link(right.outputs[0], both.inputs[0])
    link(shader.inputs["Base Color"].links[0].from_socket, both.inputs[1])
    link(clay.outputs[0], both.inputs[2])
    link(both.outputs[0], shader.inputs["Base Color"])


def main(folder):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    sb.register()
    scene = bpy.context.scene
    bpy.ops.scalecraft.generate_terrain(resolution=769, seed=1, max_error=10)
    terrain = bpy.context.object

    scene.camera = add_object(bpy.data.cameras.new("Camera"), (0, -4300, 2000), (0, 100, 420))
    scene.camera.data.lens, scene.camera.data.clip_end = 36, 20_000
    sun = add_object(bpy.data.lights.new("Sun", "SUN"), (-1, -0.3, 0.6), (0, 0, 0)).data
    sun.energy, sun.color, sun.angle = 5, (1, 0.93, 0.82), math.radians(3)
    scene.world = bpy.data.worlds.new("Sky")
    compat.ensure_nodes(scene.world).nodes["Background"].inputs[0].default_value = 0.3, 0.45, 0.8, 1
    scene.render.engine = "CYCLES"
    scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = 6, 0, False
    scene.render.resolution_x, scene.render.resolution_y = 1100, 500
    bpy.ops.wm.save_as_mainfile(filepath=str(folder / "terrain.blend"))

    show_edges_on_the_right(terrain.active_material)
    scene.render.image_settings.file_format = "JPEG"
    scene.render.filepath = str(folder / "terrain.jpg")
    bpy.ops.render.render(write_still=True)
    sb.unregister()


if __name__ == "__main__":
    output = Path(sys.argv[1]).resolve()
    output.mkdir(parents=True, exist_ok=True)
    main(output)
