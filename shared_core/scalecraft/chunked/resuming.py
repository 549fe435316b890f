"""The folder in which a lazy image's chunks gather, so that a killed run can resume."""

import contextlib
import math
import shutil
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..base import InputError, spelled
from .identity import Identity
from .locking import claimed

_STAMP = "scalecraft-run"


@contextlib.contextmanager
def workshop(
    target: Path, array: Any, layout: object, copies: float
) -> Iterator[tuple[Path, Callable[[], None]]]:
    """The folder ``TARGET.partial``, where the chunks of ``array`` gather, and a last check.

    The folder is removed at the end, but stays if the run is cut off. A later run finds its chunks
    there if it is known to have the same values and ``layout``; any other starts afresh. The check
    refuses a result whose input changed on the way.
    """
    folder = target.absolute().with_name(f"{target.name}.partial")
    stamp = folder / _STAMP
    with claimed(target):
        if folder.exists() and not stamp.is_file() and (folder.is_file() or any(folder.iterdir())):
            raise InputError(f"{folder} is in the way, and is not ours: move it.")
        identity = Identity(array, layout)
        fingerprint = (identity.fingerprint or "").encode()
        if stamp.is_file() and not fingerprint:
            warnings.warn(
                f"{target.name} is begun again, since this array may have changed since the last "
                "run. Arrays from read_image(lazy=True) and render_lazy can resume.",
                stacklevel=5,
            )
        if not (fingerprint and stamp.is_file() and stamp.read_bytes() == fingerprint):
            needed = copies * math.prod(map(int, array.shape)) * array.dtype.itemsize
            _require_disk(needed, target, array.shape, folder)
            _empty(folder)
            stamp.write_bytes(fingerprint)

        def check_input() -> None:
            if path := identity.changed_input():
                raise InputError(f"{path} changed while it was being read: run this again.")

        yield folder, check_input
        with contextlib.suppress(OSError):  # the output is whole, whoever holds a chunk open
            _empty(folder)
            stamp.unlink()
            folder.rmdir()


def _empty(folder: Path) -> None:
    """Leave only a blank stamp. It is blanked first, in case we are killed."""
    folder.mkdir(exist_ok=True)
    (folder / _STAMP).write_bytes(b"")
    for path in list(folder.iterdir()):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name != _STAMP:
            path.unlink()


def _require_disk(size: float, target: Path, shape: Sequence[int], old: Path) -> None:
    """The chunks in ``old`` are about to make room."""
    free = shutil.disk_usage(target.absolute().parent).free
    if size > free:
        free += sum(path.lstat().st_size for path in old.rglob("*"))
    if size > free:
        raise InputError(
            f"An image of {' x '.join(map(str, shape))} is too large for memory, and needs "
            f"{spelled(size)} on a disk that has {spelled(free)} free: make it smaller."
        )
