# SPDX-License-Identifier: GPL-3.0-or-later
"""Scalecraft for Blender: the extension, and the functions that its operators call."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
