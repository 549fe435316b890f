"""Refusing work that cannot fit in memory, before any of it is allocated."""

import contextlib
import ctypes
import os
import sys
from pathlib import Path

from .errors import InputError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# The share of memory that one result may take, leaving the rest to the system and the host.
_SHARE = 0.8


def require(size: float, what: str, advice: str) -> None:
    """Raise `InputError` unless ``size`` bytes fit. The message is ``what``, sizes, ``advice``."""
    limit = _SHARE * _capacity()
    if size > limit:
        raise InputError(
            f"{what} needs {spelled(size)} of memory, and at most {spelled(limit)} "
            f"can be had here. {advice}"
        )


def _capacity() -> int:
    """The least of the machine's memory, a container's limit and the process's own."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 if known else sys.maxsize
    import resource

    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):  # no such file, or the word "max"
            limits.append(int(Path(path).read_text()))
    return min(limit for limit in limits if limit > 0)


def spelled(size: float) -> str:
    """A number of bytes, for a message."""
    for unit, scale in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size / 1e6:.3g} MB"
