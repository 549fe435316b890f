"""Writing a task's files from the open scene. Each appears whole or not at all."""

import glob
from pathlib import Path

import bpy

from scalecraft import InputError
from scalecraft.io import without_text, write_errors, writing

from .job import Task
from .schema import PICTURES


def make_room(task: Task) -> None:
    """Make the outputs' folders, and remove the temporary files of a run that was killed."""
    for key, path in task.outputs.items():
        with write_errors(path):
            is_folder = key.endswith(".folder")
            (path if is_folder else path.parent).mkdir(parents=True, exist_ok=True)
            ours = "." + "[0-9a-f]" * 8 + "-"
            pattern = (
                f"{glob.escape(path.name)}/{ours}*"
                if is_folder
                else f"{ours}{glob.escape(path.name)}*"
            )
            for leftover in path.parent.glob(pattern):
                leftover.unlink()


def write(task: Task) -> None:
    """Render, save or export. The lightmaps' folder was filled when the scene was built."""
    for key, path in task.outputs.items():
        if key.endswith(".path"):
            with writing(path, overwrite=True) as temporary:
                if task.frame is not None:
                    _render(temporary, task.frame)
                elif key == "save.path":
                    bpy.ops.wm.save_as_mainfile(filepath=str(temporary), copy=True, compress=True)
                else:
                    _export(temporary)
                if not temporary.exists():
                    raise InputError(f"{key}: Blender wrote nothing to {path}.")


def _render(path: Path, frame: int) -> None:
    scene = bpy.context.scene
    settings = scene.render.image_settings
    if hasattr(settings, "media_type"):
        settings.media_type = "IMAGE"
    settings.file_format = PICTURES[path.suffix.lower()]
    scene.frame_set(frame)
    bpy.ops.render.render()
    # Not write_still, which would take a # in the name for the frame's number.
    result = next(image for image in bpy.data.images if image.type == "RENDER_RESULT")
    result.save_render(str(path), scene=scene)
    if settings.file_format == "PNG":  # its text is the date and the timings
        path.write_bytes(without_text(path.read_bytes()))


def _export(path: Path) -> None:
    exporter = {
        ".glb": lambda **where: bpy.ops.export_scene.gltf(export_apply=True, **where),
        ".fbx": bpy.ops.export_scene.fbx,
        ".ply": bpy.ops.wm.ply_export,
        ".stl": bpy.ops.wm.stl_export,
    }[path.suffix.lower()]
    exporter(filepath=str(path))
