"""The Inspector: how sure is this pixel, and what else could it be?"""

import csv
import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari import Viewer
from napari.layers import Image, Shapes
from napari.utils.events import Event
from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QLabel, QTabWidget, QVBoxLayout, QWidget

from scalecraft import InputError
from scalecraft.base import Choice, PathLike, Progress
from scalecraft.io import writing
from scalecraft.measures import LineProfile, MeasureImage, Pixel, line_profile

from ...layers import TRANSFORMS, pixel_steps, placement
from ...measure_layer import measure_of, shown_plane
from ..base import LayerWidget, side_by_side
from ..controls import LayerChoice
from ..plot import ThemedPlot
from . import line as lines
from .histogram import CURSOR, PINS, HistogramPlot, readout, table
from .maps import MapButtons
from .marks import Marks

_CHANNELS = dict(enumerate(map(Choice, ("red", "green", "blue"))))


class InspectorWidget(LayerWidget):
    """Shows the distributions of a measure layer: under the cursor, at pins, along a line."""

    def __init__(self, napari_viewer: Viewer) -> None:
        self._unit = "px"
        super().__init__(napari_viewer, lambda layer: measure_of(layer) is not None, "Measure")
        self.hovered: Pixel | None = None
        self.line: LineProfile | None = None
        self.marks = Marks(self.viewer)
        self._pins: list[tuple[Pixel, Image, tuple[int, int]]] = []  # with their layer and place
        self._place: tuple[int, int] | None = None
        self._ready: MeasureImage | None = None  # whose kernels are compiled
        self._line_key: object = None
        self._hover_timer = QTimer(self, singleShot=True, interval=0, timeout=self.follow_cursor)
        self._sync_timer = QTimer(self, singleShot=True, interval=30, timeout=self._sync)
        self.form.add("channel", 0, "The colour channel to show.", choices=_CHANNELS)
        self.tabs = QTabWidget()
        self.tabs.addTab(self._pixel_tab(), "Pixel")
        self.tabs.addTab(self._line_tab(), "Line")
        self.maps = MapButtons(self)
        self.tabs.addTab(self.maps, "Add layer")
        self.body.addWidget(self.tabs)
        self.channel.changed.connect(self._changed)
        self.picker.changed.connect(self._layer_changed)
        self.picker.follow((*TRANSFORMS, "units", "data", "contrast_limits"), self._changed)
        self.shapes.follow((*TRANSFORMS, "units", "data"), self._changed)
        self.shapes.changed.connect(self._changed)
        self.viewer.cursor.events.position.connect(self._moved)
        self.viewer.dims.events.point.connect(self._changed)
        self.viewer.dims.events.order.connect(self._changed)
        self.viewer.layers.events.inserted.connect(self._inserted)
        self._layer_changed()

    @property
    def measure(self) -> MeasureImage:
        """The chosen layer's measure. Raises `InputError` when there is none."""
        measure = measure_of(self.layer)
        if measure is None:
            raise InputError("The layer's data were replaced, so its measure no longer fits them.")
        return measure

    @property
    def ready(self) -> bool:
        """Whether a layer is chosen and its pixels can be shown without delay."""
        return self._ready is not None

    @property
    def pins(self) -> list[Pixel]:
        return [pixel for pixel, _, _ in self._pins]

    def applies(self, name: str) -> bool:
        return name != "channel" or (self.picker.layer is not None and bool(self.layer.rgb))

    def _pixel_tab(self) -> QWidget:
        self.histogram = HistogramPlot(self.viewer)
        self.histogram.setToolTip("The values that the pixel could have. Shift+click pins a pixel.")
        self.readout = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.fixed_axis = CheckBox(text="Fixed axis")
        self.fixed_axis.tooltip = "Span the layer's contrast limits, not each pixel's own range."
        self.show_blocks = CheckBox(text="Show blocks", value=True)
        self.show_blocks.tooltip = "Outline the blocks behind the pixel, brighter by weight."
        for box in (self.fixed_axis, self.show_blocks):
            box.changed.connect(self._changed)
        clear = ("Clear pins", "Forget the pixels pinned by Shift+click.", self.unpin)
        options = side_by_side(self.fixed_axis.native, self.show_blocks.native)
        return self._tab(self.histogram, options, clear, self.readout)

    def _line_tab(self) -> QWidget:
        self.density = ThemedPlot(self.viewer, height=200)
        self.density.setToolTip("Each column is the distribution of one pixel on the line.")
        self.shapes = LayerChoice(self.viewer, Shapes)
        self.shapes.setToolTip("The Shapes layer whose last line or path is followed.")
        self.curves = CheckBox(text="Curves", value=True)
        self.curves.tooltip = "Draw the mean and the observed values over the density."
        self.curves.changed.connect(self._show_line)
        draw = ("Draw line", "Then drag across the image.", self.draw_line)
        return self._tab(self.density, side_by_side(self.shapes, self.curves.native), draw)

    def _tab(self, plot: QWidget, options: QHBoxLayout, button: Any, *more: QWidget) -> QWidget:
        tab, buttons = QWidget(), QHBoxLayout()
        tooltip = "Save this plot as a PNG picture, or its numbers as CSV."
        for text, tip, action in (button, ("Export…", tooltip, self._ask_and_export)):
            self.add_button(text, tip, action, buttons)
        plot.setMaximumHeight(340)
        layout = QVBoxLayout(tab)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(plot, stretch=100)
        for row in (options, buttons, side_by_side(*more)):
            layout.addLayout(row)
        layout.addStretch(1)
        return tab

    def follow_cursor(self) -> None:
        """Show the pixel under the cursor. Off the image, the last one stays."""
        place = self._place_at(self.viewer.cursor.position)
        if place is not None and place != self._place:
            self.attempt(lambda: self.inspect(*place))

    def inspect(self, row: int, column: int) -> None:
        """Show one pixel of the plane in view."""
        self.hovered, self._place = self._pixel(row, column, CURSOR), (row, column)
        if self.marks.blocks_deleted:
            self.marks.hide_blocks()
            self.show_blocks.value = False
        if self.show_blocks.value:
            self.marks.show_blocks(self.layer, self.hovered.distribution)
        self._show_pixels()

    def pin(self, row: int, column: int) -> None:
        """Keep a pixel in the plot, also when the plane or the layer changes. Five are kept."""
        self._pins = self._pins[1 - len(PINS) :]
        colour = next(one for one in PINS if all(one != pixel.colour for pixel in self.pins))
        self._pins.append((self._pixel(row, column, colour), self.layer, (row, column)))
        self._show_pins()

    def unpin(self) -> None:
        self._pins = []
        self._show_pins()

    def draw_line(self) -> None:
        """Take up the line tool, in a new Shapes layer unless there is one."""
        source = self.layer
        if self.shapes.layer is None:
            width = max(*source.data.shape[source.ndim - 2 : source.ndim], 300) / 300
            options = placement(source, axes=2)
            self.viewer.add_shapes(
                ndim=2, name="Inspector: line", edge_color=CURSOR, edge_width=width, **options
            )
        self.viewer.layers.selection.active = self.shapes.layer
        self.shapes.layer.mode = "add_line"

    def export(self, path: PathLike) -> None:
        """Save the plot of the tab in view, as ``.png`` or ``.csv``."""
        line = self.line if self.tabs.currentIndex() == 1 else None
        if not (line if self.tabs.currentIndex() == 1 else self.histogram.pixels):
            raise InputError("There is no plot to export yet.")
        kind = Path(path).suffix.lower()
        if kind not in (".png", ".csv"):
            raise InputError(f"The file's name must end in .png or .csv, not {Path(path).name!r}.")
        with writing(path, overwrite=True) as temporary:
            if kind == ".csv":
                with temporary.open("w", encoding="utf-8", newline="") as file:
                    rows = lines.table(line, self._unit) if line else table(self.histogram)
                    csv.writer(file).writerows(rows)
            elif line:
                self.density.figure.savefig(temporary, format="png", dpi=300)
            elif not self.histogram.picture().save(str(temporary), "PNG"):
                raise OSError("the picture could not be saved")
        self.say(f"Saved {path}.")

    def _ask_and_export(self) -> None:
        kinds = "Picture (*.png);;Numbers (*.csv)"
        path, kind = QFileDialog.getSaveFileName(self, "Export the plot", "", kinds)
        if path and not Path(path).suffix:
            path += kind[-5:-1]
            if Path(path).exists():  # the dialog has not asked about this name
                raise InputError(f"{path} exists already: choose it in the dialog to replace it.")
        if path:
            self.export(path)

    def _plane(self) -> tuple[int, ...]:
        return shown_plane(self.viewer, self.layer, self.channel.value)

    def _pixel(self, row: int, column: int, colour: str) -> Pixel:
        plane = self._plane()
        index = (*plane[:-1], row, column, plane[-1]) if self.layer.rgb else (*plane, row, column)
        return Pixel.of(", ".join(map(str, index)), colour, self.measure.at(row, column, plane))

    def _place_at(self, position: Any) -> tuple[int, int] | None:
        """The (row, column) at a world position, if a pixel there can be shown."""
        layer = self.picker.layer
        if layer is None or not self.ready or self.viewer.dims.ndisplay != 2:
            return None
        place = np.floor(np.asarray(layer.world_to_data(position))[-2:] + 0.5)
        inside = np.all((place >= 0) & (place < layer.data.shape[layer.ndim - 2 : layer.ndim]))
        return (int(place[0]), int(place[1])) if inside else None

    def _moved(self) -> None:
        if self.isVisible():
            (self._hover_timer if self.ready else self._sync_timer).start()

    def _clicked(self, viewer: Viewer, event: Event) -> None:
        place = self._place_at(event.position) if "Shift" in event.modifiers else None
        if place is not None and self.tabs.currentIndex() == 0:
            self.attempt(lambda: self.pin(*place))

    def _inserted(self, event: Event) -> None:
        if measure_of(event.value) is not None:
            self.picker.refresh()
            self.picker.layer = event.value

    def _changed(self) -> None:
        self._sync_timer.start()

    def _layer_changed(self) -> None:
        layer = self.picker.layer
        self._ready = self._place = self.hovered = self.line = self._line_key = None
        self.form.refresh()
        if layer is not None:
            self.maps.threshold.value = f"{np.mean(layer.contrast_limits):.4g}"
        self._show_pixels()
        self._show_line()
        self._changed()

    def _sync(self) -> None:
        """Bring all that is shown up to date. Layers are added and removed here, outside events."""
        layer = self.picker.layer
        if not (self.ready and self.show_blocks.value and self.isVisible()):
            self.marks.hide_blocks()
        if not self.ready:
            self._pins = [
                (pixel, of if of in self.viewer.layers else None, at)
                for pixel, of, at in self._pins
            ]
            self._show_pins()
        if layer is not None and self.isVisible():
            self.attempt(self._sync_measure)

    def _sync_measure(self) -> None:
        self.marks.follow(self.layer)
        if self.ready and self._place is not None:
            self.inspect(*self._place)
        if self.busy:
            self._sync_timer.start()
        elif self._ready is not self.measure:
            self._prepare(self.measure, self._plane())
        else:
            self._sync_line()

    def _prepare(self, measure: MeasureImage, plane: tuple[int, ...]) -> None:
        """Let the first pixel, which may have to compile, be worked out away from the interface."""

        def work(_: Progress) -> None:
            measure.at(0, 0, plane)
            warm = MeasureImage.from_stack(np.zeros((1, 1, 1))).at(0, 0)
            warm.histogram(1, (warm.quantile(0), 1))

        def done(_: None) -> None:
            current = self.picker.layer
            self._ready = (
                measure if current is not None and measure_of(current) is measure else None
            )
            self._show_pixels()
            self._changed()

        self.run(work, done)

    def _sync_line(self) -> None:
        layer, shapes, plane = self.layer, self.shapes.layer, self._plane()
        ends = None if shapes is None else lines.drawn_vertices(self.viewer, shapes, layer)
        steps, self._unit = pixel_steps(layer)
        key = None if ends is None else (plane, ends.tolist(), steps.tolist(), self._unit)
        if key == self._line_key:
            return
        self._line_key = key
        if ends is None:
            self._set_line(None)
            return
        shape = layer.data.shape[layer.ndim - 2 : layer.ndim]
        measure = self.measure

        def work(progress: Progress) -> LineProfile:
            return lines.in_world(line_profile(measure, plane, ends, shape, progress), ends, steps)

        self.run(work, lambda line: self._set_line(line if self._line_key is key else None))

    def _set_line(self, line: LineProfile | None) -> None:
        self.line = line
        self._show_line()

    def _show_line(self) -> None:
        self.density.plot(functools.partial(lines.paint, self.line, self._unit, self.curves.value))

    def _show_pins(self) -> None:
        layer = self.picker.layer
        own = [(at, pixel.colour) for pixel, of, at in self._pins if of is not None and of == layer]
        self.marks.show_pins(layer, [at for at, _ in own], [colour for _, colour in own])
        self._show_pixels()

    def _show_pixels(self) -> None:
        layer = self.picker.layer
        pixels = [pixel for pixel in (self.hovered, *self.pins) if pixel is not None]
        fixed = layer is not None and self.fixed_axis.value
        if layer is None:
            hint = "Make a measure with Scalecraft's Measure widget, or open a .measure file."
        elif self.hovered is None:
            hint = "Point at a pixel. Shift+click pins it."
        else:
            hint = "This pixel has no data."
        known = [pixel for pixel in pixels if not math.isnan(pixel.mean)]
        self.histogram.show_pixels(known, tuple(layer.contrast_limits) if fixed else None, hint)
        self.readout.setText(readout(pixels))

    def showEvent(self, event: QEvent) -> None:
        if self._clicked not in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.append(self._clicked)
        self._changed()
        super().showEvent(event)

    def hideEvent(self, event: QEvent) -> None:
        """A dock that is hidden or closed stops listening to clicks, and removes its outlines."""
        if self._clicked in self.viewer.mouse_drag_callbacks:
            self.viewer.mouse_drag_callbacks.remove(self._clicked)
        self._changed()
        super().hideEvent(event)
