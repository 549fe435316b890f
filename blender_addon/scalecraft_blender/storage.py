"""Where the add-on may write: an extension's own folders can be read-only."""

import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import bpy

_CACHE_VARIABLE = "NUMBA_CACHE_DIR"


def user_folder(name: str) -> Path | None:
    """A folder that outlives upgrades. None if it is read-only, or we are a plain package."""
    if not __name__.startswith("bl_ext."):
        return None
    folder = bpy.utils.extension_path_user(__package__, path=name, create=True)  # "" on failure
    return Path(folder) if folder and os.access(folder, os.W_OK) else None


def scratch() -> tempfile.TemporaryDirectory[str]:
    """A folder for one job's files. Windows may still hold those of a worker that was killed."""
    return tempfile.TemporaryDirectory(dir=user_folder("jobs"), ignore_cleanup_errors=True)


def redirect_kernel_cache(undo: ExitStack) -> None:
    """Until ``undo`` closes, keep compiled kernels in the user's folder, unless another is set."""
    folder = user_folder("kernels")
    if folder is not None and os.environ.setdefault(_CACHE_VARIABLE, str(folder)) == str(folder):
        undo.callback(os.environ.pop, _CACHE_VARIABLE, None)
