"""Terrain in jobs."""

from pathlib import Path
from typing import Any

from scalecraft import InputError
from scalecraft.io import HEIGHT_OUTPUTS, LayerOptions

from ..sections import Finder, Section, Stage, Step, Table, file_name, names, text
from .options import GENERATED, AddTerrainOptions


def _sources(name: str, value: Any) -> str | list[str]:
    return names(name, value) if isinstance(value, list) else str(text(name, value))


def _found(key: str, name: str, find: Finder) -> Path:
    """A file's path. Those that it drags along are inputs too."""
    from scalecraft.io import companions, reading

    path = find(key, name)
    with reading(path, "a raster"):
        others = companions(path)
    for other in others:
        find(key, str(other))
    return path


def _find_inputs(label: str, table: Table, find: Finder) -> None:
    key, source = f"{label}.source", table["source"]
    if isinstance(source, list):
        table["source"] = [_found(key, each, find) for each in source]
    elif source != GENERATED:
        table["source"] = _found(key, source, find)
    if "photo" in table:
        table["photo"] = _found(f"{label}.photo", table["photo"], find)


def _add(step: Step) -> None:
    import bpy

    from .build import add_terrain

    table = {"name": "Terrain", **step.table}
    if "camera" in table:
        table["camera"] = bpy.context.scene.objects.get(table["camera"], table["camera"])
    add_terrain(**table)


def _exporting(export: Any) -> Any:
    from .exports import exporting

    return exporting(export)


def _save(step: Step, path: Path) -> None:
    from .exports import save_heights

    if len(step.objects) != 1:
        raise InputError(f"{path.name} holds one terrain, and objects names {len(step.objects)}.")
    save_heights(step.objects[0], path, **step.keywords())


SECTIONS = {
    "terrain": Section(
        Stage.OBJECTS,
        {"source": _sources, "name": text, "photo": text, "camera": text},
        AddTerrainOptions,
        required=("source",),
        rules=lambda table: AddTerrainOptions.among(table).check_source(
            table["source"] == GENERATED
        ),
        find_inputs=_find_inputs,
        apply=_add,
        exporting=_exporting,
    ),
    "heights": Section(
        Stage.OUTPUT,
        {"objects": names, "path": file_name(*HEIGHT_OUTPUTS)},
        LayerOptions,
        required=("objects", "path"),
        write=_save,
    ),
}
