"""Writing a task's files from the open scene. Each appears whole or not at all."""

import glob
import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import bpy

from scalecraft import InputError
from scalecraft.io import (
    check_output,
    keep_permissions,
    move,
    overseen,
    write_errors,
    writing,
)

from ..lightmaps.data import LIT_SOURCE
from ..sections import Export, Table
from .disarming import disarmed
from .job import Task
from .ledger import Ledger
from .rendering import render
from .scene import step
from .schema import SECTIONS


def make_room(task: Task) -> None:
    """Make the outputs' folders, and remove the temporary files of a run that was killed."""
    for key, path in task.outputs.items():
        with write_errors(path):
            is_folder = key.endswith(".folder")
            folder, name = (path, "*") if is_folder else (path.parent, glob.escape(path.name[-50:]))
            folder.mkdir(parents=True, exist_ok=True)
            for leftover in folder.glob(f".{'[0-9a-f]' * 8}-{name}"):
                if not is_folder or leftover.suffix != ".blend":  # another task may be saving it
                    leftover.unlink()


def write(task: Task, ledger: Ledger) -> None:
    """Render, save or export. Folders were filled when the scene was built."""
    for key, path in task.outputs.items():
        if key == "save.path":  # beside its place, since it holds paths relative to itself
            with overseen(partial(ledger.admit, task, key)), writing(path, True) as temporary:
                bpy.ops.wm.save_as_mainfile(filepath=str(temporary), copy=True, compress=True)
        elif key.endswith(".path"):
            _write_apart(task, key, ledger)


def _write_apart(task: Task, key: str, ledger: Ledger) -> None:
    """In a folder of its own, so that the files that come with it are seen too."""
    path = task.outputs[key]
    with _scratch(path) as folder:
        with overseen(None), disarmed(warn=task.frame is not None):
            _make(task, key.removesuffix(".path"), folder / path.name)
        if not (folder / path.name).exists():
            raise InputError(f"{key}: Blender wrote nothing to {path}.")
        made = sorted(filter(Path.is_file, folder.rglob("*")))
        places = {file: path.parent / file.relative_to(folder) for file in made}
        for file, place in places.items():  # all of them, before any is replaced
            ledger.admit(task, key, file, place)
        with write_errors(path):
            for file, place in places.items():
                place.parent.mkdir(parents=True, exist_ok=True)
                keep_permissions(place, file)
                move(file, place)


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    """An empty folder beside an output. Its name is always the same, so none is left over."""
    folder = path.with_name(f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]}")
    shutil.rmtree(folder, ignore_errors=True)
    with write_errors(path):
        check_output(path, overwrite=True)
        folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _make(task: Task, label: str, path: Path) -> None:
    kind = label.partition("[")[0]
    if own := SECTIONS[kind].write:
        own(step(label, task.setup.sections[kind][label], task.outputs), path)
    elif task.frame is not None:
        render(path)
    else:
        _export(path, any(bake.get("output") == "mesh" for bake in task.setup.tables("lightmaps")))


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
            prepared.enter_context(section.exporting(Export(suffix, keywords, path)))
        exporter(filepath=str(path), **keywords)
