"""Daylight, and a camera at a height above a terrain, for its pictures."""

import math

import bpy
from mathutils import Vector

from scalecraft_blender import compat


def add_daylight(azimuth, samples):
    scene = bpy.context.scene
    sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy, sun.data.color = 5, (1, 0.94, 0.85)
    sun.rotation_euler = math.radians(58), 0, math.radians(180 - azimuth)
    scene.collection.objects.link(sun)
    scene.world = bpy.data.worlds.new("Sky")
    compat.ensure_nodes(scene.world).nodes["Background"].inputs[0].default_value = 0.3, 0.45, 0.8, 1
    scene.render.engine = "CYCLES"
    scene.cycles.samples, scene.cycles.max_bounces, scene.cycles.use_denoising = samples, 0, False
    scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    scene.camera.data.lens, scene.camera.data.clip_end = 30, 200_000
    scene.collection.objects.link(scene.camera)
    return scene.camera


def ground_at(terrain, x, y):
    bpy.context.view_layer.update()
    return terrain.ray_cast(Vector((x, y, 1e4)), Vector((0, 0, -1)))[1].z


def aim(camera, location, heading, pitch):
    camera.location = location
    camera.rotation_euler = math.radians(90 + pitch), 0, math.radians(-heading)
