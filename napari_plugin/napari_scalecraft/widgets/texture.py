"""The Texture widget."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtWidgets import QFileDialog

import scalecraft as sc
from scalecraft.base import Progress
from scalecraft.textures import TEXTURES, as_material, reseeded

from .base import WorkWidget
from .controls import Choices, Typed

_SIDE = 1024
_DEPTH = 1024


class TextureWidget(WorkWidget):
    """Opens a preset or a recipe as a layer to zoom into without end."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._listed = {name.replace("_", " ").capitalize(): name for name in TEXTURES}
        textures = Choices(choices=lambda _: self._listed.items())
        self.form.add("texture", None, "A preset, or a recipe you have chosen.", textures)
        self.form.add("seed", None, "Another seed gives another picture.", Typed(int, "its own"))
        self.add_button("Choose a recipe\u2026", "List a texture saved as .json.", self._choose)
        tooltip = f"Add a layer that zooms {_DEPTH} times. Only what is in view is made."
        self.button = self.add_button("Open", tooltip, self.open)

    def add_recipe(self, path: str) -> None:
        """List a recipe file, and choose it."""
        self._listed[Path(path).name] = path
        self.texture.reset_choices()
        self.texture.value = path

    def open(self) -> None:
        """Start the work. The layer is added when it is done."""
        name = Path(self.texture.current_choice).stem
        texture: Any = sc.io.load_texture(self.texture.value, False)
        if not hasattr(texture, "render"):  # a pile, a bond or a weave, which only a coat draws
            texture = as_material(texture)
        if self.seed.value is not None:
            texture = reseeded(texture, self.seed.value)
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
