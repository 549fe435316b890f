"""Type aliases shared by the core."""

import os
from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
PathLike: TypeAlias = str | os.PathLike[str]
#: Called on the caller's thread with the fraction done. Whatever it raises stops the work.
Progress: TypeAlias = Callable[[float], object]
