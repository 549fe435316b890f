"""The Denoise widget."""

from typing import Any

import numpy as np
from napari import Viewer
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QLabel

from scalecraft import InputError
from scalecraft.base import Progress, Runner, declared
from scalecraft.denoising import (
    BLOCK_METHODS,
    DenoiseOptions,
    Known,
    NoiseLike,
    NoiseOptions,
    Treatment,
    denoise_known,
    depth_axis,
)

from ...described import image_of
from ...layers import channel_axis, full_resolution
from ..base import LayerWidget, plain_label
from ..extent import Part, warmed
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
        noise, options, known, axis = self._settings()
        part, colours = self.part(whole=[] if axis is None else [axis]), channel_axis(self.layer)
        known = known._replace(variance_map=part.cut(known.variance_map), mask=part.cut(known.mask))
        wants_residual = self.residual.value

        def work(progress: Progress) -> tuple[Any, Any, float]:
            image, runner = part.values(), Runner(progress=progress)
            result, done = denoise_known(image, noise, options, known, colours, axis, runner)
            sigma = float(np.median([treatment.denoiser.sigma.max() for treatment in done]))
            with np.errstate(invalid="ignore"):  # infinity less itself
                return warmed(result), image - result if wants_residual else None, sigma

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
        stated = NoiseOptions(**self.form.values(NoiseOptions)).model()
        options, image = DenoiseOptions(**self.form.values(DenoiseOptions)), image_of(self.layer)
        noise: NoiseLike = stated
        if stated is not None and self.layer.rgb and full_resolution(self.layer).shape[-1] == 4:
            noise = stated, stated, stated, 0.0  # opacity has none
        axis = self._axis(image.axes, image.data.shape) if options.neighbours else None
        return Settings(noise, options, Known.of(image, options.method, stated is not None), axis)

    def _axis(self, axes: str, shape: tuple[int, ...]) -> int:
        axis: int | None = self.axis.value
        if axis is None:
            axis = depth_axis(axes, shape)
        if axis is None or not 0 <= axis < self.layer.ndim - 2 or axes[axis] == "C":
            raise InputError(
                f"Neighbours need an axis of depth or time, and those of {self.layer.name} are "
                f"{axes}. Channels are never blended."
            )
        return axis

    def _method_changed(self, method: str) -> None:
        # The whole image, which the block methods search by default, is too slow to preview.
        self.search.value = 10 if method in BLOCK_METHODS else None

    def _layer_changed(self) -> None:
        self.noise.setText("" if self.picker.layer is None else "Estimating…")
        self.form.refresh()

    def _show_noise(self, treatment: Treatment | None) -> None:
        if treatment is None:
            self.noise.setText("Unknown")
            return
        lines = [*treatment.described(), *treatment.doubts]
        self.noise.setText("\n".join(line[0].upper() + line[1:] for line in lines))

    def _add_layers(
        self, part: Part, options: DenoiseOptions, result: Any, residual: Any, sigma: float
    ) -> None:
        if residual is not None:
            limit = 3 * sigma or options.h or 1.0
            look: dict[str, Any] = {"colormap": "gray", "gamma": 1.0, "blending": "translucent"}
            look["contrast_limits"] = (-limit, limit)
            part.add_result(
                self.viewer, residual, "residual", note="What denoising removed.", **look
            )
            self.say("The residual lies under the result: hide the result to see it.")
        note = f"Denoised by Scalecraft ({options.method})."
        if part.source.blending != "additive" or part.is_whole:
            part.add_result(self.viewer, result, "denoised", note=note)
            if part.source.blending == "additive":  # its noise would shine through the result
                part.source.visible = False
        else:
            part.add_result(self.viewer, result, "denoised", note=note, blending="translucent")
