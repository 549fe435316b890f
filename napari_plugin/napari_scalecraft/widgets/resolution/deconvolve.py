"""The Deconvolve widget."""

import dataclasses
import functools
from typing import Any

from napari import Viewer
from qtpy.QtCore import QEvent

from scalecraft import resolution
from scalecraft.base import Progress, is_dask
from scalecraft.denoising import NoiseOptions
from scalecraft.measures import file_ensemble
from scalecraft.resolution import DeconvolveOptions, Psf, Reconstruction

from ... import layers
from ...described import image_of, metadata_of
from ...measure_layer import add_measure
from .. import extent
from ..base import plain_label
from ..plot import ThemedPlot
from .preview import Preview
from .psf import RESIDUAL_LOOK, PsfWidget, brightest, paint_psf

_LIVE = "Show the result where you look, as you pan and adjust."
_MEASURE = "A layer for the Inspector, of how much each pixel owes to noise. 9 times the work."


class DeconvolveWidget(PsfWidget):
    """Shows a layer's PSF, previews the visible region, and adds the result with its residual."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.add_extent()
        self.add_psf_rows(optional=False)
        self.form.declare(DeconvolveOptions)
        self.form.declare(NoiseOptions, heading="Known noise")
        self.form.add("live", False, _LIVE, label="Preview the visible region")
        self.form.add("measure", False, _MEASURE, label="Measure the noise's share")
        self.plot, self.psf_text = ThemedPlot(napari_viewer, 150), plain_label()
        self.plot.setMaximumHeight(220)
        self.plot.hide()
        self.body.addWidget(self.plot)
        self.body.addWidget(self.psf_text)
        self.button = self.add_button("Deconvolve", "Add the result as a layer.", self.deconvolve)
        self.body.addStretch(1)
        self.preview = Preview(self, self._settings, self._show_psf)

    def deconvolve(self) -> None:
        """Start the work. The layers are added when it is done."""
        whole, make, settings = image_of(self.layer), self.psf_maker(), self._settings()
        depth, asked, wants_measure = (
            resolution.depth_axis(whole),
            self.conserve.value,
            self.measure.value,
        )
        assert make is not None
        # Whether depth may be cut is known only with the PSF, which is made in the thread.
        parts = {2: self.part(), 3: self.part([] if depth is None else [depth])}

        def work(progress: Progress) -> tuple[Any, ...]:
            psf = make(whole)
            part, factor = parts[psf.values.ndim], settings["factor"]
            image = dataclasses.replace(whole.cut(part.box), data=part.values())
            conserve = image.conserving(asked) if factor > 1 else "mean"
            found = resolution.deconvolved(image, psf, progress=progress, **settings)
            data = resolution.conserved(found.image, factor, conserve)
            note = f"{resolution.reconstructed_note(factor)} {psf.describe()}"
            result = image.with_data(data, note, conserve=conserve, beam=False)
            measure = None
            if wants_measure:
                measure = file_ensemble([image], [psf], conserve, progress=progress, **settings)
            return part, image, found, result, factor**-2 if conserve == "sum" else 1, measure

        self.live.value = False
        self.run(work, lambda made: self._add_layers(settings["factor"], *made))

    def closeEvent(self, event: QEvent) -> None:
        self.live.value = False
        super().closeEvent(event)

    def hideEvent(self, event: QEvent) -> None:
        """Closing a dock only hides its widget, which must leave no preview behind."""
        if not event.spontaneous():
            self.live.value = False
        super().hideEvent(event)

    def _settings(self) -> dict[str, Any]:
        noise = NoiseOptions(**self.form.values(NoiseOptions)).model()
        return vars(DeconvolveOptions(**self.form.values(DeconvolveOptions))) | {"noise": noise}

    def _show_psf(self, psf: Psf | str) -> None:
        self.plot.setVisible(isinstance(psf, Psf))
        self.psf_text.setText(psf.describe() if isinstance(psf, Psf) else psf)
        if isinstance(psf, Psf):
            self.plot.plot(functools.partial(paint_psf, psf))

    def _add_layers(
        self,
        factor: int,
        part: extent.Part,
        image: Any,
        found: Reconstruction,
        result: Any,
        gain: float,
        measure: Any,
    ) -> None:
        source, sigmas = part.source, found.residual
        if source.rgb:
            sigmas = sigmas[..., :3].sum(axis=-1) / 3**0.5
        residual = {} if source.rgb else metadata_of(resolution.residual_image(image, sigmas))
        how = {"rgb": False, "metadata": residual, **RESIDUAL_LOOK, **part.placement()}
        self.viewer.add_image(sigmas, name=f"{part.name} residual (sigmas)", **how)
        look = layers.appearance(source) | brightest(result.data, source, gain)
        look["metadata"] = metadata_of(result)
        if measure is not None:
            name = f"{part.name} noise measure (reconstructed)"
            add_measure(self.viewer, measure, name=name, **look, **part.placement(factor))
        part.add_result(
            self.viewer, result.data, "deconvolved (reconstructed)", factor=factor, **look
        )
        if source.blending == "additive":  # its blur would shine through the result
            source.visible = False
        lazily = " It is worked out as you look." * is_dask(result.data)
        self.say(f"{resolution.summary_for(image, found)} The residual is a hidden layer.{lazily}")
