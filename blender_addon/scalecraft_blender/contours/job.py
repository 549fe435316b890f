"""Contours in jobs."""

from pathlib import Path

from scalecraft import InputError

from ..sections import Section, Stage, Step, file_name, names
from .options import ContourOptions


def _add(step: Step) -> None:
    from .build import add_contours

    for obj in step.objects:
        if obj.type == "MESH" or obj.name in step.table["objects"]:
            add_contours(obj, **step.keywords())


def _write(step: Step, path: Path) -> None:
    from .export import export_contours

    meshes = [obj for obj in step.objects if obj.type == "MESH"]
    if len(meshes) != 1:
        raise InputError(f"{path.name} holds one terrain's lines, and objects names {len(meshes)}.")
    export_contours(meshes[0], path)


_KEYS = {"objects": names, "path": file_name(".geojson")}
SECTIONS = {"contours": Section(Stage.SURFACES, _KEYS, ContourOptions, apply=_add, write=_write)}
