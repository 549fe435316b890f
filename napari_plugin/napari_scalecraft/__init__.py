"""Scalecraft for napari. What it contributes is listed in napari.yaml."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
