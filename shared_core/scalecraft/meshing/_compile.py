"""Compiling kernels that allocate nothing, and so need no reference counts.

Mesh code passes several arrays through many small calls. Counting references to them, which is
atomic, would take longer than the work itself.
"""

from typing import cast

import numba

from .._jit import Function

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def entry(function: Function) -> Function:
    """A kernel that Python calls."""
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def step(function: Function) -> Function:
    """A part of a kernel, which only compiled code can call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def small(function: Function) -> Function:
    """A `step` of a few lines, copied into its callers."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compiler(function))
