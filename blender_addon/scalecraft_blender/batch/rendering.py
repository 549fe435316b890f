"""The [render] table. What it does not say stays as the scene has it."""

import math
import warnings
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Euler, Vector

from scalecraft import InputError
from scalecraft.base import check
from scalecraft.io import without_text

from .. import compat
from ..sections import Table
from .schema import PICTURES

_MULTILAYER = "OPEN_EXR_MULTILAYER"


def set_up(table: Table) -> None:
    scene = bpy.context.scene
    if "engine" in table:
        scene.render.engine = "CYCLES" if table["engine"] == "cycles" else compat.eevee_engine()
    if "resolution" in table:
        scene.render.resolution_x, scene.render.resolution_y = table["resolution"]
        scene.render.resolution_percentage = 100
    if "samples" in table:
        scene.cycles.samples = scene.eevee.taa_render_samples = table["samples"]
    if "denoise" in table:
        scene.cycles.use_denoising = table["denoise"]
    if "view_layer" in table:
        _choose_layer(scene, table["view_layer"])
    if "camera" in table:
        camera = scene.objects.get(table["camera"])
        if camera is None or camera.type != "CAMERA":
            raise InputError(f"render.camera: {table['camera']!r} is not a camera of the scene.")
        for marker in scene.timeline_markers:  # they would switch it at each frame
            marker.camera = None
        scene.camera = camera
    if scene.camera is None:
        _add_camera_over_all(scene)


def choose_device(name: str) -> None:
    """For Cycles. A worker without that device fails, where Blender would take the processor."""
    scene = bpy.context.scene
    scene.cycles.device = "CPU" if name == "cpu" else "GPU"
    if name == "cpu" or scene.render.engine != "CYCLES":
        return
    settings = bpy.context.preferences.addons["cycles"].preferences
    kinds = [entry[0] for entry in settings.get_device_types(bpy.context) if entry[0] != "NONE"]
    for kind in sorted(kinds, key=lambda kind: kind != "OPTIX"):
        devices = settings.get_devices_for_type(kind) if name in ("gpu", kind.lower()) else ()
        if any(device.type == kind for device in devices):
            settings.compute_device_type = kind
            for device in devices:
                device.use = device.type == kind
            return
    raise InputError(f"render.device: Cycles finds no {name.upper()} device on this machine.")


def render(path: Path) -> None:
    """The current frame, in the format that the path's extension says."""
    scene = bpy.context.scene
    settings, wanted = scene.render.image_settings, PICTURES[path.suffix.lower()]
    is_multilayer = settings.file_format == _MULTILAYER
    if is_multilayer and wanted != "OPEN_EXR":
        warnings.warn(
            f"The scene is set to multilayer EXR, and {path.suffix} files leave out its passes.",
            stacklevel=1,
        )
    if not (is_multilayer and wanted == "OPEN_EXR"):
        compat.set_file_format(settings, wanted)
    try:
        bpy.ops.render.render()
        # Not write_still, which would take a # in the name for the frame's number.
        result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
        result.save_render(str(path), scene=scene)
    finally:
        if is_multilayer:
            compat.set_file_format(settings, _MULTILAYER)
    if wanted == "PNG" and path.exists():  # its text is the date and the timings
        path.write_bytes(without_text(path.read_bytes()))


def _choose_layer(scene: Any, name: str) -> None:
    check.choice("render.view_layer", name, scene.view_layers.keys())
    for layer in scene.view_layers:
        layer.use = layer.name == name
    scene.render.use_single_layer = False
    nodes = getattr(compat.compositor(scene), "nodes", ())
    read = {
        node.layer
        for node in nodes
        if node.type == "R_LAYERS" and node.scene in (scene, None)
        if any(output.is_linked for output in node.outputs)
    }
    if scene.render.use_compositing and read - {name}:
        scene.render.use_compositing = False
        warnings.warn(
            f"The compositor was left out, since it reads other view layers than {name!r}.",
            stacklevel=1,
        )


def _add_camera_over_all(scene: Any) -> None:
    camera = scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    camera.rotation_euler = Euler((math.radians(58), 0, math.radians(25)))
    scene.collection.objects.link(camera)
    depsgraph = bpy.context.evaluated_depsgraph_get()
    meshes = [obj for obj in scene.objects if obj.type == "MESH"]
    corners = np.array([obj.matrix_world @ Vector(at) for obj in meshes for at in obj.bound_box])
    if len(corners):
        camera.location, _ = camera.camera_fit_coords(depsgraph, corners.ravel().tolist())
        reach = np.linalg.norm(corners - camera.location, axis=1).max()
        camera.data.clip_start, camera.data.clip_end = reach / 1000, 2 * reach
        camera.data.lens *= 0.95
