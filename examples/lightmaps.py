"""Bake a room with a glass ball, and render it by the baked light alone: lightmaps.jpg."""

import sys
from pathlib import Path

import bpy

import scalecraft_blender as sb
from scalecraft_blender import compat


def surface(colour, **inputs):
    material = compat.new_material("Surface")
    for name, value in {"Base Color": (*colour, 1), **inputs}.items():
        compat.principled(material).inputs[name.replace("_", " ")].default_value = value
    return material


def add(kind, material, scale=(1, 1, 1), **options):
    getattr(bpy.ops.mesh, f"primitive_{kind}_add")(**options)
    obj = bpy.context.object
    obj.scale = scale
    obj.data.materials.append(material)
    if kind != "cube":
        obj.data.shade_smooth()
    return obj


def build():
    """The objects to bake. The glass ball and the golden ring only cast their caustics."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    white = surface((0.75, 0.75, 0.72), Specular_IOR_Level=0)
    room = add("cube", white, (2, 2, 1.3), location=(0, 0, 1.3))
    room.data.flip_normals()
    for face, colour in ((0, (0.7, 0.12, 0.08)), (2, (0.1, 0.35, 0.65))):
        room.data.materials.append(surface(colour, Specular_IOR_Level=0))
        room.data.polygons[face].material_index = len(room.data.materials) - 1
    block = add("cube", white, (0.4, 0.4, 0.3), location=(-0.9, 1.1, 0.3), rotation=(0, 0, 0.5))
    head = add("monkey", white, size=0.9, location=(-0.9, 1.1, 0.95), rotation=(-0.2, 0, 0.4))
    head.modifiers.new("Subdivision", "SUBSURF").levels = 2
    glass = surface((1, 1, 1), Transmission_Weight=1, Roughness=0)
    add("uv_sphere", glass, radius=0.36, location=(0.7, 0.8, 0.42))
    gold = surface((1, 0.75, 0.3), Metallic=1, Roughness=0)
    ring = {"vertices": 96, "radius": 0.42, "depth": 0.24, "end_fill_type": "NOTHING"}
    add("cylinder", gold, location=(-0.15, 0, 0.12), **ring)
    bpy.ops.object.light_add(type="SPOT", location=(1.8, -0.4, 2.1), rotation=(0.85, 0, 1.05))
    spot = bpy.context.object.data
    spot.energy, spot.spot_size, spot.spot_blend, spot.shadow_soft_size = 260, 1.6, 0.5, 0.02
    return [room, block, head]


def render(path):
    scene = bpy.context.scene
    for light in bpy.data.lights:
        light.energy = 0
    bpy.ops.object.camera_add(location=(0, -1.95, 1.55), rotation=(1.13, 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.lens = 26
    scene.render.engine = "CYCLES"
    scene.cycles.samples, scene.cycles.use_denoising = 8, False
    scene.render.resolution_x, scene.render.resolution_y = 800, 500
    scene.render.image_settings.file_format = "JPEG"
    scene.render.filepath = str(path)
    bpy.ops.render.render(write_still=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    sb.bake_lightmaps(build(), 768, photons=12_000_000, atlas=True)
    sb.preview_lightmaps()
    render(folder / "lightmaps.jpg")
