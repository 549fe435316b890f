"""Multiscale image methods on one numba core. Names are imported on first use."""

import atexit

import lazy_loader

from .base import see_blender_out

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
atexit.register(see_blender_out)
