"""The Denoise widget."""

import dataclasses
from typing import Any

import numpy as np
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QLabel
from superqt import QLabeledDoubleSlider

from scalecraft.base import Array, Progress, memory
from scalecraft.denoising import Denoiser, NoiseLike, Options, denoise

from ..layers import add_result, channel_axis, full_resolution
from .base import LayerWidget
from .denoise_advanced import Advanced
from .denoise_preview import Preview


class DenoiseWidget(LayerWidget):
    """Shows a layer's noise, previews its removal in the visible region, and denoises it all."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, lambda layer: isinstance(layer, Image))
        self.noise = self.add_row(
            "Noise",
            QLabel(),
            "The noise of the plane in view, in the image's units: its typical standard deviation "
            "σ, and the model Var = gain × value + variance.",  # noqa: RUF001
        )
        self.noise.setTextFormat(Qt.TextFormat.PlainText)
        self.noise.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.noise.setWordWrap(True)
        self.strength = self.add_row(
            "Strength",
            QLabeledDoubleSlider(Qt.Orientation.Horizontal),
            "Times the noise. 1 is the most faithful; more is smoother, and less keeps some grain.",
        )
        self.strength.setRange(0.25, 4.0)
        self.strength.setSingleStep(0.05)
        self.strength.setValue(1.0)
        self.live = self._add_switch(
            "Preview the visible region", "Show the result where you look, as you pan and adjust."
        )
        self.residual = self._add_switch(
            "Add the residual as a layer",
            "What was removed. It should look like pure noise: if you see structure in it, lower "
            "the strength.",
        )
        self.advanced = Advanced(self)
        self.body.addWidget(self.advanced)
        self.button = self.add_button(
            "Denoise", "Denoise the whole layer, into a new one.", self.denoise
        )
        self.preview = Preview(self, self._settings)
        self.preview.estimated.connect(self._show_noise)
        self.preview.dismissed.connect(self._stop_preview)
        self.live.toggled.connect(self.preview.set_shown)
        self.strength.valueChanged.connect(self.preview.refresh)
        self.advanced.changed.connect(self.preview.refresh)
        self.picker.changed.connect(self._follow_layer)
        self._follow_layer()

    def denoise(self) -> None:
        """Denoise the whole layer in a worker, and add the result."""
        layer, (noise, options) = self.layer, self._settings()
        data, colours = full_resolution(layer), channel_axis(layer)
        wants_residual = self.residual.isChecked()
        memory.require(
            np.prod(data.shape, dtype=float) * (data.dtype.itemsize + 8 * (1 + wants_residual)),
            f"Denoising {layer.name}",
            "Use the command: scalecraft denoise.",
        )

        def work(progress: Progress) -> tuple[Array, Array | None]:
            image = np.asarray(data)
            settings = dataclasses.asdict(options)
            result = denoise(image, noise, channel_axis=colours, progress=progress, **settings)
            with np.errstate(invalid="ignore"):  # infinity less itself
                return result, image - result if wants_residual else None

        self._stop_preview()
        self.run(work, lambda results: self._add_layers(layer, options, *results))

    def closeEvent(self, event: Any) -> None:
        self._stop_preview()
        super().closeEvent(event)

    def hideEvent(self, event: Any) -> None:
        """Closing a dock only hides its widget, which must leave no preview behind."""
        if not event.spontaneous():
            self._stop_preview()
        super().hideEvent(event)

    def _add_switch(self, text: str, tooltip: str) -> QCheckBox:
        switch = QCheckBox(text)
        switch.setToolTip(tooltip)
        self.form.addRow(switch)
        return switch

    def _settings(self) -> tuple[NoiseLike, Options]:
        noise, options = self.advanced.noise(), self.advanced.options(self.strength.value())
        if noise is not None and self.layer.rgb and full_resolution(self.layer).shape[-1] == 4:
            return (noise, noise, noise, 0.0), options  # opacity has none
        return noise, options

    def _stop_preview(self) -> None:
        self.live.setChecked(False)

    def _follow_layer(self) -> None:
        layer = self.picker.layer
        self.noise.setText("" if layer is None else "Estimating…")
        self.advanced.set_stack(layer is not None and layer.ndim > 2)
        self.preview.follow(layer)

    def _show_noise(self, denoiser: Denoiser | None) -> None:
        if denoiser is None:
            self.noise.setText("Unknown")
        elif denoiser.options.h is not None and not denoiser.sigma.any():
            self.noise.setText("Not used: h is given")
        elif not denoiser.sigma.any():
            self.noise.setText("None found")
        else:
            text = "σ " + ", ".join(map(_brief, denoiser.sigma[:3]))  # noqa: RUF001
            model = denoiser.noise[int(np.argmax(denoiser.sigma))]
            if len(denoiser.noise) == 1:
                growth = f"gain {_brief(model.gain)}, variance {_brief(model.variance)}"
                text += f"\n{growth}" if model.gain else ", the same everywhere"
            self.noise.setText(text)
            self.advanced.suggest(model)

    def _add_layers(
        self, source: Any, options: Options, result: Array, residual: Array | None
    ) -> None:
        note = f"Denoised by Scalecraft ({options.method})."
        if residual is not None:
            sample = np.abs(residual.ravel()[:: residual.size // 100_000 | 1])
            sample = sample[np.isfinite(sample) & (sample > 0)]
            limit = float(np.percentile(sample, 99)) if sample.size else 1.0
            add_result(
                self.viewer,
                source,
                residual,
                f"{source.name} residual",
                note="What denoising removed.",
                colormap="gray",
                contrast_limits=(-limit, limit),
                gamma=1.0,
                blending="translucent",
            )
        add_result(self.viewer, source, result, f"{source.name} denoised", note=note)
        if source.blending == "additive":  # its noise would shine through the result
            source.visible = False
        if residual is not None:
            self.say("The residual lies under the result: hide the result to see it.")


def _brief(value: float) -> str:
    return f"{value + 0.0:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value + 0.0:.3g}"
