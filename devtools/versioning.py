"""The version of a build. hatchling runs this file by itself, so it imports nothing of ours.

Blender unpacks a wheel, and pip replaces one, only if its version is new to them.
"""

import hashlib
import time
from pathlib import Path

_ROOT = Path(__file__).resolve().parent.parent
_PACKAGES = (
    "shared_core/scalecraft",
    "blender_addon/scalecraft_blender",
    "napari_plugin/napari_scalecraft",
)


def release(root: Path = _ROOT) -> str:
    """The version that the source goes by, such as 0.1.0."""
    return (root / _PACKAGES[0] / "VERSION").read_text(encoding="utf-8").strip()


def build_version(root: Path = _ROOT) -> str:
    """The release, the time of the newest source file, and a hash of them all.

    It is valid both by PEP 440 and as a semantic version, and a later build sorts higher.
    """
    files = {"pyproject.toml": root / "pyproject.toml"}
    for file in (file for package in _PACKAGES for file in (root / package).rglob("*")):
        if file.is_file() and file.parent.name != "__pycache__" and file.name[0] != ".":
            files[file.relative_to(root).as_posix()] = file
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(name.encode() + hashlib.sha256(files[name].read_bytes()).digest())
    newest = time.gmtime(max(file.stat().st_mtime for file in files.values()))
    # The letter keeps a hash of digits alone from being read as a number, and losing its zeros.
    return f"{release(root)}+{time.strftime('%Y%m%d%H%M%S', newest)}.h{digest.hexdigest()[:8]}"
