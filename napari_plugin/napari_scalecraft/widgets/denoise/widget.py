"""The Denoise widget."""

from typing import Any

from napari import Viewer
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QLabel

from scalecraft import MeasureImage, denoise_ensemble
from scalecraft.base import Progress, Runner, declared
from scalecraft.denoising import (
    BLOCK_METHODS,
    DenoiseOptions,
    DenoisePlan,
    NoiseOptions,
    denoise_image,
    neighbour_axis,
)
from scalecraft.io import ImageFile

from ...described import layout_of
from ...measure_layer import ERRORS, add_error_bars
from ..base import LayerWidget, plain_label
from ..extent import Part, warm_up
from .preview import Preview, Settings

_NOISE = "Of the plane in view. Photons are counted from the level of its darkest parts."
_AXIS = "The number of the slider along which neighbours lie, from 0. Never one of stains."
_LIVE = "Show the result where you look, as you pan and adjust."
_RESIDUAL = "What was removed. If you see structure in it, and not pure noise, lower the strength."


class DenoiseWidget(LayerWidget):
    """Shows a layer's noise, previews its removal in the visible region, and denoises it all."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.add_extent()
        changes: Any = {"repair": {"label": "Repair hot pixels"}, "neighbours": {"unit": ""}}
        changes["mosaic"] = {"group": "Known noise"}
        self.form.declare(DenoiseOptions, heading="Matching", **changes)
        along: Any = {"kind": int, "optional": True, "minimum": 0, "unset": "depth, else time"}
        self.form.add("axis", None, _AXIS, label="Along axis", **along)
        self.form.declare(NoiseOptions, heading="Known noise")
        self.form.add("live", False, _LIVE, label="Preview the visible region")
        self.form.add("residual", False, _RESIDUAL, label="Add the residual as a layer")
        self.form.add("errors", False, ERRORS, label="Error bars")
        self.noise = plain_label()  # not in the form, whose rows cut wrapped text short
        self.noise.setToolTip(_NOISE)
        self.body.addWidget(QLabel("<b>Noise</b>"))
        self.body.addWidget(self.noise)
        self.layout().setStretchFactor(self.body, 0)  # keeps the message under the button
        self.button = self.add_button("Denoise", "Add the result as a layer.", self.denoise)
        self.preview = Preview(self, self._settings, self._show_noise)
        self.method.changed.connect(self._method_changed)
        self.picker.changed.connect(self._layer_changed)
        self._layer_changed()

    def applies(self, name: str) -> bool:
        if name in ("neighbours", "axis") and (self.picker.layer is None or self.layer.ndim == 2):
            return False
        if name == "axis":
            return bool(self.applies("neighbours") and self.neighbours.value)
        return name not in declared(DenoiseOptions) or DenoiseOptions(self.method.value).takes(name)

    def denoise(self) -> None:
        """Denoise the chosen part in a worker, and add the result. A lazy part stays lazy."""
        noise, options, axis = self._settings()
        axis = neighbour_axis(layout_of(self.image()), axis, options.neighbours)
        part, wants_residual = self.part(whole=[] if axis is None else [axis]), self.residual.value
        wants_errors = self.errors.value

        def work(progress: Progress) -> tuple[Any, Any, float, MeasureImage | None]:
            found = denoise_image(part.image(), noise, options, axis, Runner(progress=progress))
            result: Any = found.result
            warm_up(result)
            how: dict[str, Any] = vars(options) | {"axis": axis, "progress": progress}
            measure = denoise_ensemble(part.image(), noise, **how) if wants_errors else None
            return result, found.residual if wants_residual else None, found.sigma, measure

        self.live.value = False
        self.run(work, lambda results: self._add_layers(part, options, *results))

    def closeEvent(self, event: QEvent) -> None:
        self.live.value = False
        super().closeEvent(event)

    def hideEvent(self, event: QEvent) -> None:
        """Closing a dock only hides its widget, which must leave no preview behind."""
        if not event.spontaneous():
            self.live.value = False
        super().hideEvent(event)

    def _settings(self) -> Settings:
        noise = NoiseOptions(**self.form.values(NoiseOptions)).model()
        options = DenoiseOptions(**self.form.values(DenoiseOptions))
        return Settings(noise, options, self.axis.value if options.neighbours else None)

    def _method_changed(self, method: str) -> None:
        # The whole image, which the block methods search by default, is too slow to preview.
        self.search.value = 10 if method in BLOCK_METHODS else None

    def _layer_changed(self) -> None:
        self.noise.setText("" if self.picker.layer is None else "Estimating…")
        self.form.refresh()

    def _show_noise(self, plan: DenoisePlan | None) -> None:
        if plan is None:
            self.noise.setText("Unknown")
            return
        lines = [*plan.described(), *plan.warnings]
        self.noise.setText("\n".join(line[0].upper() + line[1:] for line in lines))

    def _add_layers(
        self,
        part: Part,
        options: DenoiseOptions,
        result: ImageFile,
        residual: ImageFile | None,
        sigma: float,
        measure: MeasureImage | None,
    ) -> None:
        if residual is not None:
            limit = 3 * sigma or options.h or 1.0
            look: dict[str, Any] = {"colormap": "gray", "gamma": 1.0, "blending": "translucent"}
            look["contrast_limits"] = (-limit, limit)
            part.add_result(self.viewer, residual, "residual", **look)
            self.say("The residual lies under the result: hide the result to see it.")
        if part.source.blending != "additive" or part.is_whole:
            part.add_result(self.viewer, result, "denoised")
            if part.source.blending == "additive":  # its noise would shine through the result
                part.source.visible = False
        else:
            part.add_result(self.viewer, result, "denoised", blending="translucent")
        if measure is not None:
            add_error_bars(self.viewer, measure, self.viewer.layers[-1])
