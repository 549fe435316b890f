"""Multiscale image methods on one numba core. Names are imported on first use."""

import atexit
from pathlib import Path

import lazy_loader

from .base import see_blender_out

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# A build replaces this file with its own version, such as 0.1.0+20270101120000.h3fa9c1d2.
__version__ = Path(__file__).with_name("VERSION").read_text(encoding="utf-8").strip()
atexit.register(see_blender_out)
