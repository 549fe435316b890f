"""Saying why a file could not be read or written, without blaming it for what is not its fault."""

import errno
import re
import traceback
from pathlib import Path
from types import ModuleType

from ..base import versions
from . import names

# A damaged file can cause these, by an offset that makes no sense or a part that is missing.
_FROM_CONTENTS = (None, errno.EINVAL, errno.EOVERFLOW, errno.ENOENT, errno.EISDIR, errno.ENOTDIR)
_WRONG_CALL = re.compile(r"unexpected keyword argument|required (positional|keyword-only) argument")


def why_unread(source: Path, kind: str, error: Exception) -> str:
    """The message for an error that arose while a file was decoded."""
    start = f"Cannot read {source}"
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return f"{start}: the memory ran out. Close other programs, or use a smaller file."
    if isinstance(error, OSError) and (
        isinstance(error, PermissionError | ChildProcessError) or error.errno not in _FROM_CONTENTS
    ):
        return f"{start}: {system_reason(error)}."
    used = _libraries(error)
    if old := [remark for name, remark in versions.outdated().items() if name in used]:
        return f"{start} ({_reason(error)}). {'; '.join(old)}: update it."
    if _is_from_installation(error):
        return (
            f"{start}: a library is missing or does not fit this release ({_reason(error)}). "
            "Install Scalecraft again."
        )
    return f"{start} as {kind}: it is truncated, damaged or of another format ({_reason(error)})."


def system_reason(error: OSError) -> str:
    """What the system said, with the cause that Windows leaves out."""
    if names.is_too_long(str(error.filename or "")):
        return "the path is too long for Windows"
    if names.IS_WINDOWS and isinstance(error, PermissionError):
        return f"{_reason(error)}. If it is open in another program, close it there"
    return _reason(error)


def _is_from_installation(error: Exception) -> bool:
    if isinstance(error, AttributeError):
        return isinstance(error.obj, ModuleType)
    if isinstance(error, TypeError):
        # A Zarr store's description gives the arguments of its codecs.
        return bool(_WRONG_CALL.search(str(error))) and "__init__" not in str(error)
    return isinstance(error, ImportError | NameError)


def _libraries(error: Exception) -> set[str]:
    """The packages that the failing code belongs to or names. Compiled ones have no frames."""
    found = set()
    for frame, _ in traceback.walk_tb(error.__traceback__):
        found.add(frame.f_globals.get("__name__", ""))
        named = (frame.f_globals.get(name) for name in frame.f_code.co_names)
        found |= {item.__name__ for item in named if isinstance(item, ModuleType)}
    return {name.partition(".")[0].replace("PIL", "pillow").lower() for name in found}


def _reason(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")[:160]
