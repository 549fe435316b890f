"""Scalecraft for napari. What it contributes is listed in napari.yaml."""
