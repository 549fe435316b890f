"""The Isolines widget: contour lines that follow the controls, the camera and the slice."""

import functools
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari import Viewer
from napari.utils.colormaps import ensure_colormap
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QFileDialog, QHBoxLayout

from scalecraft import InputError, contours, io
from scalecraft.base import (
    Array,
    Choice,
    DescribedImage,
    Progress,
    Runner,
    declared,
    describe,
    memory,
)
from scalecraft.contours import FIRST_COUNT, IsolineOptions, LevelSurvey

from ...described import as_lazy
from ...layers import TRANSFORMS, pixel_steps, placement
from ..base import LayerWidget
from ..controls import StopSlider
from ..extent import EXTENTS
from .extras import add_surfaces, figure_arguments, volume_in_view
from .legend import Legend
from .overlay import Overlay
from .results import Traced, as_labels, as_shapes
from .section import Section, shown_section
from .table import MeasurementTable

_MODES = {
    "even": Choice("Even steps"),
    "log": Choice("Log steps"),
    "sigma": Choice("Noise multiples", "Above the background"),
    "percentile": Choice("Percentiles"),
    "value": Choice("Listed values"),
    "interval": Choice("Fixed interval"),
}
_STEPPED = ("even", "log")
_BY_SIGMA = ("noise", "background")
_FIRST_TEXTS = {"sigma": "3, 5, 10", "percentile": "50, 90, 99"}
_COLOURS = ("turbo", "viridis", "plasma", "cool", "yellow", "cyan", "magenta", "red", "gray")
_EXPORTS = (
    "SVG curves (*.svg);;ImageJ ROIs (*.zip);;DS9 regions (*.reg);;GeoPackage (*.gpkg);;"
    "GeoJSON (*.geojson);;DXF (*.dxf);;CSV points (*.csv)"
)
_FIGURES = "PDF (*.pdf);;SVG (*.svg);;PNG (*.png)"
# A trace younger than this is left to finish when a slider moves on, so that dragging shows lines.
_PATIENCE_SECONDS = 0.4
_BYTES_A_PIXEL = 24
# The options that are shown in the layer's units: their stops in pixels, and the power of length.
_SIZES = {
    "min_area": (np.unique([0, *np.geomspace(1, 1e5, 101).round()]), 2),
    "blur": (np.arange(41) / 4, 1),
}


class IsolinesWidget(LayerWidget):
    """Draws the isolines of the plane on show, and turns them into layers, a table or a file."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        #: The lines on show.
        self.traced: Traced | None = None
        self.table: MeasurementTable | None = None
        self.overlay = Overlay(napari_viewer, self)
        self._survey: LevelSurvey | None = None
        self._keep_range = False
        self._traced_since = math.inf
        #: The length of a pixel in the unit of the controls.
        self._pixel = 1.0
        self._timer = QTimer(self, singleShot=True, timeout=lambda: self.attempt(self._trace))
        self._add_controls()
        self._add_outputs()
        dims = napari_viewer.dims.events
        camera = napari_viewer.scene.camera.events
        for event in (dims.point, dims.order, dims.ndisplay, camera.center, camera.zoom):
            event.connect(self._slice_changed)
        self.picker.changed.connect(self._source_changed)
        self.picker.follow(["data"], self._data_changed)
        self.picker.follow((*TRANSFORMS, "units"), self._source_moved)
        self._source_changed()

    @property
    def settled(self) -> bool:
        """Whether the lines on show are those that the controls ask for."""
        return not self.busy and not self._timer.isActive()

    def applies(self, name: str) -> bool:
        if name in ("count", "lowest", "highest", "values"):
            return (self.mode.value in _STEPPED) != (name == "values")
        return name not in _BY_SIGMA or self.mode.value == "sigma"

    def _add_controls(self) -> None:
        form = self.form
        extents = {name: EXTENTS[name] for name in ("plane", "region")}
        form.add("extent", "plane", "What to trace.", label="Work on", choices=extents)
        self.add_planes_switch()
        form.add("mode", "even", "How the levels are chosen.", label="Levels", choices=_MODES)
        counts = StopSlider(np.arange(1, 51), FIRST_COUNT, (1, 50))
        form.add("count", None, "How many levels. With 1, just the lowest.", counts)
        for name in ("lowest", "highest"):
            tooltip = f"The {name} level, in the image's units. All slices share the levels."
            form.add(name, None, tooltip, StopSlider(np.zeros(1), 0))
        form.add("values", "", "Numbers with commas between them, or the one interval.")
        sizes: dict[str, Any] = {
            name: {"control": StopSlider(stops, 0, (0, np.inf))}
            for name, (stops, _) in _SIZES.items()
        }
        seldom: Any = {"group": "Advanced"}
        form.declare(IsolineOptions, ["by"], smoothing={"default": 1.5}, method=seldom, **sizes)
        self.extent.changed.connect(self._source_changed)
        self.planes.changed.connect(self._data_changed)
        self.mode.changed.connect(self._mode_changed)
        for control in form:
            if control.name != seldom["group"]:
                control.changed.connect(self._schedule)
        maps = {name: Choice(name) for name in _COLOURS}
        form.add("colours", "turbo", "From the lowest level to the highest.", choices=maps)
        widths = StopSlider(np.arange(2, 25) / 4, 1.5, (0.5, 6))
        tooltip = "On the screen, at any zoom."
        form.add("line_width", None, tooltip, widths, label="Width (px)", **seldom)
        for control in (self.colours, self.line_width):
            control.changed.connect(lambda: self.attempt(self._draw))

    def _add_outputs(self) -> None:
        self.legend = Legend()
        self.body.addWidget(self.legend)
        first, second = QHBoxLayout(), QHBoxLayout()
        self.add_button("To Shapes", "Make a layer of lines to edit.", self.to_shapes, first)
        self.add_button("To Labels", "Fill the bands between the lines.", self.to_labels, first)
        self.add_button("Measure", "Show each line's length, area and flux.", self.measure, second)
        self.add_button("To Surfaces", "The same levels in the volume.", self.to_surfaces, first)
        for text, tooltip, kinds, write in (
            ("Export...", "For Fiji, DS9, a GIS, CAD or a drawing program.", _EXPORTS, self.export),
            (
                "Export Figure...",
                "The image with its lines, for a paper.",
                _FIGURES,
                self.export_figure,
            ),
        ):
            self.add_button(text, tooltip, functools.partial(self._ask, kinds, write), second)
        self.regions = CheckBox(text="A label for each region")
        self.regions.tooltip = "To Labels numbers each connected region, and not its level."
        self.body.addLayout(first)
        self.body.addLayout(second)
        self.body.addWidget(self.regions.native)
        self.layout().setStretchFactor(self.body, 0)  # keeps the message under the buttons

    # Following the controls and the viewer

    def _mode_changed(self, mode: str) -> None:
        low, high = self.lowest.value, self.highest.value
        own = f"{abs(high - low) / 4:.1g}" if mode == "interval" else f"{low:g}, {high:g}"
        self.values.value = _FIRST_TEXTS.get(mode, own)

    def _source_changed(self) -> None:
        self._keep_range = False
        self._forget()
        self._data_changed()

    def _data_changed(self) -> None:
        self._survey = None
        self.cancel()
        self._schedule()

    def _source_moved(self) -> None:
        self.attempt(self._draw)
        self._schedule()

    def _slice_changed(self) -> None:
        if not self._shows(self.traced):
            self._schedule()

    def _shows(self, traced: Traced | None) -> bool:
        """Whether the viewer shows the plane that these lines belong to."""
        try:
            return traced is not None and traced.section == self._section()
        except InputError:
            return False

    def _section(self) -> Section:
        return shown_section(self.viewer, self.layer, self.extent.value == "region")

    def _forget(self) -> None:
        self.traced = None
        self.overlay.blank()

    def _schedule(self) -> None:
        self._timer.start(0)

    def changeEvent(self, event: QEvent) -> None:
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
        section, file = self._section(), self.image()
        rows, columns = section.shape
        what = f"Tracing a plane of {rows:,} x {columns:,} pixels"
        memory.require(rows * columns * _BYTES_A_PIXEL, what, "Work on the visible region.")

        def grey() -> DescribedImage:
            return describe(as_lazy(file)).brightness()

        survey, is_in_memory = self._survey, isinstance(file.data, np.ndarray)
        if survey is None:
            self.run(lambda _: LevelSurvey(section.sample(grey(), is_in_memory)), self._surveyed)
            return
        mode, text = self.mode.value, self.values.value or ""
        steps = (self.lowest.value, self.highest.value, round(self.count.value), mode == "log")
        self._follow_units(section)
        given = self.form.values(IsolineOptions)
        given |= {name: given[name] / self._pixel**power for name, (_, power) in _SIZES.items()}
        options = IsolineOptions("value" if mode in _STEPPED else mode, **given)
        tracing = {name: value for name, value in given.items() if name not in (*_BY_SIGMA, "blur")}

        def work(progress: Progress) -> tuple[Traced, str]:
            if mode in _STEPPED:
                levels, remark = contours.stepped_levels(*steps), ""
            else:
                levels, remark = survey.typed_levels(text, options)
            plane = section.of(grey())
            surface = survey.surface_of(plane, section, options)
            lines = contours.find_lines(
                surface, levels, runner=Runner(progress=progress), **tracing
            )
            contours.compile_drawing()
            return Traced(source, section, plane.values, lines, surface.values, file), remark

        self.run(work, self._show)
        self._traced_since = time.monotonic()

    def _surveyed(self, survey: LevelSurvey) -> None:
        for slider, first in zip((self.lowest, self.highest), survey.first_range, strict=True):
            slider.reset(survey.stops, slider.value if self._keep_range else first)
        if not self._keep_range:
            self.blur.value = survey.first_blur * self._pixel
            self.min_area.value = survey.first_area * self._pixel**2
        self._survey, self._keep_range = survey, True
        self._schedule()

    def _follow_units(self, section: Section) -> None:
        """Show lengths and areas in the layer's unit, and keep what they are in pixels."""
        steps, unit = pixel_steps(self.layer, section.axes)
        before, self._pixel = self._pixel, math.sqrt(abs(np.linalg.det(steps)))
        for name, (stops, power) in _SIZES.items():
            control, label = self.form[name], declared(IsolineOptions)[name].label.capitalize()
            control.label = f"{label} ({unit}{'²' * (power == 2)})"
            if self._pixel != before:
                ratio = (self._pixel / before) ** power
                control.reset(stops * self._pixel**power, control.value * ratio)
        self.form.refresh()  # to align the new labels

    def _show(self, result: tuple[Traced, str]) -> None:
        traced, remark = result
        if self._shows(traced):
            self.traced = traced
            self._draw()
            count = len(traced.lines)
            summary = f"{count:,} line{'s' * (count > 1)}." if count else ""
            if count and self.blur.value:
                summary = f"{summary[:-1]} of the blurred image."
            if count and self.min_area.value:
                summary += " Loops under the least area are left out."
            self.say(" ".join(filter(None, [summary, remark, *traced.lines.notes])))

    def _draw(self) -> None:
        if self.traced is not None:
            source, section, _, lines, *_ = self.traced
            self.overlay.show(source, section, lines, self._level_colours(), self.line_width.value)
            self.legend.show_levels(lines.levels, self._level_colours())

    def _level_colours(self) -> Array:
        """RGBA bytes for each level. The darkest part of a colour map would not show on images."""
        name, count = self.colours.value, len(self._current(False).lines.levels)
        low, high = (0.15, 0.85) if name == "turbo" else (0.4, 1.0)
        shares = np.linspace(high, low, count)[::-1]
        colours = ensure_colormap(name).map(shares) if count else np.empty((0, 4))
        return np.asarray(np.round(255 * colours), np.uint8)

    def _current(self, needs_lines: bool = True) -> Traced:
        if self.traced is None or (needs_lines and not len(self.traced.lines)):
            raise InputError("There are no lines yet: choose a layer, and levels in its range.")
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
        self._start(functools.partial(as_shapes, traced, colours, options), self.viewer.add_layer)

    def to_labels(self) -> None:
        """Add a Labels layer with the bands between the lines on show."""
        traced, regions = self._current(), self.regions.value
        options = placement(traced.source, corner=traced.section.corner)
        options["metadata"] = traced.labels_metadata()
        add = functools.partial(self.viewer.add_labels, name=f"{traced.source.name} labels")
        self._start(lambda _: as_labels(traced, regions), lambda data: add(data, **options))

    def to_surfaces(self) -> None:
        """Add a Surface layer for each of the levels on show, through the volume's depth."""
        traced, colours = self._current(False), self._level_colours()
        volume = volume_in_view(self.viewer, traced.source, self.image().without_planes())
        how = {"smoothing": min(self.smoothing.value, 3), "blur": self.blur.value / self._pixel}
        self._start(
            lambda progress: contours.isosurfaces(
                volume, traced.lines.levels, progress=progress, **how
            ),
            lambda found: self.say(add_surfaces(self.viewer, traced.source, found, colours)),
        )

    def measure(self) -> None:
        """Show the measurements of the lines on show in a dock."""
        traced = self._current()
        image = traced.image_file()

        def work(_: Progress) -> dict[str, Array]:
            source = io.source_of(image, traced.lines.shape)
            return io.with_units(source.table(traced.lines), source.unit)

        self._start(work, lambda table: self._show_table(traced, table))

    def _show_table(self, traced: Traced, table: dict[str, Array]) -> None:
        def centre_on(line: int) -> None:
            centre = (table["row"][line], table["column"][line])
            self.overlay.centre_on(traced.source, traced.section, centre)

        def save() -> None:
            path, _ = QFileDialog.getSaveFileName(self, "Save measurements", "", "CSV (*.csv)")
            if path:
                io.write_table(path, table, overwrite=True)
                self.say(f"Wrote {path}.")

        if self.table is not None and self.table.parent() is not None:
            self.viewer.window.remove_dock_widget(self.table)
        self.table = MeasurementTable(table)
        self.table.chosen.connect(lambda line: self.attempt(lambda: centre_on(line)))
        self.table.save_button.clicked.connect(lambda: self.attempt(save))
        self.viewer.window.add_dock_widget(self.table, name="Isoline measurements", area="bottom")

    def _ask(self, kinds: str, write: Callable[[str, bool], None]) -> None:
        self._current()
        path, kind = QFileDialog.getSaveFileName(self, "Export isolines", "", kinds)
        if path and Path(path).suffix:
            write(path, True)  # the dialog has asked
        elif path:
            write(path + kind[kind.index("*") + 1 : -1], False)

    def export_figure(self, path: str, overwrite: bool = False) -> None:
        """Draw the plane on show with its lines, as PDF, SVG or PNG."""
        io.write_figure(path, overwrite=overwrite, **figure_arguments(self.viewer, self._current()))
        self.say(f"Wrote {path}.")

    def export(self, path: str, overwrite: bool = False) -> None:
        """Write the lines on show, in the format that the extension names."""
        lines, image = self._current().lines, self._current().image_file()
        write = functools.partial(io.write_isolines, path, lines, image, overwrite=overwrite)
        self._start(lambda progress: write(progress=progress), lambda _: self.say(f"Wrote {path}."))
