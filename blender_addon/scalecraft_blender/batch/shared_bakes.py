"""Baking once for all workers. The first to need a bake saves the scene, and the others open it.

A bake takes long, and one that is limited by time comes out differently each time.
"""

import contextlib
import hashlib
import json
import secrets
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import bpy

from scalecraft.io import move, overseen, write_errors, writing

from .job import Setup
from .ledger import waited_for
from .links import absolute
from .simulations import point_cache_folder
from .survey import open_blend
from .warned import noted, repeat

_INDEX = "index.json"


def place_of(home: Path, setup: Setup, linked: str) -> Path:
    """The folder of a setup's bake. Setups that differ only in how they render have the same."""
    name = hashlib.sha256((setup.scene_fingerprint + linked).encode()).hexdigest()
    return home / f"bake-{name[:16]}"


def open_baked(
    place: Path,
    setup: Setup,
    outputs: Mapping[str, Path],
    build: Callable[[Mapping[str, Path]], None],
) -> None:
    """Open the baked scene, and copy its maps into the folders among the outputs.

    ``build`` makes the scene if no one has, with its maps in the folders that it is given.
    """
    with waited_for(place, place.with_suffix(".lock")):
        if not (place / _INDEX).exists():
            with overseen(None), write_errors(place):
                _bake(place, setup, build)
    index = json.loads((place / _INDEX).read_text(encoding="utf-8"))
    open_blend(place / index["blend"])
    repeat(index["warnings"])
    for key in outputs.keys() & setup.folders.keys():
        for file in filter(Path.is_file, sorted((place / key).iterdir())):
            with writing(outputs[key] / file.name, overwrite=True) as temporary:
                shutil.copyfile(file, temporary)
    for name, (key, file) in index["maps"].items():
        image = bpy.data.images[name, None]
        image.filepath = str(outputs.get(key, place / key) / file)
        with contextlib.suppress(ValueError):  # on another drive
            image.filepath = bpy.path.relpath(image.filepath)  # a saved scene can then be moved


def remove_others(home: Path, kept: Iterable[Path]) -> None:
    """The bakes of earlier settings, and those that a killed worker left half done."""
    names = {place.name for place in kept}
    for folder in filter(Path.is_dir, home.glob("bake-*")):
        if folder.name not in names:
            shutil.rmtree(folder, ignore_errors=True)


def _bake(place: Path, setup: Setup, build: Callable[[Mapping[str, Path]], None]) -> None:
    """In a folder of its own that is then renamed: some shared disks have no locks."""
    scratch = place.with_suffix(f".{secrets.token_hex(4)}")
    folders = {key: scratch / key for key in setup.folders}
    try:
        for folder in (scratch, *folders.values()):
            folder.mkdir()
        with noted() as remarks:
            build(folders)
        blend = scratch / (setup.blend.name if setup.blend else "scene.blend")
        if setup.blend and point_cache_folder(setup.blend).is_dir():
            shutil.copytree(point_cache_folder(setup.blend), point_cache_folder(blend))
        index = {"blend": blend.name, "warnings": remarks, "maps": _maps(folders)}
        bpy.ops.wm.save_as_mainfile(filepath=str(blend), copy=True, compress=True)
        (scratch / _INDEX).write_text(json.dumps(index), encoding="utf-8")
        try:
            move(scratch, place)
        except OSError:
            if not (place / _INDEX).exists():  # else another worker was quicker
                raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _maps(folders: Mapping[str, Path]) -> dict[str, Any]:
    """By the name of each image in one of the folders: the folder's key, and the file's name."""
    keys = {folder.resolve(): key for key, folder in folders.items()}
    paths = {
        image.name: absolute(image.filepath).resolve()
        for image in bpy.data.images
        if image.filepath and image.users and not image.library
    }
    return {
        name: (keys[path.parent], path.name) for name, path in paths.items() if path.parent in keys
    }
