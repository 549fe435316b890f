"""The Texture widget."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QComboBox, QFileDialog, QSpinBox

import scalecraft as sc
from scalecraft.base import Progress

from .base import WorkWidget

_SIDE = 1024
_DEPTH = 1024


class TextureWidget(WorkWidget):
    """Opens a preset or a recipe as a layer to zoom into without end."""

    def __init__(self, napari_viewer: Any) -> None:
        from scalecraft.textures import TEXTURES

        super().__init__(napari_viewer)
        self.texture = self.add_row(
            "Texture", QComboBox(), "A preset, or a recipe you have chosen."
        )
        for name in TEXTURES:
            self.texture.addItem(name.replace("_", " ").capitalize(), name)
        self.seed = self.add_row(
            "Seed",
            QSpinBox(minimum=-1, maximum=999_999, value=-1, specialValueText="its own"),
            "Another seed gives another picture.",
        )
        self.add_button(
            "Choose a recipe\u2026", "List a texture that was saved as .json.", self._choose
        )
        self.button = self.add_button(
            "Open",
            f"Add a layer that zooms {_DEPTH} times. Only what is in view is made.",
            self.open,
        )

    def add_recipe(self, path: str) -> None:
        """List a recipe file, and choose it."""
        self.texture.addItem(Path(path).stem, path)
        self.texture.setCurrentIndex(self.texture.count() - 1)

    def open(self) -> None:
        """Start the work. The layer is added when it is done."""
        from scalecraft.textures import described, reseeded

        name, texture = self.texture.currentText(), described(self.texture.currentData(), False)
        if self.seed.value() >= 0:
            texture = reseeded(texture, self.seed.value())
        # Integration keeps a cascade's look as octaves are added. Other textures would wash out.
        if isinstance(texture, sc.Cascade) and texture.hurst > 0:
            texture = dataclasses.replace(texture, min_size=min(texture.min_size, 1 / _DEPTH))

        def work(progress: Progress) -> tuple[list[Any], list[float]]:
            glimpse = texture.render((256, 256), pixel_size=_SIDE / 256, progress=progress)
            low, high = (0, 1) if glimpse.ndim == 3 else np.percentile(glimpse, [0.1, 99.9])
            return sc.render_pyramid(texture, (_SIDE, _SIDE), _DEPTH), [low, high + (high == low)]

        def done(outcome: tuple[list[Any], list[float]]) -> None:
            levels, limits = outcome
            self.viewer.add_image(
                levels,
                name=name,
                multiscale=True,
                cache=False,
                rgb=levels[0].ndim == 3,
                gamma=1 / 2.2 if levels[0].ndim == 3 else 1,  # colours are linear
                contrast_limits=limits,
                scale=(1 / _DEPTH,) * 2,
            )

        self.run(work, done)

    def _choose(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Choose a recipe", "", "Recipes (*.json)")
        if path:
            self.add_recipe(path)
