"""Compiling the parts of a `bare_kernel`.

Mesh code is many small functions. Leaving out the wrappers that would let Python call them, and
their own cache files, shortens the wait on first use.
"""

from typing import cast

import numba

from .._jit import Function

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def step(function: Function) -> Function:
    """A part of a kernel, which only compiled code can call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def small(function: Function) -> Function:
    """A `step` of a few lines, copied into its callers."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compiler(function))
