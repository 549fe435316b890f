"""The Magnify widget."""

from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtWidgets import QComboBox, QDoubleSpinBox, QSpinBox

import scalecraft as sc
from scalecraft.base import Progress

from .. import layers
from .base import LayerWidget

_FACTORS = (2, 4, 8, 16, 32)
_ENDLESS = 1024
_METHODS = {"Cascade (random)": "cascade", "Fractal zoom": "fractal"}
_SCALINGS = {"Measure on the image": None, "Quiet Sun": "quiet_sun", "State H": "stated"}
_CONSERVED = {"Mean (brightness)": "mean", "Sum (counts)": "sum"}


class MagnifyWidget(LayerWidget):
    """Adds a layer with more pixels and invented detail, exactly over its source."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, lambda layer: isinstance(layer, Image))
        self.factor = self._add_choice(
            "Factor",
            {f"{factor} \u00d7": factor for factor in _FACTORS} | {"Endless zoom": _ENDLESS},
            "How many new pixels lie along each old one.\n"
            f"Endless zoom goes to {_ENDLESS} \u00d7, and makes only what is in view.",
        )
        self.factor.setCurrentIndex(_FACTORS.index(4))
        self.method = self._add_choice(
            "Method",
            _METHODS,
            "Cascade continues the image's statistics with random detail: best for textures.\n"
            "Fractal zoom copies from the image's larger features: sharp edges, nothing random.",
        )
        self.conserve = self._add_choice(
            "Conserve", _CONSERVED, "What the new pixels within an old one keep of its value."
        )
        self.scaling = self._add_choice(
            "Scaling", _SCALINGS, "Where the rate comes from at which detail fades with scale."
        )
        self.hurst = self.add_row(
            "H", QDoubleSpinBox(maximum=1.5, singleStep=0.05, value=0.5), "0 is rough, 1 is smooth."
        )
        self.detail = self.add_row(
            "Detail",
            QDoubleSpinBox(maximum=3, singleStep=0.1, value=1, suffix=" \u00d7"),
            "A gain on the invented detail. 0 gives a smooth interpolation.",
        )
        self.seed = self.add_row(
            "Seed",
            QSpinBox(maximum=999_999),
            "Another seed gives another, equally plausible result.",
        )
        self.button = self.add_button(
            "Magnify", "Add the magnified image as a layer.", self.magnify
        )
        for choice in (self.factor, self.method, self.scaling):
            choice.currentIndexChanged.connect(self._enable_rows)
        self._enable_rows()

    def magnify(self) -> None:
        """Start the work. The layer is added when it is done."""
        from scalecraft.fractal import fractal_zoom
        from scalecraft.multifractal import invented_note, survey

        source, factor, conserve = (
            self.layer,
            self.factor.currentData(),
            self.conserve.currentData(),
        )
        data, axis = layers.full_resolution(source), layers.channel_axis(source)
        function: Any = fractal_zoom
        options: dict[str, Any] = {}
        if self.method.currentData() == "cascade":
            function, options = sc.magnify, self._cascade_options(source)

        def work(progress: Progress) -> tuple[Any, str]:
            image, doubt = data if factor == _ENDLESS else layers.in_memory(data), ""
            if function is sc.magnify and options["scaling"] is None:
                options["scaling"], doubt = survey(image, axis)
            if factor == _ENDLESS:
                result = sc.magnify_pyramid(image, factor, channel_axis=axis, **options)
                np.asarray(result[0][(slice(1),) * data.ndim])  # compiles, away from the interface
            else:
                result = function(
                    image,
                    factor,
                    conserve=conserve,
                    channel_axis=axis,
                    progress=progress,
                    **options,
                )
            return result, doubt

        def done(outcome: tuple[Any, str]) -> None:
            layers.add_result(
                self.viewer,
                source,
                outcome[0],
                f"{source.name} {factor}x (invented detail)",
                factor=factor,
                note=invented_note(factor),
                multiscale=factor == _ENDLESS,
                cache=False,  # napari's own cache of tiles would take a quarter of the memory
                **layers.appearance(source, 1 / factor**2 if conserve == "sum" else 1),
            )
            self.say(f"{invented_note(factor)} {outcome[1]}".strip())

        self.run(work, done)

    def _cascade_options(self, source: Any) -> dict[str, Any]:
        scaling = self.scaling.currentData()
        is_photo = source.rgb and np.dtype(source.dtype).kind == "u"
        return {
            "scaling": sc.Scaling(self.hurst.value()) if scaling == "stated" else scaling,
            "detail": self.detail.value(),
            "seed": self.seed.value(),
            "maximum": np.iinfo(source.dtype).max if is_photo else None,
        }

    def _add_choice(self, label: str, options: dict[str, Any], tooltip: str) -> Any:
        box = QComboBox()
        for text, value in options.items():
            box.addItem(text, value)
        return self.add_row(label, box, tooltip)

    def _enable_rows(self) -> None:
        is_endless = self.factor.currentData() == _ENDLESS
        # Sums would make each level of a multiscale layer a quarter as bright as the last.
        for choice in (self.method, self.conserve):
            choice.setEnabled(not is_endless)
            if is_endless:
                choice.setCurrentIndex(0)
        is_cascade = self.method.currentData() == "cascade"
        for control in (self.scaling, self.detail, self.seed):
            control.setEnabled(is_cascade)
        self.hurst.setEnabled(is_cascade and self.scaling.currentData() == "stated")
