"""The Deconvolve widget."""

import functools
from typing import Any

from napari import Viewer
from qtpy.QtCore import QEvent

import scalecraft as sc
from scalecraft.base import Progress, describe, is_dask
from scalecraft.denoising import NoiseOptions
from scalecraft.resolution import DeconvolveOptions, Psf, Reconstruction, channel_psfs

from ... import layers
from ...described import as_lazy, layout_of, metadata_of
from ...measure_layer import ERRORS, add_error_bars, add_measure
from ..base import plain_label
from ..extent import Part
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
        self.output_fwhm.label = "Output FWHM (px)"
        self.form.declare(NoiseOptions, heading="Known noise")
        self.form.add("live", False, _LIVE, label="Preview the visible region")
        self.form.add("errors", False, ERRORS, label="Error bars")
        self.form.add("measure", False, _MEASURE, label="Measure the noise's share")
        self.plot, self.psf_text = ThemedPlot(napari_viewer, 150), plain_label()
        self.plot.setMaximumHeight(220)
        self.plot.hide()
        self.body.addWidget(self.plot)
        self.body.addWidget(self.psf_text)
        self.button = self.add_button("Deconvolve", "Add the result as a layer.", self.deconvolve)
        self.body.addStretch(1)
        self.preview = Preview(self, self._show_psf)

    def deconvolve(self) -> None:
        """Start the work. The layers are added when it is done."""
        whole, request, settings = (
            self.image(),
            self.psf_request(),
            self.settings(DeconvolveOptions),
        )
        depth, wants_measure = layout_of(whole).depth_axis, self.measure.value
        wants_errors = self.errors.value
        # Whether depth may be cut is known only with the PSF, which is made in the thread.
        parts = {2: self.part(), 3: self.part([] if depth is None else [depth])}

        def work(progress: Progress) -> tuple[Part, Reconstruction, Any, Any]:
            # Stars are sought in all of it.
            axis, psfs = channel_psfs(describe(as_lazy(whole)), request)
            part = parts[psfs[0].values.ndim]
            image = part.image()
            if axis is not None and axis != whole.channel_axis:
                psfs = psfs[part.box[axis]]
            psfs = [psf.for_part(part.box[-2].start, part.box[-1].start) for psf in psfs]
            found = sc.reconstruct(image, psfs, progress=progress, **settings)
            how = {"progress": progress, **settings}
            noise = (
                sc.deconvolve_ensemble(image, psfs, calibrate=False, **how)
                if wants_measure
                else None
            )
            return (
                part,
                found,
                noise,
                sc.deconvolve_ensemble(image, psfs, **how) if wants_errors else None,
            )

        self.live.value = False
        self.run(work, lambda made: self._add_layers(settings, *made))

    def closeEvent(self, event: QEvent) -> None:
        self.live.value = False
        super().closeEvent(event)

    def hideEvent(self, event: QEvent) -> None:
        """Closing a dock only hides its widget, which must leave no preview behind."""
        if not event.spontaneous():
            self.live.value = False
        super().hideEvent(event)

    def _show_psf(self, psf: Psf | str) -> None:
        self.plot.setVisible(isinstance(psf, Psf))
        self.psf_text.setText(psf.describe() if isinstance(psf, Psf) else psf)
        if isinstance(psf, Psf):
            self.plot.plot(functools.partial(paint_psf, psf))

    def _add_layers(
        self,
        settings: dict[str, Any],
        part: Part,
        found: Reconstruction,
        measure: sc.MeasureImage | None,
        errors: sc.MeasureImage | None,
    ) -> None:
        source, sigmas, factor = part.source, found.residual.data, settings["factor"]
        if source.rgb:
            sigmas = sigmas.sum(axis=-1) / 3**0.5
        how = {"rgb": False, "metadata": {} if source.rgb else metadata_of(found.residual)}
        name = f"{part.name} residual (sigmas)"
        self.viewer.add_image(sigmas, name=name, **how, **RESIDUAL_LOOK, **part.placement())
        gain = layers.value_gain(part.described, settings["conserve"], factor)
        look = layers.appearance(source) | brightest(found.image.data, source, gain)
        if measure is not None:
            name, known = f"{part.name} noise measure (reconstructed)", metadata_of(found.image)
            place = part.placement(factor)
            add_measure(self.viewer, measure, name=name, metadata=known, **look, **place)
        label = "deconvolved (reconstructed)"
        result = part.add_result(self.viewer, found.image, label, factor=factor, **look)
        if errors is not None:
            add_error_bars(self.viewer, errors, result)
        if source.blending == "additive":  # its blur would shine through the result
            source.visible = False
        lazily = " It is worked out as you look." * is_dask(found.image.data)
        self.say(f"{found.report}\nThe residual is a hidden layer.{lazily}")
