"""Writing a task's files from the open scene. Each appears whole or not at all."""

import glob
import tempfile
from contextlib import ExitStack
from pathlib import Path

import bpy

from scalecraft import InputError
from scalecraft.io import without_text, write_errors, writing

from ..lightmaps.data import LIT_SOURCE
from ..sections import Export, Table
from .job import Task
from .scene import step
from .schema import PICTURES, SECTIONS


def make_room(task: Task) -> None:
    """Make the outputs' folders, and remove the temporary files of a run that was killed."""
    for key, path in task.outputs.items():
        with write_errors(path):
            is_folder = key.endswith(".folder")
            folder, name = (path, "") if is_folder else (path.parent, glob.escape(path.name))
            folder.mkdir(parents=True, exist_ok=True)
            for leftover in folder.glob(f".{'[0-9a-f]' * 8}-{name}*"):
                leftover.unlink()


def write(task: Task) -> None:
    """Render, save or export. Folders were filled when the scene was built."""
    for key, path in task.outputs.items():
        if not key.endswith(".path"):
            continue
        label = key.removesuffix(".path")
        kind = label.partition("[")[0]
        if own := SECTIONS[kind].write:
            with tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
                table = task.setup.sections[kind][label]
                own(step(label, table, task.outputs), Path(scratch) / path.name)
                for file in Path(scratch).iterdir():
                    file.replace(path.with_name(file.name))
            continue
        with writing(path, overwrite=True) as temporary:
            if task.frame is not None:
                _render(temporary, task.frame)
            elif key == "save.path":
                bpy.ops.wm.save_as_mainfile(filepath=str(temporary), copy=True, compress=True)
            else:
                bakes = task.setup.tables("lightmaps")
                _export(temporary, any(bake.get("output") == "mesh" for bake in bakes))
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


def _export(path: Path, lit: bool) -> None:
    """Exporters take hidden objects too, so those that ``lit`` copies replace are deselected."""
    objects = bpy.context.view_layer.objects
    replaced = {obj.get(LIT_SOURCE) for obj in objects}
    for obj in objects if lit else ():
        obj.select_set(obj not in replaced)
    suffix = path.suffix.lower()
    if suffix == ".glb":
        exporter = bpy.ops.export_scene.gltf
        keywords: Table = {"export_apply": True, "use_selection": lit}
        keywords |= {"export_vertex_color": "ACTIVE"} if lit else {}
    elif suffix == ".fbx":
        exporter, keywords = bpy.ops.export_scene.fbx, {"use_selection": lit}
    else:
        exporter = getattr(bpy.ops.wm, f"{suffix[1:]}_export")
        keywords = {"export_selected_objects": lit}
    with ExitStack() as prepared:
        for section in SECTIONS.values():
            prepared.enter_context(section.exporting(Export(suffix, keywords)))
        exporter(filepath=str(path), **keywords)
