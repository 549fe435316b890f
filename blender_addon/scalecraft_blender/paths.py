"""Paths that a .blend keeps. Blender converts its own between systems, and not an add-on's."""

import os
from pathlib import Path

import bpy

from scalecraft.base import PathLike


def resolved(path: PathLike) -> Path:
    """The file that a path means here. After ``//`` it may have been saved with either slash."""
    text = os.fspath(path)
    if text.startswith("//"):
        text = text.replace("\\", "/")
    return Path(bpy.path.abspath(text))
