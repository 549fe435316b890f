"""The Isolines widget: contour lines that follow the controls, the camera and the slice."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QCheckBox, QComboBox, QFileDialog, QHBoxLayout, QLineEdit

from scalecraft import InputError
from scalecraft.base import Array, Progress, Runner, memory, real_array
from scalecraft.contours import find_lines, prepare
from scalecraft.io import source_of, titled, write_isolines, write_table

from ..layers import TRANSFORMS, full_resolution, placement
from .base import LayerWidget
from .isolines_controls import Legend, StopSlider
from .isolines_levels import EVEN, LOG, TYPED, Survey, stepped_levels
from .isolines_overlay import Overlay
from .isolines_results import Traced, as_labels, as_shapes, brightness
from .isolines_section import shown_section
from .isolines_table import MeasurementTable

_METHODS = {
    "Least squares": "least_squares",
    "Main filter": "main",
    "Auxiliary filter": "auxiliary",
}
_COLOURS = ("turbo", "viridis", "plasma", "cool", "yellow", "cyan", "magenta", "red", "gray")
_EXPORTS = "SVG curves (*.svg);;DS9 regions (*.reg);;GeoJSON (*.geojson);;CSV points (*.csv)"
# A trace younger than this is left to finish when a slider moves on, so that dragging shows lines.
_PATIENCE_SECONDS = 0.4
_BYTES_A_PIXEL = 24


class IsolinesWidget(LayerWidget):
    """Draws the isolines of the plane on show, and turns them into layers, a table or a file."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, lambda layer: isinstance(layer, Image))
        #: The lines on show.
        self.traced: Traced | None = None
        self.table: MeasurementTable | None = None
        self.overlay = Overlay(napari_viewer, self)
        self._source: Any = None
        self._survey: Survey | None = None
        self._keep_range = False
        self._traced_since = math.inf
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(lambda: self.attempt(self._trace))
        self._add_level_controls()
        self._add_line_controls()
        self._add_outputs()
        dims = napari_viewer.dims.events
        for event in (dims.point, dims.order, dims.ndisplay):
            event.connect(self._slice_changed)
        self.picker.changed.connect(self._source_changed)
        self._mode_changed()
        self._source_changed()

    @property
    def settled(self) -> bool:
        """Whether the lines on show are those that the controls ask for."""
        return not self.busy and not self._timer.isActive()

    def _add_level_controls(self) -> None:
        self.mode = self.add_row("Levels", QComboBox(), "How the levels are chosen.")
        self.mode.addItems([EVEN, LOG, *TYPED])
        self.count = self.add_row(
            "Count", StopSlider(np.arange(1, 51), 5), "How many levels. With 1, just the lowest."
        )
        self.lowest, self.highest = (
            self.add_row(
                name,
                StopSlider(np.zeros(1), 0, bounded=False),
                f"The {name.lower()} level, in the image's units. All slices share the levels.",
            )
            for name in ("Lowest", "Highest")
        )
        self.values = self.add_row(
            "Values",
            QLineEdit(),
            "Numbers with commas between them: multiples of the noise above the background,\n"
            "percentiles, values of the image, or the one interval between levels.",
        )
        self.mode.currentIndexChanged.connect(self._mode_changed)
        self.values.editingFinished.connect(self._schedule)
        for slider in (self.count, self.lowest, self.highest):
            slider.changed.connect(self._schedule)

    def _add_line_controls(self) -> None:
        self.smoothing = self.add_row(
            "Smoothing",
            StopSlider(np.arange(81) / 10, 1.5),
            "0 shows the exact polygons, 1 rounds their corners, and each step more removes\n"
            "wiggles twice as long. Lines never cross.",
        )
        self.method = self.add_row(
            "Method",
            QComboBox(),
            "Least squares and the auxiliary wavelet filter both remove noise.\n"
            "The main filter keeps it, and suits clean data only.",
        )
        self.method.addItems(list(_METHODS))
        self.min_area = self.add_row(
            "Least area (px\N{SUPERSCRIPT TWO})",
            StopSlider(np.unique([0, *np.geomspace(1, 1e5, 101).round()]), 0),
            "Loops that enclose fewer square pixels are dropped. 0 keeps all.",
        )
        self.colours = self.add_row("Colours", QComboBox(), "From the lowest level to the highest.")
        self.colours.addItems(_COLOURS)
        self.line_width = self.add_row(
            "Width (px)", StopSlider(np.arange(2, 25) / 4, 1.5), "In screen pixels, at any zoom."
        )
        for signal in (
            self.smoothing.changed,
            self.method.currentIndexChanged,
            self.min_area.changed,
        ):
            signal.connect(self._schedule)
        for signal in (self.colours.currentIndexChanged, self.line_width.changed):
            signal.connect(lambda *_: self.attempt(self._draw))

    def _add_outputs(self) -> None:
        self.legend = Legend()
        self.body.addWidget(self.legend)
        first, second = QHBoxLayout(), QHBoxLayout()
        self.add_button(
            "To Shapes", "Make an editable layer of this plane's lines.", self.to_shapes, first
        )
        self.add_button(
            "To Labels", "Fill this plane's bands between the lines.", self.to_labels, first
        )
        self.add_button("Measure", "Show each line's length, area and flux.", self.measure, second)
        self.add_button(
            "Export...", "Save SVG, DS9 regions, GeoJSON or CSV.", self._ask_export, second
        )
        self.regions = QCheckBox("A label for each region")
        self.regions.setToolTip(
            "To Labels gives each connected region its own label, and not the number of its level."
        )
        self.body.addLayout(first)
        self.body.addLayout(second)
        self.body.addWidget(self.regions)
        self.layout().setStretchFactor(self.body, 0)  # keeps the message under the buttons

    # Following the controls and the viewer

    def _mode_changed(self, _index: object = None) -> None:
        mode = self.mode.currentText()
        for slider in (self.count, self.lowest, self.highest):
            self.form.setRowVisible(slider, mode not in TYPED)
        self.form.setRowVisible(self.values, mode in TYPED)
        if mode in TYPED:
            by, text = TYPED[mode]
            low, high = self.lowest.value, self.highest.value
            own = f"{abs(high - low) / 4:.1g}" if by == "interval" else f"{low:g}, {high:g}"
            self.values.setText(text or own)
        self._schedule()

    def _source_changed(self) -> None:
        for layer, action in ((self._source, "disconnect"), (self.picker.layer, "connect")):
            if layer is not None:
                getattr(layer.events.data, action)(self._data_changed)
                for name in (*TRANSFORMS, "units"):
                    getattr(getattr(layer.events, name), action)(self._source_moved)
        self._source, self._survey, self._keep_range = self.picker.layer, None, False
        self.cancel()
        self._forget()
        self._schedule()

    def _data_changed(self, _event: object = None) -> None:
        self._survey = None
        self.cancel()
        self._schedule()

    def _source_moved(self, _event: object = None) -> None:
        self.attempt(self._draw)
        self._slice_changed()

    def _slice_changed(self, _event: object = None) -> None:
        if not self._shows(self.traced):
            self._schedule()

    def _shows(self, traced: Traced | None) -> bool:
        """Whether the viewer shows the plane that these lines belong to."""
        try:
            return traced is not None and traced.section == shown_section(self.viewer, self.layer)
        except InputError:
            return False

    def _forget(self) -> None:
        self.traced = None
        self.overlay.blank()

    def _schedule(self, _event: object = None) -> None:
        self._timer.start(0)

    def changeEvent(self, event: Any) -> None:
        # Closing the dock takes the widget out of it. A picture of one view is no use without it.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.cancel()
            self._timer.stop()
            self._timer.blockSignals(True)
            self._forget()
            self.overlay.remove()
        elif event.type() == QEvent.Type.ParentChange:
            self._timer.blockSignals(False)
            self._schedule()
        super().changeEvent(event)

    # Tracing and drawing

    def _trace(self) -> None:
        if not self._shows(self.traced):
            self._forget()
        if self.busy:
            if time.monotonic() - self._traced_since > _PATIENCE_SECONDS:
                self.cancel()
            self._timer.start(10)
            return
        if self.picker.layer is None:
            self.overlay.remove()
            self.legend.clear()
        source = self.layer
        section, data, rgb = shown_section(self.viewer, source), full_resolution(source), source.rgb
        rows, columns = (data.shape[axis] for axis in section.axes)
        what = f"Tracing a plane of {rows:,} x {columns:,} pixels"
        memory.require(rows * columns * _BYTES_A_PIXEL, what, "Crop the layer first.")
        survey = self._survey
        if survey is None:
            self.run(lambda _: Survey(data, rgb, section), self._surveyed)
            return
        choose = self._level_chooser(survey)
        settings = (self.smoothing.value, _METHODS[self.method.currentText()], self.min_area.value)

        def work(progress: Progress) -> tuple[Traced, str]:
            levels, remark = choose()
            plane = real_array("The layer", brightness(section.of(data), rgb))
            lines = find_lines(plane, levels, *settings, Runner(progress=progress))
            prepare()
            return Traced(source, section, plane, lines), remark

        self.run(work, self._show)
        self._traced_since = time.monotonic()

    def _level_chooser(self, survey: Survey) -> Callable[[], tuple[Array, str]]:
        """What gives the levels and a remark on them, without touching a control."""
        mode, text = self.mode.currentText(), self.values.text()
        if mode in TYPED:
            return lambda: survey.typed_levels(mode, text)
        steps = (self.lowest.value, self.highest.value, round(self.count.value))
        return lambda: (stepped_levels(mode, *steps), "")

    def _surveyed(self, survey: Survey) -> None:
        for slider, first in zip((self.lowest, self.highest), survey.first_range, strict=True):
            slider.reset(survey.stops, slider.value if self._keep_range else first)
        self._survey, self._keep_range = survey, True
        self._schedule()

    def _show(self, result: tuple[Traced, str]) -> None:
        traced, remark = result
        if self._shows(traced):
            self.traced = traced
            self._draw()
            count = len(traced.lines)
            summary = f"{count:,} line{'s' * (count > 1)}." if count else ""
            self.say(" ".join(filter(None, [summary, remark, *traced.lines.notes])))

    def _draw(self) -> None:
        if self.traced is not None:
            source, section, _, lines = self.traced
            self.overlay.show(source, section, lines, self._level_colours(), self.line_width.value)
            self.legend.show_levels(lines.levels, self._level_colours())

    def _level_colours(self) -> Array:
        """RGBA bytes for each level. The darkest part of a colour map would not show on images."""
        name, count = self.colours.currentText(), len(self._current(False).lines.levels)
        low, high = (0.15, 0.85) if name == "turbo" else (0.4, 1.0)
        shares = np.linspace(high, low, count)[::-1]
        colours = ensure_colormap(name).map(shares) if count else np.empty((0, 4))
        return np.asarray(np.round(255 * colours), np.uint8)

    def _current(self, needs_lines: bool = True) -> Traced:
        if self.traced is None or (needs_lines and not len(self.traced.lines)):
            raise InputError(
                "There are no lines yet: choose a layer, and levels within its values."
            )
        return self.traced

    # The buttons

    def _start(self, work: Callable[[Progress], Any], done: Callable[[Any], object]) -> None:
        """Like `run`, for work that a moving slider must not cancel."""
        self.run(work, done)
        self._traced_since = math.inf

    def to_shapes(self) -> None:
        """Add a Shapes layer with the lines on show."""
        traced, colours = self._current(), self._level_colours()
        options = {"name": f"{traced.source.name} shapes", **placement(traced.source)}
        self._start(
            lambda progress: as_shapes(traced, colours, options, progress),
            self.viewer.add_layer,
        )

    def to_labels(self) -> None:
        """Add a Labels layer with the bands between the lines on show."""
        traced, regions = self._current(), self.regions.isChecked()
        options = placement(traced.source, corner=traced.section.corner)
        self._start(
            lambda _: as_labels(traced, regions),
            lambda data: self.viewer.add_labels(
                data, name=f"{traced.source.name} labels", **options
            ),
        )

    def measure(self) -> None:
        """Show the measurements of the lines on show in a dock."""
        traced = self._current()
        image = traced.image_file()

        def work(_: Progress) -> dict[str, Array]:
            source = source_of(image, traced.lines.shape)
            return titled(source.table(traced.lines), source.unit)

        self._start(work, lambda table: self._show_table(traced, table))

    def _show_table(self, traced: Traced, table: dict[str, Array]) -> None:
        def centre_on(line: int) -> None:
            centre = (table["row"][line], table["column"][line])
            self.overlay.centre_on(traced.source, traced.section, centre)

        def save() -> None:
            path, _ = QFileDialog.getSaveFileName(self, "Save measurements", "", "CSV (*.csv)")
            if path:
                write_table(path, table, overwrite=True)
                self.say(f"Wrote {path}.")

        if self.table is not None and self.table.parent() is not None:
            self.viewer.window.remove_dock_widget(self.table)
        self.table = MeasurementTable(table)
        self.table.chosen.connect(lambda line: self.attempt(lambda: centre_on(line)))
        self.table.save_button.clicked.connect(lambda: self.attempt(save))
        self.viewer.window.add_dock_widget(self.table, name="Isoline measurements", area="bottom")

    def _ask_export(self) -> None:
        self._current()
        path, kind = QFileDialog.getSaveFileName(self, "Export isolines", "", _EXPORTS)
        if path and Path(path).suffix:
            self.export(path, overwrite=True)  # the dialog has asked
        elif path:
            self.export(path + kind[kind.index("*") + 1 : -1])

    def export(self, path: str, overwrite: bool = False) -> None:
        """Write the lines on show, in the format that the extension names."""
        lines, image = self._current().lines, self._current().image_file()
        self._start(
            lambda progress: write_isolines(
                path, lines, image, overwrite=overwrite, progress=progress
            ),
            lambda _: self.say(f"Wrote {path}."),
        )
