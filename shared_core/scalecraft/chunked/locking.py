"""Keeping two runs away from one output. The system frees the lock of a run that is killed."""

import contextlib
import errno
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..base import InputError


@contextlib.contextmanager
def claimed(target: Path, lock: Path | None = None) -> Iterator[None]:
    """Hold a file, by default a hidden one beside ``target``, or refuse if another run does."""
    digest = hashlib.sha256(os.fsencode(target.name.casefold())).hexdigest()
    lock = lock or target.absolute().with_name(f".{digest[:12]}.lock")
    with lock.open("ab") as file:
        if not _take(file) or not _is_at(file, lock):
            raise InputError(
                f"Another run is writing {target}: wait for it, or choose another name."
            )
        try:
            yield
        finally:
            if sys.platform == "win32":  # it removes no open file, so neither the next run's
                file.close()
            with contextlib.suppress(OSError):
                lock.unlink()


def _take(file: BinaryIO) -> bool:
    """False if another has the lock. A disk without locks, as on some clusters, refuses nobody."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _is_at(file: BinaryIO, path: Path) -> bool:
    """A run that was just ending may have removed the file that we opened."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False
