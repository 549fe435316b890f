"""Compiling the parts of a `bare_kernel`.

Mesh code is many small functions. Leaving out the wrappers that would let Python call them, and
their own cache files, shortens the wait on first use.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from .._jit import Function

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def step(function: Function) -> Function:
    """A part of a kernel, which only compiled code can call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def small(function: Function) -> Function:
    """A `step` of a few lines, copied into its callers."""
    compiler = numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compiler(function))


# Conversions inside kernels, which to a type checker give plain numbers. A constant passed through
# `int64` also keeps numba from compiling the callee once more for that very value.
int64 = cast(Callable[[Any], int], np.int64)
float64 = cast(Callable[[Any], float], np.float64)
