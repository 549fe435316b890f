"""The Denoise widget."""

from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QEvent

import scalecraft as sc
from scalecraft.base import Array, Progress, declared, memory
from scalecraft.denoising import BLOCK_METHODS, DenoiseOptions, Denoiser, NoiseLike, NoiseOptions

from ...layers import add_result, channel_axis, full_resolution
from ..base import LayerWidget, plain_label
from .preview import Preview

_NOISE = "Of the plane in view: its typical deviation, and the model Var = gain x value + variance."
_LIVE = "Show the result where you look, as you pan and adjust."
_RESIDUAL = "What was removed. If you see structure in it, and not pure noise, lower the strength."


class DenoiseWidget(LayerWidget):
    """Shows a layer's noise, previews its removal in the visible region, and denoises it all."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.noise = self.add_row("Noise", plain_label(), _NOISE)
        changes: Any = {"repair": {"label": "Repair hot pixels"}, "neighbours": {"unit": ""}}
        self.form.declare(DenoiseOptions, heading="Matching", **changes)
        self.form.declare(NoiseOptions, heading="Known noise")
        self.form.add("live", False, _LIVE, label="Preview the visible region")
        self.form.add("residual", False, _RESIDUAL, label="Add the residual as a layer")
        self.button = self.add_button("Denoise", "Denoise all of the layer.", self.denoise)
        self.preview = Preview(self, self._settings, self._show_noise)
        self.method.changed.connect(self._method_changed)
        self.picker.changed.connect(self._layer_changed)
        self._layer_changed()

    def applies(self, name: str) -> bool:
        if name == "neighbours" and (self.picker.layer is None or self.layer.ndim == 2):
            return False
        return name not in declared(DenoiseOptions) or DenoiseOptions(self.method.value).takes(name)

    def denoise(self) -> None:
        """Denoise the whole layer in a worker, and add the result."""
        layer, (noise, options) = self.layer, self._settings()
        data, colours = full_resolution(layer), channel_axis(layer)
        wants_residual = self.residual.value
        memory.require(
            np.prod(data.shape, dtype=float) * (data.dtype.itemsize + 8 * (1 + wants_residual)),
            f"Denoising {layer.name}",
            "Use the command: scalecraft denoise.",
        )

        def work(progress: Progress) -> tuple[Array, Array | None]:
            image = np.asarray(data)
            result = sc.denoise(
                image, noise, channel_axis=colours, progress=progress, **vars(options)
            )
            with np.errstate(invalid="ignore"):  # infinity less itself
                return result, image - result if wants_residual else None

        self.live.value = False
        self.run(work, lambda results: self._add_layers(layer, options, *results))

    def closeEvent(self, event: QEvent) -> None:
        self.live.value = False
        super().closeEvent(event)

    def hideEvent(self, event: QEvent) -> None:
        """Closing a dock only hides its widget, which must leave no preview behind."""
        if not event.spontaneous():
            self.live.value = False
        super().hideEvent(event)

    def _settings(self) -> tuple[NoiseLike, DenoiseOptions]:
        noise = NoiseOptions(**self.form.values(NoiseOptions)).model()
        options = DenoiseOptions(**self.form.values(DenoiseOptions))
        if noise is not None and self.layer.rgb and full_resolution(self.layer).shape[-1] == 4:
            return (noise, noise, noise, 0.0), options  # opacity has none
        return noise, options

    def _method_changed(self, method: str) -> None:
        # The whole image, which the block methods search by default, is too slow to preview.
        self.search.value = 10 if method in BLOCK_METHODS else None

    def _layer_changed(self) -> None:
        self.noise.setText("" if self.picker.layer is None else "Estimating…")
        self.form.refresh()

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
            self.gain.native.setPlaceholderText(f"{model.gain:.4g}")
            self.variance.native.setPlaceholderText(f"{model.variance:.4g}")

    def _add_layers(
        self, source: Image, options: DenoiseOptions, result: Array, residual: Array | None
    ) -> None:
        note = f"Denoised by Scalecraft ({options.method})."
        if residual is not None:
            sample = np.abs(residual.ravel()[:: residual.size // 100_000 | 1])
            sample = sample[np.isfinite(sample) & (sample > 0)]
            limit = float(np.percentile(sample, 99)) if sample.size else 1.0
            name, removed = f"{source.name} residual", "What denoising removed."
            look: dict[str, Any] = {"colormap": "gray", "gamma": 1.0, "blending": "translucent"}
            look["contrast_limits"] = (-limit, limit)
            add_result(self.viewer, source, residual, name, note=removed, **look)
            self.say("The residual lies under the result: hide the result to see it.")
        add_result(self.viewer, source, result, f"{source.name} denoised", note=note)
        if source.blending == "additive":  # its noise would shine through the result
            source.visible = False


def _brief(value: float) -> str:
    return f"{value + 0.0:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value + 0.0:.3g}"
