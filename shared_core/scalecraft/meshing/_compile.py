"""Conversions inside kernels, which to a type checker give plain numbers."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

# A constant passed through `int64` keeps numba from compiling the callee again for that value.
int64 = cast(Callable[[Any], int], np.int64)
float64 = cast(Callable[[Any], float], np.float64)
