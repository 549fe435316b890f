"""Scalecraft for napari. What it contributes is listed in napari.yaml."""

from typing import TYPE_CHECKING

from scalecraft._lazy import loader

if TYPE_CHECKING:
    from .measure_layer import add_measure
else:
    __getattr__ = loader(__name__, {"measure_layer": ["add_measure"]})

__all__ = ["add_measure"]
