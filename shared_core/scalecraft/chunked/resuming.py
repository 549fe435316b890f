"""The folder in which a lazy image's chunks gather, so that a killed run can resume."""

import contextlib
import hashlib
import io
import math
import pickle
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..base import InputError, is_dask, spelled

_STAMP = "scalecraft-run"


@contextlib.contextmanager
def workshop(target: Path, array: Any, copies: float) -> Iterator[Path]:
    """The folder ``TARGET.partial``, where the chunks of ``array`` gather.

    It is removed at the end, but stays if the run is cut off. A later run of the same work finds
    its chunks there; one of other work starts afresh.
    """
    folder = target.absolute().with_name(f"{target.name}.partial")
    stamp, fingerprint = folder / _STAMP, _fingerprint(array)
    if folder.exists() and not stamp.is_file() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} is in the way, and is not ours: move it.")
    if not stamp.is_file() or stamp.read_text() != fingerprint:
        needed = copies * math.prod(map(int, array.shape)) * array.dtype.itemsize
        _require_disk(needed, target, array.shape)
        _clear(folder)
        folder.mkdir()
        stamp.write_text(fingerprint)
    yield folder
    _clear(folder)


def _clear(folder: Path) -> None:
    """Remove a workshop. Its stamp is spoiled first and removed last, in case we are killed."""
    if folder.exists():
        (folder / _STAMP).write_text("")
        for path in filter(Path.is_dir, folder.iterdir()):
            shutil.rmtree(path)
        shutil.rmtree(folder)


def _require_disk(size: float, target: Path, shape: Sequence[int]) -> None:
    free = shutil.disk_usage(target.absolute().parent).free
    if size > free:
        raise InputError(
            f"An image of {' x '.join(map(str, shape))} is too large for memory, and needs "
            f"{spelled(size)} on a disk that has {spelled(free)} free: make it smaller."
        )


def _fingerprint(array: Any) -> str:
    """Changes with the input files, the options and the release. Nothing is ever unpickled."""
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, protocol=5)
    pickler.fast = True  # without its memo, equal objects give equal bytes
    pickler.dump((__version__, array.name if is_dask(array) else array))
    return hashlib.sha256(buffer.getvalue()).hexdigest()
