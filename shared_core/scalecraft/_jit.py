"""The ways in which the core compiles code.

All release the GIL and stay serial: threads are the tile runner's business. Division by zero
gives inf or NaN as in numpy, because the check for it would keep loops from being vectorised.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math liberty except assuming away NaN and infinity, which mean "no data" here.
_REORDER = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: Function) -> Function:
    """Compile with exact IEEE arithmetic, so that results do not depend on vector lanes."""
    return cast(Function, numba.njit(nogil=True, cache=True, error_model="numpy")(function))


def fast_kernel(function: Function) -> Function:
    """Compile with freedom to reorder and fuse arithmetic, which lets sums be vectorised."""
    compiler = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath=_REORDER)
    return cast(Function, compiler(function))


def bare_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing, and so need not count references to its arrays.

    That counting is atomic, and dominates a hot loop that hands arrays to inlined helpers.
    """
    compiler = numba.njit(nogil=True, cache=True, error_model="numpy", _nrt=False)
    return cast(Function, compiler(function))


def inlined(function: Function) -> Function:
    """Compile a small helper into each kernel that calls it."""
    compiler = numba.njit(nogil=True, cache=True, error_model="numpy", forceinline=True)
    return cast(Function, compiler(function))
