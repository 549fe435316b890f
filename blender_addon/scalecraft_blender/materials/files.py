"""Baked maps as Blender's images: packed, or saved in a folder."""

import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import bpy

from scalecraft import InputError
from scalecraft.io import safe_name, writing

from ..images import load_packed, stored_path
from ..paths import resolved


def made_folder(text: Any) -> Path:
    """The folder that a user typed, made if need be."""
    text = str(text)
    if not text.strip() or (text.startswith("//") and not bpy.data.is_saved):
        raise InputError("Folder is empty or relative: save the .blend, or give a full path.")
    folder = resolved(text)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    return folder


def distinct_stems(names: list[str]) -> list[str]:
    """Names for files, which differ even where letter case does not count."""
    stems: list[str] = []
    for name in map(safe_name, names):
        taken = {stem.lower() for stem in stems}
        candidates = (name, *(f"{name}_{number}" for number in range(2, len(names) + 2)))
        stems.append(next(stem for stem in candidates if stem.lower() not in taken))
    return stems


def loaded_maps(
    files: Mapping[str, Path], targets: Mapping[str, Path] | None, overwrite: bool
) -> dict[str, Any]:
    """Images of scratch files, by kind: packed, or else copied to their targets, all or none."""
    if targets is not None:
        with ExitStack() as stack:
            for kind, file in files.items():
                shutil.copyfile(file, stack.enter_context(writing(targets[kind], overwrite)))
    images = {}
    for kind, file in files.items():
        image = load_packed(file) if targets is None else bpy.data.images.load(str(targets[kind]))
        # Blender takes an 8-bit colour map for sRGB and a float one for linear, as they are.
        if kind not in ("base_color", "emission"):
            image.colorspace_settings.is_data = True
        if targets is not None:
            image.filepath = stored_path(targets[kind])
        images[kind] = image
    return images
