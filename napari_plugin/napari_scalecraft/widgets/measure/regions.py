"""The Regions tab: a table of regions with error bars, and its plot against time."""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from napari import Viewer
from napari.layers import Image, Labels, Shapes
from qtpy.QtWidgets import QFileDialog, QHBoxLayout, QTableView

import scalecraft as sc
from scalecraft import InputError
from scalecraft.base import Array, Choice, Progress
from scalecraft.measures import calibration_of, titled

from ...described import image_of
from ...measure_layer import measure_of
from ..base import LayerWidget
from ..controls import LayerChoice
from ..plot import ThemedPlot
from ..table import Columns, show_columns
from .drawn import regions_on

_PLOTTED = {
    "net": Choice("Sum over the background"),
    "sum": Choice("Sum"),
    "mean": Choice("Mean"),
    "background": Choice("Background"),
}
_MOST_CURVES = 8


class RegionsWidget(LayerWidget):
    """Measures the regions of a Labels or Shapes layer on an image, or on a result's measure."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(viewer)
        self.drawn = LayerChoice(viewer, lambda layer: isinstance(layer, Labels | Shapes))
        self.add_row(
            "Regions", self.drawn, "Labels, shapes, or isolines kept as shapes.", "drawn_row"
        )
        self.form.add(
            "plotted", "net", "What to plot against time.", label="Plot", choices=_PLOTTED
        )
        buttons = QHBoxLayout()
        self.button = self.add_button("Measure regions", "Fill the table.", self.measure, buttons)
        self.add_button("Save...", "Write the table as CSV.", self.save, buttons)
        self.body.addLayout(buttons)
        self.view, self.plot = QTableView(), ThemedPlot(viewer, 200)
        self.view.setToolTip("Click a heading to sort, or a row to select its region.")
        self.view.setMinimumHeight(180)
        self.view.clicked.connect(lambda index: self.select(int(self._model.order[index.row()])))
        self.body.addWidget(self.view, stretch=1)
        self.body.addWidget(self.plot)
        self.plot.hide()
        self.plotted.changed.connect(self._plot)
        #: The columns, under names without their units.
        self.table: dict[str, Array] = {}
        self._titled: dict[str, Array] = {}
        self._chosen: int | None = None

    def applies(self, name: str) -> bool:
        return name != "plotted" or self._along() is not None

    def measure(self) -> None:
        """Start the work. A result is measured by its error bars, if it has them."""
        layer, drawn = self.layer, self.drawn.layer
        if drawn is None:
            raise InputError("Add a Labels or a Shapes layer, and draw the regions in it.")
        names = (layer.name, f"{layer.name} with error bars")
        measures = (measure_of(one) for one in self.viewer.layers if one.name in names)
        measure = next(filter(None, measures), None)
        source, regions = measure or image_of(layer), regions_on(layer, drawn)

        def work(progress: Progress) -> tuple[dict[str, Array], dict[str, Array]]:
            table = sc.measure_regions(source, regions, progress=progress)
            return table, titled(table, calibration_of(source))

        self.run(work, lambda tables: self._show(layer, drawn, *tables))

    def save(self, path: str | None = None) -> None:
        """Write the table, to a file that the user chooses unless one is given."""
        if not self.table:
            raise InputError("There is no table yet: press Measure regions.")
        path = (
            path or QFileDialog.getSaveFileName(self, "Save the table", "regions.csv", "*.csv")[0]
        )
        if path:  # the dialog has asked before replacing a file
            sc.io.write_table(path, self._titled, overwrite=True)
            self.say(f"Saved {path}.")

    def select(self, row: int) -> None:
        """Select a row's region on the canvas, and centre the view on it."""
        label, (image, drawn) = int(self.table["label"][row]), self._layers
        self._chosen = label
        if isinstance(drawn, Labels):
            drawn.selected_label = label
        elif label <= len(drawn.data):
            drawn.selected_data = {label - 1}
        centre = [self.table[name][row] for name in ("row", "column")]
        if np.isfinite(centre).all():
            self.viewer.camera.center = image.data_to_world([0] * (image.ndim - 2) + centre)[-2:]
        if drawn in self.viewer.layers:
            self.viewer.layers.selection.active = drawn
        self._plot()

    def _show(
        self, image: Image, drawn: Any, table: dict[str, Array], named: dict[str, Array]
    ) -> None:
        self.table, self._titled, self._layers, self._chosen = table, named, (image, drawn), None
        self._model = Columns(named, self.view, 5)
        show_columns(self.view, self._model)
        self.form.refresh()
        self._plot()

    def _along(self) -> str | None:
        """The column along which regions are measured again."""
        table = vars(self).get("table", {})
        return (
            "time" if "time" in table else "plane" if "plane" in table and "area" in table else None
        )

    def _plot(self) -> None:
        self.plot.setVisible((along := self._along()) is not None)
        if along is not None:
            self.plot.plot(functools.partial(self._paint, along, self.plotted.value))

    def _paint(self, along: str, name: str, figure: Figure) -> None:
        table, axes, titles = (
            self.table,
            figure.subplots(),
            dict(zip(self.table, self._titled, strict=True)),
        )
        keys = np.column_stack([table["label"], table.get("channel", 0 * table["label"])])
        curves = [key for key in np.unique(keys, axis=0) if self._chosen in (None, key[0])]
        for label, channel in curves[:_MOST_CURVES]:
            rows = (keys == (label, channel)).all(axis=1)
            text = f"{label}" + f", channel {channel}" * ("channel" in table)
            places, values, errors = (table[key][rows] for key in (along, name, f"{name}_error"))
            axes.errorbar(places, values, errors, fmt=".-", linewidth=1, markersize=3, label=text)
        axes.set(xlabel=titles[along], ylabel=titles[name])
        axes.legend(fontsize=7, ncols=2)
