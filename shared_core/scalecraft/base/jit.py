"""The ways in which the core compiles code.

All release the GIL and stay serial: threads are the tile runner's business. Division by zero
gives inf or NaN as in numpy, because the check for it would keep loops from being vectorised.
"""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .pipelines import Helper, HelperCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

#: Conversions inside kernels, which to a type checker give plain numbers. A constant passed
#: through one keeps numba from compiling the callee again for that value.
int64 = cast(Callable[[Any], int], np.int64)
float32 = cast(Callable[[Any], float], np.float32)
float64 = cast(Callable[[Any], float], np.float64)

# Every fast-math liberty except assuming away NaN and infinity, which mean "no data" here.
_REORDER = {"nsz", "arcp", "contract", "afn", "reassoc"}
_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}
_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile with exact IEEE arithmetic, so that results do not depend on vector lanes."""
    return _compiled(function)


def fast_kernel(function: Function) -> Function:
    """Compile with freedom to reorder and fuse arithmetic, which lets sums be vectorised."""
    return _compiled(function, fastmath=_REORDER)


def bare_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing, and so need not count references to its arrays.

    That counting is atomic, and dominates a hot loop that hands arrays to inlined helpers.
    """
    return _compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it. Python cannot call it."""
    return _helper(function, forceinline=True)


def bare_step(function: Function) -> Function:
    """A part of a `bare_kernel`, which Python cannot call."""
    return _helper(function, _nrt=False)


def bare_inlined(function: Function) -> Function:
    """A `bare_step` of a few lines, copied into its callers."""
    return _helper(function, _nrt=False, forceinline=True)


def _helper(function: Function, **options: object) -> Function:
    options |= {**_SHARED, "nopython": True, "no_cpython_wrapper": True}
    return cast(Function, Helper(function, {}, options, pipeline_class=HelperCompiler))


def _compiled(function: Function, **options: object) -> Function:
    options |= {**_SHARED, "nogil": True, "cache": True, "pipeline_class": KernelCompiler}
    compiled = numba.njit(**options)(function)
    # numba drops a cached kernel only when that kernel's own file changes. After an upgrade it
    # would run with the old helpers from other files, so the stamp is widened to cover them.
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if index is not None:
        index._source_stamp = _stamp(Path(inspect.getfile(function)))
    return cast(Function, compiled)


@functools.cache
def _stamp(path: Path) -> bytes:
    """A hash of a module and of all that it imports relatively, directly or not."""
    seen, waiting = set(), [path]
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
