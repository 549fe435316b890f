"""The ways in which the core compiles code.

All release the GIL and stay serial: threads are the tile runner's business. Division by zero
gives inf or NaN as in numpy, because the check for it would keep loops from being vectorised.
"""

import importlib
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

#: Conversions inside kernels, which to a type checker give plain numbers. A constant passed
#: through one keeps numba from compiling the callee again for that value.
int64 = cast(Callable[[Any], int], np.int64)
float32 = cast(Callable[[Any], float], np.float32)
float64 = cast(Callable[[Any], float], np.float64)

# Every fast-math liberty except assuming away NaN and infinity, which mean "no data" here.
_REORDER = {"nsz", "arcp", "contract", "afn", "reassoc"}
_SHARED = {"error_model": "numpy", "no_cfunc_wrapper": True}
_UNDOCUMENTED = {"_nrt", "forceinline", "no_cfunc_wrapper", "no_cpython_wrapper"}


def _if_it_fits(name: str) -> Any:
    """One of our modules that stand on numba's internals, or None if this numba lacks them."""
    try:
        return importlib.import_module(f".{name}", __package__)
    except (ImportError, AttributeError):
        return None


# Without the first, compiling takes longer. Without the second, it is done in every process.
_pipelines, _caching = _if_it_fits("pipelines"), _if_it_fits("caching")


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
    options = _known({**options, **_SHARED, "no_cpython_wrapper": True})
    if _pipelines is None:
        return cast(Function, numba.njit(**options)(function))
    options["nopython"] = True
    helper = _pipelines.Helper(function, {}, options, pipeline_class=_pipelines.HelperCompiler)
    return cast(Function, helper)


def _compiled(function: Function, **options: object) -> Function:
    options = _known({**options, **_SHARED, "nogil": True})
    if _pipelines is not None:
        options["pipeline_class"] = _pipelines.KernelCompiler
    compiled = numba.njit(**options)(function)
    if _caching is not None:
        _caching.keep_compiled(compiled, function)
    return cast(Function, compiled)


def _known(options: dict[str, object]) -> dict[str, object]:
    """Without those of numba's undocumented options that this numba lacks. They only save time."""
    declared = getattr(sys.modules.get("numba.core.cpu"), "CPUTargetOptions", None)
    return {
        name: value
        for name, value in options.items()
        if name not in _UNDOCUMENTED or hasattr(declared, name)
    }
