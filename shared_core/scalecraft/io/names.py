"""What Windows allows as the name of a file."""

import ctypes
import re
import sys
from pathlib import PurePath

from ..base import InputError

IS_WINDOWS = sys.platform == "win32"
_FORBIDDEN = re.compile(r'[\\/:*?"<>|\x00-\x1f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(?=\.|$)", re.I)
_LONGEST_NAME_BYTES = 100
_LONGEST_PATH = 259
# What the name of a temporary file adds to a path.
_RESERVE = 10


def safe_name(text: str) -> str:
    """Any text, such as an object's name, as a file's name that every system takes.

    Different texts may give one name, and some disks ignore letter case.
    """
    short = text.encode(errors="replace")[:_LONGEST_NAME_BYTES].decode(errors="ignore")
    name = re.sub(r"^\.|[. ]$", "_", _FORBIDDEN.sub("_", short))
    return f"_{name}" if not name or _DEVICE.match(name) else name


def check_name(path: PurePath) -> None:
    """Refuse an absolute path that this system cannot write.

    Windows would put ``a:b.png`` into a hidden stream of ``a``, and ``nul.png`` nowhere.
    """
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} has a null character: remove it.")
    if not IS_WINDOWS:
        return
    for part in path.parts[1:]:
        if found := _FORBIDDEN.search(part):
            raise InputError(f"Windows allows no {found[0]!r} in a name: change {part!r}.")
        if found := _DEVICE.match(part):
            raise InputError(f"Windows keeps the name {found[0]} for a device: change {part!r}.")
        if part != ".." and part.endswith((".", " ")):
            raise InputError(f"Windows drops a dot or space that ends a name: change {part!r}.")
    if is_too_long(str(path), _RESERVE):
        raise InputError(f"{path} is too long a path for Windows: choose a shorter one.")


def is_too_long(path: str, reserve: int = 0) -> bool:
    """Whether this is Windows, and it cannot open a path of that length."""
    is_long = len(path) + reserve > _LONGEST_PATH and not path.startswith("\\\\?\\")
    return IS_WINDOWS and is_long and not _has_long_paths()


def _has_long_paths() -> bool:
    """It takes both a setting of the system and a mark in the program."""
    if sys.platform == "win32":
        ask = getattr(ctypes.WinDLL("ntdll"), "RtlAreLongPathsEnabled", lambda: 0)
        return bool(ask() & 0xFF)
    return False
