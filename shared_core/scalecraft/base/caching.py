"""numba's cache of compiled kernels, made so that nothing wrong with it costs more than time."""

import contextlib
import functools
import hashlib
import inspect
import pickle
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from .hooks import require

require(caching.IndexDataCacheFile, "load", "save", "_load_index")
require(caching.FunctionCache, "load_overload", "save_overload")
require(serialize, "dumps")

_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def keep_compiled(kernel: Any, function: Callable[..., Any]) -> None:
    """Give a kernel a cache. With no folder to write in, or another numba, it goes without."""
    with contextlib.suppress(RuntimeError, OSError, AttributeError, TypeError):
        kernel._cache = _Cache(function)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        if not isinstance(self._cache_file, caching.IndexDataCacheFile):
            raise TypeError("This numba keeps its cache in another way.")
        # numba drops a cached kernel only when that kernel's own file changes. After an upgrade it
        # would run with the old helpers from other files, so the stamp is widened to cover them.
        stamp = _stamp(Path(inspect.getfile(function)))
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk, or a folder that is read-only
            super().save_overload(signature, compiled)


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Entries with a checksum. One that fails it is compiled again, and replaced.

    Damaged machine code would crash. And numba writes its index first, so that after a failed
    write the index leads to the code of an earlier version, or for other types of arguments.
    """

    def __init__(self, folder: str, name: str, stamp: bytes) -> None:
        super().__init__(folder, name, stamp)
        self._origin = stamp + numba.__version__.encode()

    def save(self, key: Any, data: Any) -> None:
        entry = serialize.dumps((key, data))
        super().save(key, (self._checksum(entry), entry))

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            checksum, entry = super().load(key)
            if checksum == self._checksum(entry):
                saved_key, data = pickle.loads(entry)
                return data if saved_key == key else None
        return None

    def _load_index(self) -> Any:
        with contextlib.suppress(Exception):
            entries = super()._load_index()
            return {key: name for key, name in entries.items() if re.fullmatch(r"[\w.-]+", name)}
        return {}

    def _checksum(self, entry: bytes) -> bytes:
        return hashlib.sha256(self._origin + entry).digest()


@functools.cache
def _stamp(path: Path) -> bytes:
    """A hash of a module, of the compiler, and of all that they import relatively at any depth."""
    seen, waiting = set(), [path, Path(__file__).with_name("pipelines.py")]
    while waiting:
        if (module := waiting.pop()) not in seen:
            seen.add(module)
            waiting += _read(module)[1]
    return hashlib.sha256(b"".join(_read(module)[0] for module in sorted(seen))).digest()


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A module's hash, and the modules that it imports relatively at its top level."""
    source = path.read_bytes()
    imported = []
    for dots, module, names in _IMPORT.findall(source.decode()):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        homes = (
            _exports(base).get(name, base / f"{name}.py") for name in re.findall(r"\w+", names)
        )
        imported += [Path(f"{base}.py"), *homes]
    return hashlib.sha256(source).digest(), list(filter(Path.is_file, imported))


@functools.cache
def _exports(package: Path) -> dict[str, Path]:
    """The module behind each name in a package's stub."""
    stub = package / "__init__.pyi"
    if not stub.is_file():
        return {}
    lines = re.findall(
        r"^from \.([\w.]+) import \(?\s*(\w+)", stub.read_text("utf-8"), re.MULTILINE
    )
    return {name: package / f"{module.replace('.', '/')}.py" for module, name in lines}
