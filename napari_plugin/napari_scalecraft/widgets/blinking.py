"""The Blinking Film widget."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFileDialog, QTableView

from scalecraft import BlinkingResult, InputError, io, reconstruct_blinking
from scalecraft.base import Array, Progress
from scalecraft.blinking import BlinkingOptions

from .. import layers
from ..described import metadata_of
from ..io.images import join_channels
from .base import LayerWidget
from .plot import ThemedPlot
from .resolution.psf import RESIDUAL_LOOK
from .table import Columns, show_columns


class BlinkingWidget(LayerWidget):
    """Turns a film of blinking molecules into a sharp image, and lists its emitters."""

    _previewed = Signal(object)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, label="Film")
        self.add_planes_switch()
        self.form.declare(BlinkingOptions)
        tooltip = "Also fit each emitter, for a table and a Points layer."
        self.form.add("emitters", False, tooltip, label="List the emitters")
        self.button = self.add_button("Reconstruct", "Add the image as a layer.", self.reconstruct)
        self.plot, self.table = ThemedPlot(napari_viewer, 150), QTableView()
        self.plot.setMaximumHeight(200)
        self.table.setToolTip("Places and precisions in the film's pixels, with the drift undone.")
        self.body.addWidget(self.plot)
        self.body.addWidget(self.table)
        self.save_button = self.add_button("Save...", "Write CSV for ThunderSTORM.", self._ask_path)
        self.body.addStretch(1)
        for part in (self.plot, self.table, self.save_button):
            part.hide()
        #: The latest result, and the layer that shows the image so far while work is under way.
        self.found: BlinkingResult | None = None
        self.preview: Image | None = None
        self._run = object()
        self._previewed.connect(self.attempt)
        self._work.busy_changed.connect(self._remove_preview)

    def reconstruct(self) -> None:
        """Start the work. A preview sharpens until the layers are added."""
        source = self.layer
        if source.rgb:
            raise InputError(f"{source.name} is in colour: split it into channels first.")
        sources = self.channels_with(source) or [source]
        films, emitters = [self.image(layer) for layer in sources], self.emitters.value
        options = BlinkingOptions(**self.form.values(BlinkingOptions))
        self._run = run = object()

        def work(progress: Progress) -> BlinkingResult:
            def preview(channels: Array) -> None:
                plane = channels[sources.index(source)]
                show = functools.partial(self._show_preview, run, source, plane, options.factor)
                self._previewed.emit(show)

            film = join_channels(films) if len(films) > 1 else films[0]
            how: dict[str, Any] = {"emitters": emitters, "progress": progress, "preview": preview}
            return reconstruct_blinking(film, **vars(options), **how)

        self.run(work, functools.partial(self._show, sources, options))

    def save(self, path: str) -> None:
        """Write the latest emitters as CSV."""
        if self.found is None or self.found.emitters is None:
            raise InputError("There are no emitters yet: tick List the emitters, and reconstruct.")
        io.write_localizations(path, self.found.emitters, self.found.pixel_size, overwrite=True)
        self.say(f"Wrote {path}.")

    def _ask_path(self) -> None:
        if path := QFileDialog.getSaveFileName(self, "Save the emitters", "", "CSV (*.csv)")[0]:
            self.save(path)

    def _show_preview(self, run: object, source: Image, plane: Array, factor: int) -> None:
        if run is not self._run or not self.busy:
            return
        if self.preview is not None:
            self.preview.data, self.preview.contrast_limits = plane, _limits(plane)
            return
        with layers.keeping_selection(self.viewer):
            self.preview = self.viewer.add_image(
                plane,
                name=f"{source.name} so far",
                metadata={layers.PREVIEW: True},
                **layers.appearance(source) | {"contrast_limits": _limits(plane)},
                **layers.placement(source, factor, axes=2),
            )

    def _remove_preview(self) -> None:
        layer, self.preview = self.preview, None
        layers.discard(self.viewer, layer)

    def _show(self, sources: list[Image], options: BlinkingOptions, found: BlinkingResult) -> None:
        self._remove_preview()
        self.found = found
        for channel, source in enumerate(sources):
            image, residual = (
                one.cut([*[slice(None)] * one.axes.index("C"), channel])
                if len(sources) > 1
                else one
                for one in (found.image, found.residual)
            )
            place = functools.partial(_placement, source, image.data.shape, options.window)
            name = f"{source.name} residuals (sigmas)"
            self.viewer.add_image(residual.data, name=name, rgb=False, **RESIDUAL_LOOK, **place(1))
            self.viewer.add_image(
                image.data,
                name=f"{source.name} super-resolved"
                if any(found.blinks)
                else f"{source.name} mean",
                metadata=metadata_of(image),
                **layers.appearance(source) | {"contrast_limits": _limits(image.data)},
                **place(options.factor),
            )
            if found.emitters is not None:
                self._add_points(source, found, channel if len(sources) > 1 else None)
        self.plot.setVisible(bool(found.drift.any()))
        self.plot.plot(functools.partial(_paint_drift, found.drift))
        for part in (self.table, self.save_button):
            part.setVisible(found.emitters is not None)
        if found.emitters is not None:
            show_columns(self.table, Columns(found.emitters, self.table, 5))
        self.say(f"{found.report}\nThe residuals are a hidden layer.")

    def _add_points(self, source: Image, found: BlinkingResult, channel: int | None) -> None:
        """Each in its own frame, and so with the drift, to lie over the film."""
        table = found.emitters or {}
        if channel is not None:
            table = {name: column[table["channel"] == channel] for name, column in table.items()}
        places = np.column_stack([table["row"], table["column"]]) + found.drift[table["frame"]]
        points = np.column_stack([table["frame"], places]) if source.ndim == 3 else places
        self.viewer.add_points(
            points,
            name=f"{source.name} emitters",
            features=table,
            size=found.fwhm[channel or 0],
            face_color="transparent",
            border_color="cyan",
            **layers.placement(source, axes=points.shape[1]),
        )


def _placement(
    source: Image, shape: tuple[int, ...], window: int | None, factor: int
) -> dict[str, Any]:
    """An image of a window lies at the middle of that window's frames."""
    place = layers.placement(source, factor, axes=len(shape))
    if window:
        axis = int(np.argmax(np.not_equal(layers.full_resolution(source).shape, shape)))
        place["translate"][axis] += (window - 1) / 2 * place["scale"][axis]
        place["scale"][axis] *= window
    return place


def _limits(values: Array) -> list[float]:
    return list(layers.file_layer(values, "")[1].get("contrast_limits", (0, 1)))


def _paint_drift(drift: Array, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(drift, label=["down", "across"])
    axes.set(xlabel="frame", ylabel="drift (px)")
    axes.legend()
