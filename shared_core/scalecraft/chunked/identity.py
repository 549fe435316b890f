"""Knowing whether an array has the values that it had in an earlier run."""

import contextlib
import ctypes
import hashlib
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import BuiltinFunctionType, FunctionType
from typing import Any

from .. import __version__
from ..base import is_dask

# Their objects hold all that their values depend on. Another library's may stand for a file, a
# server or a function that has changed: dask gives those the same name as before.
_PLAIN = {"scalecraft", "numpy", "builtins", "collections", "copyreg", "functools", "types"}


class Identity:
    """A hash of an array's description, and of the state of each file that it names by a `Path`.

    The description is pickled into the hash. Nothing is ever unpickled.
    """

    def __init__(self, array: Any, layout: object) -> None:
        #: None if the values depend on something that we cannot see.
        self.fingerprint: str | None = None
        self._files: dict[Path, list[tuple[str, int, int, int]]] = {}
        source = getattr(array, "source", None) if is_dask(array) else array
        if source is None:
            return
        describer = _Describer()
        try:
            describer.dump((__version__, layout, source))
        except (pickle.PicklingError, AttributeError, TypeError, ValueError, RecursionError):
            return
        self._files = {path: sorted(_states(path)) for path in sorted(describer.paths)}
        describer.hash.update(ascii(list(self._files.values())).encode())
        self.fingerprint = describer.hash.hexdigest()

    def changed_input(self) -> Path | None:
        """A file that was written to since. A change of its permissions or tags does not count."""
        for path, before in self._files.items():
            if [state[:3] for state in sorted(_states(path))] != [state[:3] for state in before]:
                return path
        return None


class _Describer(pickle.Pickler):
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.paths: set[Path] = set()
        super().__init__(_Sink(self.hash), protocol=5)
        self.fast = True  # without its memo, equal objects give equal bytes

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, Path):
            self.paths.add(item)
            return str, (str(item),)
        is_named = isinstance(item, type | FunctionType | BuiltinFunctionType)
        module = (item if is_named else type(item)).__module__ or "builtins"
        if module.partition(".")[0] not in _PLAIN:
            raise pickle.PicklingError(module)
        return NotImplemented


class _Sink:
    def __init__(self, digest: Any) -> None:
        self._digest = digest

    def write(self, data: Any) -> None:
        self._digest.update(data.raw() if isinstance(data, pickle.PickleBuffer) else data)


def _states(path: Path) -> Iterator[tuple[str, int, int, int]]:
    """Programs may set a file's time of writing back, but not the time of its last change."""
    for file in path.rglob("*") if path.is_dir() else [path]:
        if file.is_file():
            status = file.stat()
            yield str(file), status.st_size, status.st_mtime_ns, _change_time(file)


def _change_time(file: Path) -> int:
    """On Windows, ``st_ctime`` is when the file was made, and Python does not give the other."""
    if sys.platform == "win32":
        import msvcrt

        basic_info = (ctypes.c_int64 * 5)()  # made, read, written, changed, attributes
        with contextlib.suppress(OSError), file.open("rb") as opened:
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(opened.fileno()))
            ask = ctypes.windll.kernel32.GetFileInformationByHandleEx
            if ask(handle, 0, basic_info, ctypes.sizeof(basic_info)):
                return int(basic_info[3])
    return file.stat().st_ctime_ns
