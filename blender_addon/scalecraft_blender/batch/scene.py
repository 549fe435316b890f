"""Building the scene that a setup describes."""

import fnmatch
import functools
import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from scalecraft import InputError
from scalecraft.base import check

from .. import compat
from ..lightmaps.rendered import reveal
from ..nodes.tags import takes_material
from ..sections import Stage, Step
from .disarming import disarmed
from .job import Setup
from .schema import SECTIONS
from .survey import open_blend, unreadable

# The operator of each shape, and its arguments for a width of 1.
_PRIMITIVES: dict[str, tuple[str, dict[str, float]]] = {
    "cube": ("cube", {"size": 1}),
    "cylinder": ("cylinder", {"radius": 0.5, "depth": 1}),
    "monkey": ("monkey", {"size": 1}),
    "plane": ("plane", {"size": 1}),
    "sphere": ("uv_sphere", {"radius": 0.5}),
    "torus": ("torus", {"major_radius": 0.38, "minor_radius": 0.12}),
}


def check_names(setups: Iterable[Setup]) -> dict[Setup, str]:
    """Refuse objects and cameras that a setup's scene will not have, without opening it.

    Returns the faults that lie in one .blend and not in the job: it cannot be read, or it lacks
    what another has.
    """
    stored, setups = functools.cache(_stored_names), list(dict.fromkeys(setups))
    faults, misnamed = {}, []
    for setup in setups:
        if setup.blend is not None and stored(setup.blend) is None:
            faults[setup] = str(unreadable(setup.blend))
            continue
        try:
            _check_names(setup, list(stored(setup.blend) or ()) if setup.blend else [])
        except InputError as error:
            faults[setup] = f"{setup.blend}: {error}"
            misnamed.append(error)
    if misnamed and {setup.blend for setup in setups} == {setup.blend for setup in faults}:
        raise misnamed[0]
    return faults


def _check_names(setup: Setup, names: list[str]) -> None:
    for label, table in (*setup.sections["object"].items(), *setup.sections["terrain"].items()):
        if _name(table) in names:
            raise InputError(f"{label}.name: {_name(table)!r} is taken. Give another name.")
        names.append(_name(table))
    for kind, section in SECTIONS.items():
        names += [name for table in setup.tables(kind) for name in section.adds(table)]
    for tables in setup.sections.values():
        for label, table in tables.items():
            for key in {"objects", "camera"} & set(table):
                _matching(f"{label}.{key}", np.atleast_1d(table[key]).tolist(), names)


def build(setup: Setup, outputs: Mapping[str, Path]) -> None:
    """Replace the open scene by the setup's, and fill the folders among the outputs."""
    if setup.blend is None:
        bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        bpy.context.scene.render.engine = "CYCLES"
        bpy.context.scene.cycles.samples = 64
    else:
        open_blend(setup.blend)
    if bpy.context.mode != "OBJECT":
        bpy.ops.object.mode_set(mode="OBJECT")
    for table in setup.tables("object"):
        _add_primitive(table)
    with disarmed():  # a feature may render
        _apply_sections(setup, outputs)


def _apply_sections(setup: Setup, outputs: Mapping[str, Path]) -> None:
    for stage in Stage:
        if stage is Stage.LIGHT and setup.blend is None:
            _add_daylight()
        for kind, section in SECTIONS.items():
            for label, table in setup.sections[kind].items() if section.stage is stage else ():
                section.apply(step(label, table, outputs))


def step(label: str, table: dict[str, Any], outputs: Mapping[str, Path]) -> Step:
    """A table with the objects that it names in the open scene."""
    objects = _objects(label, table) if "objects" in table else []
    return Step(table, objects, outputs.get(f"{label}.folder"))


def _stored_names(blend: Path) -> list[str] | None:
    """None if the file cannot be read."""
    try:
        with bpy.data.libraries.load(str(blend)) as (contents, _):
            return list(contents.objects)
    except (OSError, ValueError):
        if bpy.data.filepath and blend.samefile(bpy.data.filepath):
            return list(bpy.data.objects.keys())
        return None


def _name(table: dict[str, Any]) -> str:
    return str(table.get("name", table.get("shape", "terrain").capitalize()))


def _matching(label: str, patterns: list[str], names: Collection[str]) -> list[str]:
    found = []
    for pattern in patterns:
        matches = (
            [pattern] if pattern in names else [n for n in names if fnmatch.fnmatchcase(n, pattern)]
        )
        if not matches:
            hint = check.suggestion(pattern, names)
            raise InputError(f"{label}: the scene has no object named {pattern!r}.{hint}")
        found += matches
    return list(dict.fromkeys(found))


def _objects(label: str, table: dict[str, Any]) -> list[Any]:
    """A pattern passes over lights, cameras and all else that cannot serve; a name does not."""
    objects, patterns = bpy.context.scene.objects, table["objects"]
    fitting = set(filter(takes_material, objects))
    if SECTIONS[label.partition("[")[0]].needs_rendered:
        with ExitStack() as undo:
            fitting &= reveal(undo, ())
    names = [obj.name for obj in objects if obj.name in patterns or obj in fitting]
    return [objects[name] for name in _matching(f"{label}.objects", patterns, names)]


def _add_primitive(table: dict[str, Any]) -> None:
    kind, sizes = _PRIMITIVES[table["shape"]]
    options = {key: size * table.get("size", 2.0) for key, size in sizes.items()}
    add = getattr(bpy.ops.mesh, f"primitive_{kind}_add")
    add(location=table.get("location", (0, 0, 0)), **options)
    bpy.context.object.name = _name(table)
    _sort_elements(bpy.context.object.data)
    if kind in ("uv_sphere", "torus", "monkey"):
        bpy.context.object.data.shade_smooth()


def _sort_elements(data: Any) -> None:
    """Blender orders a sphere's faces by their addresses, which would change each export."""
    import bmesh

    mesh = bmesh.new()
    mesh.from_mesh(data)
    for elements in (mesh.edges, mesh.faces):
        ordered = sorted(elements, key=lambda item: sorted(vertex.index for vertex in item.verts))
        elements.sort(key={item: rank for rank, item in enumerate(ordered)}.get)
    mesh.to_mesh(data)
    mesh.free()


def _add_daylight() -> None:
    scene = bpy.context.scene
    sun = bpy.data.objects.new("Sun", bpy.data.lights.new("Sun", "SUN"))
    sun.data.energy, sun.data.angle = 3.5, math.radians(3)
    sun.rotation_euler = (math.radians(55), 0, math.radians(-50))
    scene.collection.objects.link(sun)
    scene.world = bpy.data.worlds.new("Sky")
    nodes = compat.ensure_nodes(scene.world).nodes
    background = next(node for node in nodes if node.type == "BACKGROUND")
    background.inputs["Color"].default_value = (0.3, 0.38, 0.5, 1)
