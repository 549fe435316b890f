"""Multiscale image methods on one numba core. Names are imported on first use."""

from typing import TYPE_CHECKING

from ._errors import Cancelled, InputError, ScalingWarning
from ._lazy import loader

if TYPE_CHECKING:
    from . import io
else:
    __getattr__ = loader(__name__, {"io": ["io"]})

__version__ = "0.1.0"
__all__ = ["Cancelled", "InputError", "ScalingWarning", "io"]
