# SPDX-License-Identifier: GPL-3.0-or-later
"""Scalecraft for Blender: the extension, and the functions that its operators call."""

import lazy_loader

from . import updating

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in __all__ and (notice := updating.mismatch()):
        if name in ("register", "unregister"):
            return getattr(updating, name)
        raise RuntimeError(notice)
    return _load(name)
